"""A short use of every dependency. `.ci/lowest` runs it on the lowest versions that pyproject.toml allows."""

import io
import json
import subprocess

import cramjam
import numpy as np
import pandas as pd
import pytest

import traffictwin
from tests.catalogue import EPOCH, bursty
from tests.probing import data_point, otlp_request, otlp_sum, time_series, write_request
from tests.running import PROGRAM, Service

VALUES, TIMES = bursty(400).round(), EPOCH + 60 * np.arange(400)
STREAM = "/v1/streams/link"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("data")) as running:
        running.send("link", VALUES, TIMES)
        yield running


def command(*words):
    return subprocess.run([PROGRAM, *map(str, words)], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    "path",
    [
        *("/", "/docs", "/openapi.json", "/metrics", "/v1/streams?prefix=link&label=a:b&label=c:d"),
        *(f"/static/vendor/{file}" for file in ("plotly.js", "swagger-ui.js", "swagger-ui.css")),
        *(
            STREAM + route
            for route in ("", "/snapshot", "/history", "/history?from=0&to=2000000000", "/samples?from=0")
        ),
        f"{STREAM}/models/mmpp?states=2",
        f"{STREAM}/synthetic?model=mixture&n=10&format=csv",
    ],
)
def test_reads(served, path):
    assert [served.http.request(method, path).status_code for method in ("GET", "HEAD")] == [200, 200]


def test_refusals(served):
    assert served.http.patch(STREAM).headers["allow"] == "GET, HEAD, PUT, DELETE"
    assert "form: not a known name" in served.ask("link", "/history", form=0).text


def test_a_probe_writes_and_a_period_is_removed(served):
    served.http.post(
        "/v1/prometheus/write", content=write_request(time_series("load", zip(TIMES, VALUES, strict=True)))
    )
    removal = served.http.delete("/v1/streams/load/samples", params={"from": TIMES[10], "to": TIMES[20]})
    assert (removal.json(), served.get("load")["count"]) == ({"removed": 10}, 390)


def test_otlp(served):
    request = otlp_request(otlp_sum("sent", [data_point(5, EPOCH)]))
    assert served.http.post("/v1/metrics", json=request).raise_for_status().json() == {}
    assert served.http.get("/v1/streams?prefix=sent").json()["streams"]


@pytest.mark.parametrize("form", ["csv", "excel", "parquet"])
def test_a_packed_table(served, form):
    getattr(pd.DataFrame({"time": TIMES, "bytes": VALUES}), f"to_{form}")(file := io.BytesIO(), index=False)
    served.http.post(f"/v1/streams/{form}/samples", content=bytes(cramjam.zstd.compress(file.getvalue())))
    assert served.get(form)["mean"] == pytest.approx(VALUES.mean())


def test_commands(served, tmp_path):
    assert "--time-column COLUMN" in command("send", "--help").stdout
    wrong = command("send")
    assert (wrong.returncode, wrong.stderr.count("\n"), "STREAM" in wrong.stderr) == (2, 1, True)
    file = tmp_path / "link.csv"
    pd.DataFrame({"time": pd.to_datetime(TIMES, unit="s"), "bytes": VALUES}).to_csv(file, index=False)
    sent = command("send", "sent", file, "--timezone", "Asia/Tokyo", "--url", served.http.base_url)
    assert sent.returncode == 0, sent.stderr
    assert served.get("sent", "/samples")["times"][0] == TIMES[0] - 9 * 3600


def test_a_notebook(served):
    stream = traffictwin.Stream()
    stream.update(pd.Series(VALUES, pd.to_datetime(TIMES, unit="s")))
    model = traffictwin.fit(stream, "mixture")
    assert json.loads(model.model_dump_json())["parameters"] == served.get("link", "/models/mixture")["parameters"]
    traffictwin.plot(stream, model).savefig(picture := io.BytesIO())
    assert picture.getvalue().startswith(b"\x89PNG")
