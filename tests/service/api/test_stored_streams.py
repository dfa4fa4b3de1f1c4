"""Every route that reads a stream answers for every state that a release has stored."""

import json
from pathlib import Path

import pytest

from tests.running import Service, wait_for
from traffictwin import Stream
from traffictwin_service.api.app import create_app
from traffictwin_service.store.connection import key

pytestmark = pytest.mark.slow

STATES = sorted((Path(__file__).parents[2] / "core/states").glob("*.state"))
READS = {path: routes["get"] for path, routes in create_app().openapi()["paths"].items() if "get" in routes}
# A value for each parameter that some route requires. A route that requires another fails here until it has one.
REQUIRED = {"delay": 60, "loss": 0.01, "capacity": 100, "utilisation": 0.5, "size": 1000, "seconds": 1}
REQUIRED |= {"speed": 1000, "wait": 1}
_LINKS, _JOBS = {"/capacity", "/capacity/curve", "/loss"}, {"/queue", "/classes"}
# The questions that make no sense for a kind, and get 409 whatever the model.
NOT_FOR = {
    "rate": _JOBS | {"/counts", "/servers"},
    "arrivals": {"/samples", "/queue"},
    "size": _LINKS | {"/counts", "/samples", "/servers"},
    "duration": _LINKS | {"/counts", "/samples", "/servers"},
}


@pytest.fixture(scope="module")
def upgraded(module_redis, tmp_path_factory):
    """A service whose Redis holds the very bytes that each release wrote."""
    with Service(tmp_path_factory.mktemp("unused"), "--redis-url", module_redis.url) as running:
        for path in STATES:
            running.http.put(f"/v1/streams/{path.stem}/state", content=path.read_bytes()).raise_for_status()
            module_redis.client.set(key(path.stem, "state"), path.read_bytes())
            module_redis.client.hincrby(key(path.stem, "head"), "version")  # so that nothing cached answers
        yield running


def requests(name, models):
    """Each read route with its defaults, and with each of the stream's models that it takes."""
    for path, route in READS.items():
        parameters = {parameter["name"]: parameter for parameter in route.get("parameters", [])}
        query = {
            each["name"]: REQUIRED[each["name"]]
            for each in parameters.values()
            if each.get("required") and each["in"] == "query"
        }
        yield path, path.format(name=name, model="best"), query
        if "model" in parameters:
            schema = json.dumps(parameters["model"]["schema"])
            for model in models:
                if '"enum"' not in schema or f'"{model}"' in schema:
                    yield (
                        path,
                        path.format(name=name, model=model),
                        query | ({} if "{model}" in path else {"model": model}),
                    )


@pytest.mark.parametrize("state", STATES, ids=lambda path: path.stem)
def test_every_read_route_answers(upgraded, state):
    name, kind = state.stem, Stream.from_bytes(state.read_bytes()).settings.kind
    models = [row["model"] for row in upgraded.get(name, "/models")["models"] if row["scores"]]
    answered = set()
    for path, url, query in requests(name, models):
        reply = upgraded.http.get(url, params=query)
        assert reply.status_code in (200, 409), (url, query, reply.text)
        if reply.is_success or reply.json().get("needed"):  # a short stream is told how many samples it needs
            answered.add(path)
    refused = {path.removeprefix("/v1/streams/{name}") for path in READS.keys() - answered}
    assert refused == NOT_FOR[kind] | (set() if name == "v4-calendar" else {"/forecast"})  # it needs two weeks
    wait_for(lambda: upgraded.get(name, "/history"), 30)
