"""The API keeps what it has promised, and no request that its document allows, or nearly allows, gets a 500.

`openapi.json` is the document as last released. Add to it with `python -m tests.service.api.test_contract`, which
refuses to take anything away.
"""

import copy
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.catalogue import bursty
from tests.running import PROGRAM, Service
from traffictwin_service.api.app import create_app

SNAPSHOT = Path(__file__).parent / "openapi.json"
PROSE = ("description", "summary", "title", "example", "examples", "tags")
UPPER, LOWER = (
    ("maximum", "exclusiveMaximum", "maxLength", "maxItems"),
    ("minimum", "exclusiveMinimum", "minLength", "minItems"),
)


def without_prose(part, names=False):
    if isinstance(part, dict):
        return {
            k: without_prose(v, k == "properties" and not names) for k, v in part.items() if names or k not in PROSE
        }
    return list(map(without_prose, part)) if isinstance(part, list) else part


def current():
    document = create_app().openapi()
    return json.loads(json.dumps(without_prose({part: document[part] for part in ("paths", "components")})))


def sent_schemas(document):
    """The names of those that a client sends, at any depth."""
    asked = [
        operation.get(part)
        for path in document["paths"].values()
        for operation in path.values()
        for part in ("parameters", "requestBody")
    ]
    schemas, names = document["components"]["schemas"], set()
    while found := {name for name in schemas if f'/{name}"' in json.dumps(asked)} - names:
        names, asked = names | found, [schemas[name] for name in found]
    return names


def breaks(old, new):
    """Where the new document takes away or narrows what the old one offered."""
    sent = sent_schemas(old)

    def walk(old, new, where):
        is_sent = (
            "parameters" in where
            or "requestBody" in where
            or (where[:2] == ("components", "schemas") and set(where[2:3]) & sent)
        )
        if isinstance(old, dict) and isinstance(new, dict):
            for key in old.keys() | new.keys():
                yield from compare(key, old.get(key), new.get(key), (*where, key), is_sent)
        elif isinstance(old, list) and isinstance(new, list):
            yield from (f"{where}: lost {item}" for item in old if all(any(walk(item, other, where)) for other in new))
        elif old != new:
            yield f"{where}: {old} became {new}"

    def compare(key, old, new, where, is_sent):
        if where[-2:-1] == ("properties",):
            yield from walk(old, new, where) if old is not None else ()
        elif key == "parameters":
            old, new = ({parameter["name"]: parameter for parameter in each or []} for each in (old, new))
            yield from walk(old, new, where)
            yield from (f"{where}: needs {name}" for name in new.keys() - old.keys() if new[name].get("required"))
        elif key == "required":
            old, new = (set(each) if isinstance(each, list) else {"it"} if each else set() for each in (old, new))
            yield from (f"{where}: {name}" for name in (new - old if is_sent else old - new))
        elif key in UPPER + LOWER:
            if is_sent and new is not None and (old is None or (new < old if key in UPPER else new > old)):
                yield f"{where}: narrowed to {new}"
        elif old is not None or (key in ("pattern", "enum") and is_sent):
            yield from walk(old, new, where)

    return list(walk(old, new, ()))


def test_nothing_released_is_taken_away_and_the_snapshot_has_all_that_is_new():
    released, document = json.loads(SNAPSHOT.read_text()), current()
    assert breaks(released, document) == []
    assert released == document, "run python -m tests.service.api.test_contract"


def page_limit(document):
    return next(parameter["schema"] for parameter in listing(document) if parameter["name"] == "limit")


def listing(document):
    return document["paths"]["/v1/streams"]["get"]["parameters"]


def schema(document, name):
    return document["components"]["schemas"][name]


@pytest.mark.parametrize(
    ("change", "breaking"),
    [
        (lambda d: d["paths"].pop("/v1/collectd"), True),
        (lambda d: listing(d).pop(), True),
        (lambda d: listing(d)[0].update(required=True), True),
        (lambda d: page_limit(d).update(maximum=999), True),
        (lambda d: page_limit(d).update(default=5), True),
        (lambda d: listing(d).append({"name": "new", "required": True}), True),
        (lambda d: schema(d, "Settings")["properties"]["kind"]["enum"].pop(), True),
        (lambda d: schema(d, "Settings").update(required=["kind"]), True),
        (lambda d: schema(d, "StreamSummary")["properties"].pop("mean"), True),
        (lambda d: schema(d, "StreamSummary")["properties"]["count"].update(type="string"), True),
        (lambda d: schema(d, "StreamSummary")["required"].pop(), True),
        (lambda d: listing(d).append({"name": "new"}), False),
        (lambda d: page_limit(d).update(maximum=5000), False),
        (lambda d: schema(d, "Settings")["properties"]["kind"]["enum"].append("new"), False),
        (lambda d: schema(d, "StreamSummary")["required"].append("new"), False),
    ],
)
def test_a_break_is_told_from_an_addition(change, breaking):
    released = json.loads(SNAPSHOT.read_text())
    change(changed := copy.deepcopy(released))
    assert bool(breaks(released, changed)) == breaking


@pytest.mark.slow
def test_schemathesis_finds_no_500(tmp_path):
    """Reads go to a stream that has samples, so that they reach the models."""
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-method = "GET"\nparameters = { "path.name" = "s" }\n'
    )
    limits = {"TRAFFICTWIN_MAX_TRACE_SAMPLES": "20000", "TRAFFICTWIN_MAX_MODEL_ORDER": "4"}
    with Service(tmp_path / "data", **limits) as service:
        service.send("s", bursty(300))
        command = [Path(PROGRAM).with_name("schemathesis"), "run", f"http://127.0.0.1:{service.port}/openapi.json"]
        command += [
            "--checks",
            "not_a_server_error",
            "--phases",
            "examples,fuzzing",
            "--max-examples",
            "8",
            "--seed",
            "1",
        ]
        command += ["--suppress-health-check", "all", "--request-timeout", "120", "--generation-database", "none"]
        ended = subprocess.run(
            command, cwd=tmp_path, env={"NO_PROXY": "*"}, capture_output=True, text=True, timeout=900
        )
    assert ended.returncode == 0, ended.stdout[-6000:] + ended.stderr


if __name__ == "__main__":
    if SNAPSHOT.exists() and (found := breaks(json.loads(SNAPSHOT.read_text()), current())):
        sys.exit("\n".join(found))
    SNAPSHOT.write_text(re.sub(r"\n {5,}|\n {4}(?=[]}])", "", json.dumps(current(), indent=1, sort_keys=True)) + "\n")
