"""Files through the service: what they say of their streams, and several streams from one."""

import gzip
import uuid

import numpy as np
import pytest

from tests.catalogue import EPOCH
from tests.files import CLEAN
from traffictwin import Stream

SECONDS = np.sort(np.random.default_rng(0).integers(0, 3000, 4000))
LOG = [f'c{s % 7} - - [14/Mar/2026:10:{s // 60:02}:{s % 60:02} +0000] "GET /" 200 {s % 90}\n' for s in SECONDS]
PORTS = "time,port,bytes\n" + "".join(f"{EPOCH + t},Gi0/{p},{p * t}\n" for t in (10, 20, 30) for p in (1, 2))


@pytest.fixture
def post(service):
    def post(body, key=None, **query):
        headers = {"Idempotency-Key": key} if key else {}
        return service.http.post(f"/v1/streams/{post.name}/samples", content=body, params=query, headers=headers)

    post.name = uuid.uuid4().hex
    return post


def test_a_log_in_pieces_is_summed_as_the_library_sums_it(service, post):
    for start, end in [(0, 1), (1, 700), (700, 2900), (2900, 4000)]:
        reply = post(gzip.compress("".join(LOG[start:end]).encode()), interval=10).json()
        said = {"format": "access-log", "column": "bytes", "interval": 10, "reading": "records", "unit": "bytes"}
        assert reply.items() >= (said | {"accepted": end - start}).items()
    stream = Stream(reading="records", interval=10, unit="bytes")
    stream.update(SECONDS % 90, EPOCH + SECONDS)
    assert service.state(post.name) == stream.to_bytes()


def test_the_json_of_a_synthetic_trace_is_taken_back(service, post):
    source, drawn = service.create(SECONDS % 90, interval=10, unit="kB"), {"model": "mixture", "n": 50, "seed": 1}
    trace = service.http.get(f"/v1/streams/{source}/synthetic", params=drawn)
    assert post(trace.content).json().items() >= {"accepted": 50, "interval": 10, "unit": "kB"}.items()
    assert service.get(post.name)["mean"] == pytest.approx(np.mean(trace.json()["values"]))
    post.name = service.create([1, 2, 3])
    assert "looks like unit=kB, interval=10" in post(trace.content).json()["warnings"][0]


def test_a_stream_that_counts_requests_goes_on_counting_them(service, post):
    post("".join(LOG[:2000]), column="", interval=1000).raise_for_status()
    assert post("".join(LOG[2000:])).json()["unit"] == "requests"
    assert service.get(post.name)["max"] == np.bincount(((EPOCH + SECONDS) // 1000).astype(int)).max()


def test_records_do_not_join_a_stream_of_polls(service, post):
    post(CLEAN).raise_for_status()
    assert (post(LOG[0]).status_code, service.get(post.name)["count"]) == (409, 3)


def test_values_with_units_follow_the_streams_unit_as_it_changes(service, post):
    assert post("1 kb/s\n2 kb/s\n").json().items() >= {"unit": "bits", "reading": "per_second"}.items()
    for unit, largest in (("Mbit", 3e4), ("kbit", 3e7)):
        service.http.put(f"/v1/streams/{post.name}", json={"unit": unit}).raise_for_status()
        assert post("30 Gb/s\n").json()["unit"] == unit
        assert service.get(post.name)["max"] == largest


def test_a_hint_in_a_file_gives_way_to_what_a_stream_has_learnt(post):
    post("5\n").raise_for_status()
    reply = post("bytes/s\n6\n").json()
    assert (reply["accepted"], reply["reading"], "per_second" in reply["warnings"][0]) == (1, "amount", True)


def test_a_refusal_offers_choices_that_work(service, post):
    refusal = post(PORTS).json()
    assert service.ask(post.name).status_code == 404
    settled = {refusal["parameter"]: refusal["choices"][0]}
    reply = post(PORTS, key="k", labels="site:ams", **settled).json()
    assert (reply["accepted"], list(reply["streams"])) == (6, [f"{post.name}.Gi0_1", f"{post.name}.Gi0_2"])
    summary = service.get(f"{post.name}.Gi0_2")
    assert (summary["mean"], summary["settings"]["labels"]) == (40, {"site": "ams", "port": "Gi0/2"})
    assert post(PORTS, key="k", labels="site:ams", **settled).json()["repeated"]


def test_one_bad_group_does_not_stop_the_others(post):
    reply = post(PORTS.replace("Gi0/2,", "Gi0/2,x"), split_by="port").json()
    assert (reply["accepted"], reply["rejected"], len(reply["streams"])) == (3, 3, 1)
    assert f"{post.name}.Gi0_2 was refused" in reply["problems"][0]


def test_columns_makes_a_stream_of_each_with_its_links_speed(service, post):
    rows = (f"{EPOCH + 60 * t},{p},{1000 * p * t},{7 * t},{p}\n" for t in range(5) for p in (1, 2))
    service.http.put(f"/v1/streams/{post.name}.1.ifHCInOctets", json={"link_speed": 99}).raise_for_status()
    table = "time,port,ifHCInOctets,ifHCOutOctets,ifHighSpeed\n" + "".join(rows)
    reply = post(table, columns="ifHCInOctets,ifHCOutOctets", split_by="port").json()
    found = {name.removeprefix(post.name): service.get(name) for name in reply["streams"]}
    assert {name: (summary["mean"], summary["settings"]["link_speed"]) for name, summary in found.items()} == {
        ".1.ifHCInOctets": (1000, 99),
        ".2.ifHCInOctets": (2000, 250_000),
        ".1.ifHCOutOctets": (7, 125_000),
        ".2.ifHCOutOctets": (7, 250_000),
    }
    assert "ifHCInOctets was read as a counter" in " ".join(reply["warnings"])


def test_a_counter_is_not_said_to_be_read_as_one_by_a_stream_of_amounts(post):
    post(CLEAN).raise_for_status()
    reply = post(f"time,ifInOctets\n{EPOCH + 900},5\n{EPOCH + 1200},9\n").json()
    assert reply["warnings"] == ["The file looks like reading=counter, but the stream has learnt otherwise."]


def test_a_reading_that_was_set_beforehand_stays(service, post):
    service.http.put(f"/v1/streams/{post.name}", json={"reading": "amount"}).raise_for_status()
    reply = post(f"time,ifInOctets\n{EPOCH},5\n{EPOCH + 300},9\n").json()
    assert (reply["reading"], "reading=counter" in reply["warnings"][0]) == ("amount", True)


def test_a_file_without_values_makes_no_stream(service, post):
    assert "2 have no value" in post("time,bytes\n1,\n2,NaN\n").json()["detail"]
    assert service.ask(post.name).status_code == 404
