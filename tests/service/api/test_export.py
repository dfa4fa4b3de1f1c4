import uuid

import numpy as np
import pytest

from tests.sources import exported, on_and_off
from traffictwin import load_model


@pytest.fixture(scope="module")
def link(service):
    name = f"{uuid.uuid4().hex}:eth0"
    service.send(name, np.random.default_rng(0).poisson(20, 300), unit="kbit", reading="per_second", interval=2)
    return name


@pytest.mark.parametrize(
    ("form", "options", "media_type", "disposition"),
    [
        ("json", {}, "application/json", 'inline; filename="{}-1.json"'),
        ("csv", {}, "text/csv", 'attachment; filename="{}-1.csv"'),
        ("ns3", {"packet_size": 500}, "text/plain", 'attachment; filename="{}-1.ns3.txt"'),
        ("mgen", {"destination": "127.0.0.1:7000"}, "text/plain", 'attachment; filename="{}-1.mgn"'),
        ("pcap", {"source": "[2001:db8::9]:7"}, "application/vnd.tcpdump.pcap", 'attachment; filename="{}-1.pcap"'),
    ],
)
def test_a_download_is_the_librarys_bytes_under_a_name(service, link, form, options, media_type, disposition):
    document, query = service.get(link, "/models/mixture"), {"format": form, "seed": 1} | options
    reply = service.ask(link, "/synthetic", model="mixture", **query)
    assert document["source"]["reading"] == "per_second"
    assert reply.content == exported(load_model(document), form, **options)
    assert reply.headers["content-type"].split(";")[0] == media_type
    assert reply.headers["content-disposition"] == disposition.format(link.replace(":", "_"))
    assert service.http.post("/v1/synthetic", params=query, json=document).content == reply.content


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"format": "pcap", "scale": 1e9}, "Give duration"),
        ({"format": "ns3", "source": ":7"}, "does not use source"),
        ({"packet_size": 100}, "does not use packet_size"),
    ],
)
def test_a_refusal_is_a_problem_document_and_no_download(service, link, query, cause):
    reply = service.ask(link, "/synthetic", model="mixture", **query)
    assert (reply.status_code, reply.headers.get("content-disposition")) == (422, None)
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize(
    ("kind", "model", "options"), [("rate", "mmpp", {"states": 2}), ("size", "hyperexponential", {"phases": 2})]
)
def test_a_stream_and_its_document_give_the_librarys_matrices(service, kind, model, options):
    name = service.create(on_and_off(1).draw(1000, seed=0), kind=kind)
    document = service.get(name, f"/models/{model}", **options)
    expected = load_model(document).matrices().model_dump()
    assert service.get(name, "/matrices", **options) == expected
    assert service.get(name, "/matrices", model=model, **options) == expected
    assert service.http.post("/v1/matrices", json=document).json() == expected


def test_matrices_are_refused_where_there_are_none(service, link):
    assert service.ask(uuid.uuid4().hex, "/matrices").status_code == 404
    assert service.ask(link, "/matrices", model="hyperexponential").status_code == 409
    assert "mmpp" in service.ask(link, "/matrices", model="mixture").json()["detail"]
    assert service.http.post("/v1/matrices", json=service.get(link, "/models/mixture")).status_code == 409
