import asyncio
import struct

import numpy as np
import pytest
from redis.crc import key_slot

from tests.catalogue import bursty
from tests.running import Service, wait_for
from traffictwin import Stream
from traffictwin.base.errors import ConflictError
from traffictwin.stream.chunk import Samples
from traffictwin_service.store.cache import AnswerCache
from traffictwin_service.store.connection import INDEX, connect, key
from traffictwin_service.store.scripting import Script
from traffictwin_service.store.stored import Commit, Idempotency
from traffictwin_service.store.streams import StreamStore


@pytest.fixture(scope="module")
def replica(module_redis, tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("unused"), "--redis-url", module_redis.url, TRAFFICTWIN_MAX_STREAMS="100"
    ) as running:
        yield running


def with_store(module_redis, scenario):
    async def run():
        async with connect(module_redis.url) as redis:
            await StreamStore(redis).create("s", Stream(), overwrite=True)
            await scenario(StreamStore(redis))

    asyncio.run(run())


async def append(store, value):
    return await store.append(
        "s", await store.settings("s"), Samples(np.array([value])), Idempotency(str(value), "-", 60)
    )


def test_a_fold_keeps_chunks_that_came_meanwhile_and_only_one_fold_wins(module_redis):
    async def scenario(store):
        await append(store, 1.0)
        stored = await store.load("s")
        await append(store, 2.0)
        assert not await store.commit(stored, Commit.of(stored.open()), "last")
        assert await store.commit(stored, Commit.of(stored.open()), "none")
        assert not await store.commit(stored, Commit.of(stored.open()), "none")
        after = await store.load("s")
        assert (len(after.entries), after.open().summary().count) == (1, 2)

    with_store(module_redis, scenario)


def test_a_write_applied_twice_counts_once(module_redis):
    async def scenario(store):
        assert [(await append(store, 1.0)).repeated for _ in range(2)] == [False, True]
        stored = await store.load("s")
        stream = stored.open()
        stream.update([5])
        commits = [
            await store.commit(stored, Commit.of(stream), "last", once=Idempotency("k", "-", 60)) for _ in range(2)
        ]
        assert [written.repeated for written in commits] == [False, True]
        assert (await store.load("s")).open().summary().count == 2

    with_store(module_redis, scenario)


def test_a_fold_does_not_bring_back_a_deleted_stream(module_redis):
    async def scenario(store):
        stored = await store.load("s")
        await store.delete("s")
        assert not await store.commit(stored, Commit.of(stored.open()), "none")
        assert not await store.redis.exists(key("s", "state"), key("s", "head"))

    with_store(module_redis, scenario)


def test_a_fold_from_before_a_failover_drops_no_chunk_that_came_after_it(module_redis):
    async def scenario(store):
        await append(store, 1.0)
        stored = await store.load("s")
        await store.redis.rpop(key("s", "pending"))  # the replica never had it
        module_redis.client.hset(key("s", "head"), "pending_bytes", 0)
        await append(store, 2.0)
        assert not await store.commit(stored, Commit.of(stored.open()), "none")
        assert (await store.load("s")).open().summary().mean == 2

    with_store(module_redis, scenario)


@pytest.mark.parametrize(("size", "kept"), [(10, 48), (250_000, 4), (600_000, 0)])
def test_cached_answers_are_bounded_and_the_oldest_make_room(module_redis, size, kept):
    async def scenario(store):
        async def compute():
            await asyncio.sleep(0.002)  # ages are in milliseconds
            return await store.load("s"), bytes(size)

        for question in range(kept + 3):
            assert len(await AnswerCache(store.redis).latest("s", str(question), compute, 0)) == size
        assert sorted(int(field.split()[1]) for field in module_redis.client.hkeys(key("s", "fits"))) == [
            *range(3, kept + 3)
        ]
        assert module_redis.client.ttl(key("s", "fits")) in (range(1, 3601) if kept else [-2])

    with_store(module_redis, scenario)


def test_an_answer_is_computed_once_however_many_workers_ask(module_redis):
    async def scenario(store):
        computed = []

        async def compute():
            computed.append(await store.load("s"))
            await asyncio.sleep(0.05)
            return computed[-1], b"answer %d" % len(computed)

        def ask_ten():
            return asyncio.gather(*(AnswerCache(store.redis).latest("s", "q", compute, 0) for _ in range(10)))

        assert await ask_ten() == [b"answer 1"] * 10
        await append(store, 1.0)
        assert await ask_ten() == [b"answer 2"] * 10

    with_store(module_redis, scenario)


def test_the_tail_stays_short_and_a_streams_keys_share_a_slot(module_redis, replica):
    client, name = module_redis.client, replica.create()
    for chunk in np.split(bursty(30_000), 100):
        replica.send(name, chunk)
        assert sum(map(len, client.lrange(key(name, "pending"), 0, -1))) < 16 * 1024
    assert replica.get(name, "/models/mixture")["samples"] == 30_000
    assert len({key_slot(found) for found in client.scan_iter(f"*{name}*")}) == 1
    assert client.zscore(INDEX, name) == 0


def test_a_small_chunk_and_an_unchanged_model_cost_one_round_trip_each(module_redis, replica):
    name = replica.create(bursty(100))
    replica.get(name, "/models/mixture")
    with module_redis.client.monitor() as monitor:
        replica.get(name, "/models/mixture")
        replica.send(name, [1, 2, 3])
        replica.http.get("/readyz")
        commands, ready = [], Script(None, "ready")._digest
        while ready not in (seen := monitor.next_command())["command"]:
            commands.append(seen)
    assert [c["command"].split()[0] for c in commands if c["client_port"] == seen["client_port"]] == ["EVALSHA"] * 2


def write_lines(replica, *names, time):
    """Each name is `measurement.field`. Returns what the reply says was left out."""
    lines = "\n".join(f"{name.replace('.', ' ')}=1 {time}" for name in names)
    reply = replica.http.post("/write?precision=s", content=lines)
    assert reply.status_code == 204
    return reply.headers.get("x-influxdb-error", "")


DAMAGES = {
    "state": ("SETRANGE", "state", 50, b"junk"),
    "state_gone": ("DEL", "state"),
    "entry_short": ("RPUSH", "pending", b"\1"),
    "entry_empty": ("RPUSH", "pending", struct.pack("<H??I", 1, False, False, 0)),
    "entry_cut": ("RPUSH", "pending", struct.pack("<H??Id", 1, True, False, 0, 1)),
    "entry_value": ("RPUSH", "pending", struct.pack("<H??Id", 1, False, False, 0, np.inf)),
    "entry_time": ("RPUSH", "pending", struct.pack("<H??Idd", 1, True, False, 0, 1, np.nan)),
    "entry_kind": ("RPUSH", "pending", struct.pack("<H??IddI", 2, True, False, 0, 1, 1, 0)),
    "tail_type": ("SET", "pending", "text"),
    "head_settings": ("HSET", "head", "settings", "{"),
    "head_newer_settings": ("HSET", "head", "settings", '{"colour": "red"}'),
    "head_version": ("HSET", "head", "version", "1.5"),
    "head_newest": ("HSET", "head", "newest", "soon"),
    "head_field_gone": ("HDEL", "head", "pending_bytes"),
    "head_type": ("SET", "head", "text"),
    "head_gone": ("DEL", "head"),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_stream_takes_no_samples_harms_no_other_and_can_be_replaced(module_redis, replica, damage):
    client, bad, good = module_redis.client, f"{damage}.bad", f"{damage}.good"
    write_lines(replica, bad, good, time=1)
    backup, (command, part, *arguments) = replica.state(bad), DAMAGES[damage]
    client.execute_command(command, key(bad, part), *arguments)

    def content():
        return [client.dump(key(bad, part)) for part in ("state", "pending")]

    assert replica.post(bad, [1] * 2000).status_code == 409
    before = content()
    for refused in (replica.post(bad, [1]), replica.http.put(f"/v1/streams/{bad}", json={"unit": "bits"})):
        assert refused.status_code == 409
        assert f"{bad!r} cannot be opened" in refused.json()["detail"]
    assert replica.ask(bad).status_code == 409
    write_lines(replica, bad, good, time=2)  # which the inbox may take, if the damage is in the head
    assert f"{bad}: the stored stream cannot be opened" in write_lines(replica, bad, good, time=2)
    assert content() == before
    assert replica.get(good)["count"] == 2
    assert good in replica.http.get(f"/v1/streams?prefix={damage}.").raise_for_status().text
    assert "traffictwin_redis_up 1" in replica.http.get("/metrics").text
    wait_for(lambda: client.hexists(key(good, "head"), "measured"))

    replica.http.put(f"/v1/streams/{bad}/state", content=backup).raise_for_status()
    assert not write_lines(replica, bad, time=2)
    assert replica.get(bad)["count"] == 2
    client.execute_command(command, key(bad, part), *arguments)
    assert replica.http.delete(f"/v1/streams/{bad}").status_code == 204
    replica.send(bad, [5])
    assert replica.get(bad)["mean"] == 5


def test_small_chunks_find_out_damage_and_go_on_once_it_is_mended(module_redis, replica):
    client, name = module_redis.client, replica.create()
    state = client.get(key(name, "state"))
    client.set(key(name, "state"), state[:4] + b"\xff\0" + state[6:])
    statuses = [replica.post(name, [1] * 1000).status_code for _ in range(5)]
    assert statuses == sorted(statuses)
    assert statuses[3] == 409
    assert "Upgrade traffictwin" in replica.post(name, [1]).json()["detail"]
    client.set(key(name, "state"), state)
    replica.send(name, [1])
    assert replica.get(name)["count"] == 1000 * statuses.count(200) + 1


def test_settings_that_differ_from_the_states_are_put_right(module_redis, replica):
    name = replica.create([1], unit="bytes")
    module_redis.client.hset(key(name, "head"), "settings", '{"unit": "bytez"}')
    replica.send(name, [1] * 2000)
    assert replica.send(name, [1], unit="bytes")["unit"] == "bytes"
    assert replica.get(name)["count"] == 2002


def test_no_stream_is_created_beyond_the_limit(module_redis, replica):
    client, old = module_redis.client, replica.create([1])
    others = {f"other{i}": 0 for i in range(99 - client.zcard(INDEX))}
    client.zadd(INDEX, others)
    try:
        report = write_lines(replica, "last.a", "last.b", "last.c", time=1)
        assert "last.b: the service has as many streams as TRAFFICTWIN_MAX_STREAMS" in report
        assert write_lines(replica, "last.a", "last.b", time=2)
        assert [replica.ask(f"last.{field}").status_code for field in "abc"] == [200, 404, 404]
        assert replica.get("last.a")["count"] == 2
        state, put = replica.state(old), replica.http.put
        for refused in (replica.post("new", [1]), put("/v1/streams/new"), put("/v1/streams/new/state", content=state)):
            assert refused.status_code == 409
            assert "TRAFFICTWIN_MAX_STREAMS" in refused.json()["detail"]
        assert put(f"/v1/streams/{old}/state", content=state).status_code == 200
        replica.http.delete(f"/v1/streams/{old}")
        replica.send("new", [1])
    finally:
        client.zrem(INDEX, *others)


def test_racing_workers_do_not_pass_the_limit(module_redis):
    async def scenario(store):
        limited = StreamStore(store.redis, module_redis.client.zcard(INDEX) + 3)
        outcomes = await asyncio.gather(*(limited.create(f"r{i}", Stream()) for i in range(9)), return_exceptions=True)
        assert (outcomes.count(True), sum(isinstance(each, ConflictError) for each in outcomes)) == (3, 6)

    with_store(module_redis, scenario)
