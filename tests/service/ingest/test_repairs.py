"""Kept samples and repairs through the routes. The library's own tests have the many kinds of fault."""

import json
import time
import uuid

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty, learnt, stream_of
from tests.probing import time_series, value_list, write_request
from tests.running import Service
from traffictwin import Stream
from traffictwin_service.store.connection import key

VALUES, TIMES = bursty(6000).round(), EPOCH + 300.0 * np.arange(6000)


@pytest.fixture(scope="module")
def capped(module_redis, tmp_path_factory):
    """A service whose Redis can be looked into, and which keeps 2,000 samples a stream at most."""
    with Service(tmp_path_factory.mktemp("unused"), "--redis-url", module_redis.url, TRAFFICTWIN_MAX_KEEP="2000") as it:
        yield it


def remove(service, name, start, end):
    return service.http.delete(f"/v1/streams/{name}/samples", params={"from": start, "to": end})


def has_learnt(service, name, values, times, **settings):
    return learnt(Stream.from_bytes(service.state(name))) == learnt(stream_of(values, times, **settings))


def poll(service, protocol, host, values, times):
    """Sends a counter's readings, and returns the stream's name and the reply."""
    pairs = list(zip(np.asarray(times).tolist(), map(int, values), strict=True))
    if protocol == "remote-write":
        body = write_request(time_series("in_bytes_total", pairs, host=host))
        return f"in_bytes_total:host.{host}", service.http.post("/v1/prometheus/write", content=body)
    if protocol == "lines":
        lines = "\n".join(f"net,host={host} bytes_recv={value}i {when:.0f}" for when, value in pairs)
        return f"net.bytes_recv:host.{host}", service.http.post("/write?precision=s", content=lines)
    lists = [value_list([value], when, host=host, plugin_instance="", interval=300) for when, value in pairs]
    return f"interface.if_octets.rx:host.{host}", service.http.post("/v1/collectd", content=json.dumps(lists))


@pytest.mark.parametrize("size", [300, 1100, 4000])
def test_only_the_newest_samples_stay_in_redis_and_repairs_reach_back_to_the_oldest(capped, module_redis, size):
    name = capped.create()
    for start in range(0, 6000, size):
        capped.send(name, VALUES[start : start + size], TIMES[start : start + size])
    assert 2000 <= int(module_redis.client.hget(key(name, "head"), "kept")) <= 3024
    assert capped.get(name, "/samples")["values"] == VALUES[4000:].tolist()
    before, refusal = capped.state(name), remove(capped, name, TIMES[3999], TIMES[4010])
    assert (refusal.status_code, capped.state(name)) == (409, before)
    assert f"{TIMES[4000]:.0f}" in refusal.json()["detail"]
    assert remove(capped, name, TIMES[4000], TIMES[4010]).json() == {"removed": 10}
    assert has_learnt(capped, name, *(np.delete(column, slice(4000, 4010)) for column in (VALUES, TIMES)))
    capped.http.delete(f"/v1/streams/{name}")
    assert [found for found in module_redis.client.keys(key(name, "*")) if b"once" not in found] == []


def test_keeping_can_be_turned_off_and_is_capped(capped, module_redis):
    name = capped.create()
    capped.send(name, VALUES[:1500], TIMES[:1500])
    assert "TRAFFICTWIN_MAX_KEEP" in capped.http.put(f"/v1/streams/{name}", json={"keep": 2001}).json()["detail"]
    capped.http.put(f"/v1/streams/{name}", json={"keep": 0}).raise_for_status()
    capped.send(name, VALUES[1500:3000], TIMES[1500:3000])
    assert not module_redis.client.exists(key(name, "kept"), key(name, "checkpoint"))
    assert (capped.get(name)["count"], capped.get(name, "/samples")["count"]) == (3000, 0)


@pytest.mark.parametrize(
    "damage",
    [("DEL", "kept"), ("DEL", "checkpoint"), ("LSET", "kept", 0, b"\1\0" + bytes(50)), ("LPOP", "kept")],
    ids=str,
)
def test_damaged_kept_samples_are_never_learnt_from_and_the_state_can_be_saved(capped, module_redis, damage):
    name = capped.create()
    capped.send(name, VALUES, TIMES)
    module_redis.client.execute_command(damage[0], key(name, damage[1]), *damage[2:])
    for reply in (remove(capped, name, TIMES[-9], TIMES[-1]), capped.ask(name, "/samples")):
        assert reply.is_error
        assert "export its state and import it again" in reply.json()["detail"]
    capped.http.put(f"/v1/streams/{name}/state", content=capped.state(name)).raise_for_status()
    assert (capped.get(name)["count"], capped.get(name, "/samples")["count"]) == (6000, 0)


def test_a_repair_changes_the_cached_answers_and_lets_later_samples_in(service):
    name = service.create()
    service.send(name, np.append(VALUES[:500], [1e12] * 3), np.append(TIMES[:500], TIMES[900:903]))
    assert service.get(name, "/capacity", model="mixture")["capacity"] > 1e8
    assert remove(service, name, "2026-03-17T00:00Z", "2026-04-01").json() == {"removed": 3}
    assert service.get(name, "/capacity", model="mixture")["capacity"] < 100
    assert service.send(name, VALUES[500:510], TIMES[500:510])["accepted"] == 10


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"from": EPOCH}, "to"),
        ({"from": "", "to": EPOCH}, "from"),
        ({"from": 9, "to": 9}, "end after"),
        ({"from": "x", "to": 9}, "not a time"),
    ],
)
def test_a_removal_needs_both_its_bounds(service, query, cause):
    reply = service.http.delete(f"/v1/streams/{service.create()}/samples", params=query)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_history_is_backfilled_once_even_if_it_outgrows_what_is_kept(service):
    name = service.create(keep=1000)
    service.send(name, VALUES[-100:], TIMES[-100:])
    replies = [service.send(name, VALUES[:-50], TIMES[:-50], key="history", backfill=True) for _ in range(2)]
    assert (replies[0]["accepted"], replies[0]["late"], replies[1]["repeated"]) == (5900, 50, True)
    assert service.post(name, VALUES[:-50], TIMES[:-50], backfill=True).status_code == 409
    assert has_learnt(service, name, VALUES, TIMES)


def test_a_refused_backfill_creates_no_stream(service):
    assert service.post(name := uuid.uuid4().hex, [1], backfill=True).status_code == 422
    assert service.ask(name).status_code == 404


def test_only_a_put_corrects_the_reading(service):
    name = service.create()
    service.send(name, VALUES[:500].cumsum(), TIMES[:500])
    assert service.post(name, [1], TIMES[500:501], reading="counter").status_code == 409
    assert service.http.put(f"/v1/streams/{name}", json={"reading": "counter"}).json()["max"] == VALUES[:500].max()


def test_a_links_speed_is_given_in_words_and_guards_every_route(service):
    name = f"rate.load:host.{uuid.uuid4().hex[:8]}"
    assert "unit" in service.http.put(f"/v1/streams/{name}", json={"link_speed": "1 Gbit/s"}).json()["detail"]
    service.http.put(f"/v1/streams/{name}", json={"unit": "Mbit", "reading": "per_second"}).raise_for_status()
    for row in range(3):
        assert service.send(name, [1500, 1501], TIMES[2 * row : 2 * row + 2], link_speed="1 Gbit/s")["rejected"] == 1
    line = service.http.post("/write?precision=s", content=f"rate,host={name[-8:]} load=1501 {TIMES[6]:.0f}")
    assert "link_speed" in line.headers["x-influxdb-error"]
    summary = service.get(name)
    assert (summary["settings"]["link_speed"], summary["rejected_by_cause"]) == (1000, {"above_link_speed": 4})
    assert service.http.put(f"/v1/streams/{name}", json=summary["settings"]).json() == summary


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("reading", ["amount", "per_second", "counter", "records"])
def test_a_period_that_was_read_back_makes_the_same_traffic_again(service, reading, raw):
    name, copy = service.create(reading=reading, unit="bytes", interval=300), uuid.uuid4().hex
    service.send(name, VALUES[:200].cumsum(), TIMES[:200])
    body = service.ask(name, "/samples", raw=raw).content
    service.http.post(f"/v1/streams/{copy}/samples", content=body).raise_for_status()
    figures = [[service.get(each)[field] for field in ("count", "mean", "start")] for each in (name, copy)]
    assert figures[0] == figures[1]
    assert service.get(copy, "/samples")["reading"] == service.get(name, "/samples")["reading"]
    thinned = service.http.post(f"/v1/streams/{copy}/samples", content=service.ask(name, "/samples", points=9).content)
    assert "thinned" in thinned.json()["detail"]


def test_faster_polls_sent_one_at_a_time_get_true_receipts(service):
    name = service.create()
    service.send(name, np.full(100, 300), TIMES[:100])
    assert [service.send(name, [60], [TIMES[99] + 60 * k])["accepted"] for k in range(1, 11)] == [0] * 3 + [1] * 7


@pytest.mark.parametrize("protocol", ["remote-write", "lines", "collectd"])
def test_a_probes_backlog_fills_its_holes_in_any_order(service, protocol):
    readings, host, random = VALUES[:1500].cumsum(), uuid.uuid4().hex[:8], np.random.default_rng(0)
    batches = [
        np.arange(start, end, 2)
        for first in range(0, 1500, 300)
        for start, end in [(first, first + 300), (first + 1, first + 300)]
    ]
    for index in [*random.permutation(10), 3]:
        name, reply = poll(service, protocol, host, readings[batches[index]], TIMES[batches[index]])
        assert reply.is_success
        service.get(name)
    assert has_learnt(service, name, readings, TIMES[:1500], reading="counter", interval=300)
    assert service.get(name)["late"] == 0


@pytest.mark.parametrize("protocol", ["remote-write", "lines", "collectd"])
def test_a_probes_lone_time_far_ahead_blocks_nothing(service, protocol):
    times, readings, host = int(time.time()) - 300.0 * np.arange(90, 0, -1), VALUES[:90].cumsum(), uuid.uuid4().hex[:8]
    poll(service, protocol, host, readings[:80], times[:80])
    name, reply = poll(service, protocol, host, readings[80:81], times[-1:] + 23 * 3600)
    assert "ahead of the clock" in reply.text + reply.headers.get("x-influxdb-error", "")
    for row in range(80, 90):
        poll(service, protocol, host, readings[row : row + 1], times[row : row + 1])
    assert has_learnt(service, name, readings, times, reading="counter", interval=300)


def test_a_probe_whose_clock_was_set_back_stalls_its_stream(service):
    name, _ = poll(service, "lines", host := uuid.uuid4().hex[:8], VALUES[:50].cumsum(), TIMES[:50])
    _, reply = poll(service, "lines", host, VALUES[:70].cumsum()[50:], TIMES[:20])
    assert "20 late" in reply.headers["x-influxdb-error"]
    assert [service.get(name)[field] for field in ("count", "late", "stalled")] == [49, 20, True]
