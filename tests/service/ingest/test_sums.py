"""Sums through the routes. The library's own tests have the arithmetic."""

import itertools
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty, learnt, stream_of
from tests.probing import time_series, write_request
from tests.running import wait_for
from traffictwin import Stream
from traffictwin_service.ingest.sums import MOST_LEVELS
from traffictwin_service.store.connection import SUMS, key

N = 1500
A, B, TIMES = bursty(N, 1).round(), bursty(N, 2).round(), EPOCH - 300.0 * np.arange(N)[::-1]


def linked(service, upto=N, **settings):
    members = [service.create(**settings) for _ in range(2)]
    send(service, members, slice(upto))
    return *members, service.create(sum=members)


def send(service, members, rows):
    for member, values in zip(members, (A, B), strict=True):
        service.send(member, values[rows], TIMES[rows])


def put(service, name, **settings):
    return service.http.put(f"/v1/streams/{name}", json=settings)


def refusal(reply, status=409):
    assert reply.status_code == status, reply.text
    return reply.json()["detail"]


def has_learnt(service, name, values, times=TIMES):
    return learnt(Stream.from_bytes(service.state(name))) == learnt(stream_of(values, times))


def row_of(service, name):
    return service.http.get("/v1/streams", params={"prefix": name}).json()["streams"][0]


def test_every_read_follows_the_members_and_answers_as_a_plain_stream_would(running):
    a, b, total = linked(running, 1400)
    plain = running.create()
    running.send(plain, (A + B)[:1400], TIMES[:1400])
    model = {"model": "mixture"}
    reads = {
        "/samples": {},
        "/models/mixture": {},
        "/diagnostics": model,
        "/synthetic": model | {"seed": 1, "n": 50},
        "/capacity": model | {"delay": 0, "loss": 0.01},
        "/loss": model | {"delay": 0, "capacity": 8},
    }
    for upto, (route, query) in enumerate(reads.items(), 1400):
        tag = running.ask(total, route, **query).headers["etag"]
        send(running, (a, b), slice(upto, upto + 1))
        running.send(plain, (A + B)[upto : upto + 1], TIMES[upto : upto + 1])
        reply = running.http.get(f"/v1/streams/{total}{route}", params=query, headers={"If-None-Match": tag})
        assert (reply.status_code, reply.json()) == (200, running.get(plain, route, **query))


def test_one_members_sample_changes_nothing_until_the_other_has_it_too(running, module_redis):
    a, b, total = linked(running, 1400)
    tag, version = running.ask(total).headers["etag"], module_redis.client.hget(key(total, "head"), "version")
    running.send(a, A[1400:1401], TIMES[1400:1401])
    assert running.http.get(f"/v1/streams/{total}", headers={"If-None-Match": tag}).status_code == 304
    assert module_redis.client.hget(key(total, "head"), "version") == version
    running.send(b, B[1400:1401], TIMES[1400:1401])
    assert (running.get(total)["start"], running.get(total)["end"]) == (TIMES[0], TIMES[1400])


def test_the_list_follows_though_no_one_reads_the_sum(running, module_redis):
    a, b, total = linked(running, 1400)
    outer = running.create(sum={total: 2})
    send(running, (a, b), slice(1400, None))
    wait_for(lambda: row_of(running, outer)["count"] == N)
    assert row_of(running, outer)["mean"] == pytest.approx(2 * (A + B).mean())
    assert row_of(running, outer)["last_seen"] == row_of(running, a)["last_seen"]
    assert running.get(outer, "/history")[-1]["count"] == N
    assert f'stream="{outer}"' in running.http.get("/metrics", params={"prefix": outer}).text
    running.http.delete(f"/v1/streams/{outer}")
    wait_for(lambda: not module_redis.client.sismember(SUMS, outer))


def test_it_follows_repairs_and_corrections(running):
    a, b, total = linked(running)
    running.http.delete(f"/v1/streams/{a}/samples", params={"from": TIMES[0], "to": TIMES[10]})
    assert has_learnt(running, total, (A + B)[10:], TIMES[10:])
    running.send(a, A[:10], TIMES[:10], backfill=True)
    assert has_learnt(running, total, A + B)
    put(running, b, reading="per_second").raise_for_status()
    assert running.get(total)["mean"] == pytest.approx((A / 300 + B).mean())
    put(running, b, unit="packets")
    assert "has no unit" in running.get(total)["warnings"][0]
    put(running, a, unit="packets")
    assert (running.get(total)["warnings"], running.get(total)["settings"]["unit"]) == ([], "packets")


def test_a_glitch_that_is_replaced_where_another_member_has_rolled_leaves_a_hole(running):
    a, b = running.create(), running.create(keep=1000)
    send(running, (a, b), slice(1000))
    outer = running.create(sum=[running.create(sum=[a, b])])
    send(running, (a, b), slice(1000, None))
    running.http.delete(f"/v1/streams/{a}/samples", params={"from": TIMES[50], "to": TIMES[51]})
    running.send(a, [1], TIMES[50:51], backfill=True)
    assert has_learnt(running, outer, np.where(np.arange(N) == 50, np.nan, A + B))


def test_racing_readers_and_writers_agree(running):
    a, b, total = linked(running, 1470)

    def write_and_read(upto):
        send(running, (a, b), slice(1470, upto + 1))
        assert running.get(total)["count"] > upto

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write_and_read, range(1470, N)))
    assert has_learnt(running, total, A + B)


def test_it_counts_a_probes_samples_at_once_and_takes_none_itself(running):
    host = uuid.uuid4().hex
    members, total = [f"{metric}_total:host.{host}" for metric in "ab"], f"all_total:host.{host}"

    def poll(row, *metrics):
        series = (time_series(f"{metric}_total", [(TIMES[row], 1000 * row)], host=host) for metric in metrics)
        return running.http.post("/v1/prometheus/write", content=write_request(*series))

    poll(0, "a", "b")
    put(running, total, sum=members).raise_for_status()
    for row in range(1, 6):
        poll(row, "a", "b")
        assert running.get(total)["count"] == row
    assert "sum of others" in poll(6, "all").text
    assert running.get(total, "/samples")["values"] == [2000] * 5


def test_writes_are_refused(running):
    a, _, total = linked(running)
    removal = running.http.delete(f"/v1/streams/{total}/samples", params={"from": TIMES[0], "to": TIMES[9]})
    for reply in (running.post(total, [1], [EPOCH + 300]), running.post(total, [1], [EPOCH], backfill=True), removal):
        assert "sum of others" in refusal(reply)
    assert "samples of its own" in refusal(put(running, a, sum=[running.create()]))
    assert has_learnt(running, total, A + B)


def test_a_bad_sum_is_not_created(running):
    a, name = running.create(), uuid.uuid4().hex
    assert "no stream 'a}b'" in refusal(put(running, name, sum=[a, "a}b"]))
    assert "contain itself" in refusal(put(running, name, sum=[name]))
    assert "keep=32768" in refusal(put(running, name, sum=[a], keep=0))
    for bad in ([], [a, a], {a: -1}, a, [1]):
        assert refusal(put(running, name, sum=bad), 422).startswith("sum: ")
    assert "kind=rate" in refusal(put(running, name, sum=[a], kind="size"), 422)
    assert running.ask(name).status_code == 404


def test_loops_and_depth_are_refused_however_they_come(running):
    chain = [running.create()]
    for _ in range(MOST_LEVELS):
        chain.append(running.create(sum=chain[-1:]))
    assert "nested 4 deep" in refusal(put(running, "deeper", sum=chain[-1:]))
    assert " → ".join(chain[i] for i in (1, 2, 1)) in refusal(put(running, chain[1], sum=[chain[2]]))
    assert "contain itself" in refusal(
        running.http.put(f"/v1/streams/{chain[0]}/state", content=running.state(chain[1]))
    )
    running.http.delete(f"/v1/streams/{chain[0]}")
    assert "contain itself" in refusal(put(running, chain[0], sum=[chain[2]]))
    put(running, chain[0], sum=[running.create()]).raise_for_status()
    assert "nested 4 deep" in running.get(chain[-1])["warnings"][0]
    assert not running.get(chain[-2])["stalled"]


def test_its_settings_change(running):
    a, b, total = linked(running, unit="Mbit/s")
    changed = put(running, total, sum={a: 1, b: 0.5}, link_speed="100 Mbit/s", labels={"case": "failover"}).json()
    assert (changed["max"], changed["settings"]["link_speed"]) == ((A + B / 2).max(), 100)
    assert put(running, total, **changed["settings"]).json() == changed
    assert put(running, uuid.uuid4().hex, **changed["settings"]).json()["mean"] == changed["mean"]
    assert put(running, total, interval=900).json()["interval"] == 900
    assert put(running, total, interval=None).json() == changed
    converted = put(running, total, unit="Gbit/s").json()
    assert (converted["mean"], converted["settings"]["link_speed"]) == pytest.approx((changed["mean"] / 1000, 0.1))


def test_a_deleted_member_is_explained_until_it_is_back_or_the_sum_is_detached(running):
    a, b, total = linked(running, 1400)
    outer = running.create(sum=[total])
    running.get(total, "/models/mixture")
    send(running, (a, b), slice(1400, None))
    running.http.delete(f"/v1/streams/{b}")
    summary = running.get(total)
    assert (summary["count"], summary["stalled"]) == (N, True)
    assert f"{b!r} has been deleted" in summary["warnings"][0]
    for route in ("/models/mixture", "/samples", "/forecast"):
        assert refusal(running.ask(total, route)) == summary["warnings"][0]
    assert f"{total!r} is a sum that has stopped" in running.get(outer)["warnings"][0]
    running.send(b, 2 * B, TIMES)
    assert has_learnt(running, outer, A + 2 * B)
    running.http.delete(f"/v1/streams/{a}")
    assert put(running, total, sum=None).json()["warnings"] == []
    running.send(total, [5], [EPOCH + 300])
    assert running.get(outer)["count"] == N + 1


@pytest.mark.parametrize("route", ["/snapshot", "/state"])
def test_a_backup_restores_in_any_order_with_the_history_that_the_members_have_dropped(running, route):
    names = a, b, total = linked(running, 300, keep=400)
    for first in range(300, 1200, 300):
        send(running, (a, b), slice(first, first + 300))
        running.get(total)
    saved = {name: running.ask(name, route).content for name in names}
    for order in itertools.islice(itertools.permutations(names), 0, None, 2):
        for name in names:
            running.http.delete(f"/v1/streams/{name}")
        for name in order:
            running.http.put(f"/v1/streams/{name}{route}", content=saved[name]).raise_for_status()
        assert running.ask(total, route).content == saved[total]
    send(running, (a, b), slice(1200, None))
    assert has_learnt(running, total, A + B)
