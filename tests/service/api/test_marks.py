"""Marks and paths through the service and the command line."""

import json
import subprocess
import uuid

import numpy as np
import pandas as pd
import pytest

import traffictwin
from tests.core.stream.test_marks import learnt, requests, rows_of
from tests.running import PROGRAM

GIVEN = requests(1500)


def post(service, name, columns, key=None, **query):
    body, headers = json.dumps(columns, default=np.ndarray.tolist), {"Idempotency-Key": key} if key else {}
    return service.http.post(f"/v1/streams/{name}/samples", content=body, params=query, headers=headers)


@pytest.fixture(scope="module")
def name(service):
    name = uuid.uuid4().hex
    for rows in np.split(np.arange(1500), [1, 2, 50, 1100, 1490, 1495]):
        post(service, name, rows_of(GIVEN, rows), kind="arrivals").raise_for_status()
    return name


def test_pending_and_folded_chunks_give_the_librarys_state(service, name):
    assert service.state(name) == learnt(GIVEN).to_bytes()
    assert service.get(name)["settings"]["marks"] == list(GIVEN["marks"])


@pytest.mark.parametrize("form", ["json", "csv"])
def test_a_document_draws_the_streams_trace_which_can_be_sent_back(service, name, form):
    query, document = {"n": 200, "seed": 1, "format": form}, service.get(name, "/models/renewal")
    trace = service.ask(name, "/synthetic", model="renewal", **query).content
    assert service.http.post("/v1/synthetic", json=document, params=query).content == trace
    other, marks = uuid.uuid4().hex, {"marks": ",".join(GIVEN["marks"])} if form == "csv" else {}
    reply = service.http.post(f"/v1/streams/{other}/samples", content=trace, params={"kind": "arrivals"} | marks).json()
    assert (reply["accepted"], reply["marks"], reply["warnings"]) == (200, list(GIVEN["marks"]), [])
    assert service.get(other, "/models/renewal")["source"]["paths"]["common"][0]["path"] == "/page/1"


def test_marks_are_part_of_what_a_key_stands_for(service):
    name, chunk = service.create(kind="arrivals", marks="n"), {"gaps": [1], "marks": {"n": [1]}}
    assert [post(service, name, chunk, "k").json()["repeated"] for _ in range(2)] == [False, True]
    assert "other samples" in post(service, name, chunk | {"marks": {"n": [2]}}, "k").json()["detail"]


def test_a_stream_with_samples_keeps_its_marks(service, name):
    assert "lacks prompt" in post(service, name, {"gaps": [1]}).json()["detail"]
    plain = service.create(kind="arrivals")
    post(service, plain, {"gaps": [1]}).raise_for_status()
    refusal = post(service, plain, {"gaps": [1], "marks": {"n": [1]}})
    assert refusal.status_code == 409
    assert "marks=(none), so it cannot change to n" in refusal.json()["detail"]


def test_the_commands_send_and_draw_marks_and_paths(service, tmp_path):
    table = pd.DataFrame({"time": GIVEN["times"], "out": GIVEN["sizes"], "url": GIVEN["paths"]} | GIVEN["marks"])
    table.loc[::9, "url"], table.loc[::50, "url"] = "POST /pay", "//odd"
    table.to_csv(file := tmp_path / "log.csv", index=False)
    name, flags = uuid.uuid4().hex, ["--kind", "arrivals", "--column", "out", "--marks", "cached,prompt"]
    subprocess.run([PROGRAM, "send", name, file, "--url", str(service.http.base_url), *flags], check=True)
    assert (
        service.state(name) == traffictwin.read(file, kind="arrivals", column="out", marks="cached,prompt").to_bytes()
    )
    flags += ["--model", "renewal", "--seed", "1", "--input", "prompt", "-o", tmp_path / "out.jsonl"]
    subprocess.run([PROGRAM, "draw", file, *flags], check=True)
    served = service.ask(name, "/synthetic", model="renewal", seed=1, format="mooncake", input="prompt")
    assert (tmp_path / "out.jsonl").read_bytes() == served.content
