import asyncio

import numpy as np
import pytest
from redis.crc import key_slot

from tests.catalogue import bursty
from tests.running import Service, free_port, own_redis
from traffictwin import Stream
from traffictwin.chunk import Samples
from traffictwin_service.store.cache import AnswerCache
from traffictwin_service.store.connection import INDEX, connect, key
from traffictwin_service.store.streams import Once, StreamStore


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port = free_port()
    with own_redis(tmp_path_factory.mktemp("redis"), port) as client:
        yield client, f"redis://127.0.0.1:{port}"


@pytest.fixture(scope="module")
def replica(server, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("unused"), "--redis-url", server[1]) as running:
        yield running


def with_store(server, scenario):
    async def run():
        async with connect(server[1]) as redis:
            await StreamStore(redis).create("s", Stream(), overwrite=True)
            await scenario(StreamStore(redis))

    asyncio.run(run())


async def append(store, value):
    return await store.append("s", await store.settings("s"), Samples(np.array([value])), Once(str(value), "-", 60))


def test_a_fold_keeps_chunks_that_came_meanwhile_and_only_one_fold_wins(server):
    async def scenario(store):
        await append(store, 1.0)
        stored = await store.load("s")
        await append(store, 2.0)
        assert not await store.commit(stored, stored.open(), changed=True)
        assert await store.commit(stored, stored.open(), changed=False)
        assert not await store.commit(stored, stored.open(), changed=False)
        after = await store.load("s")
        assert (len(after.entries), after.open().summary().count) == (1, 2)

    with_store(server, scenario)


def test_a_write_applied_twice_counts_once(server):
    async def scenario(store):
        assert [(await append(store, 1.0)).repeated for _ in range(2)] == [False, True]
        stored = await store.load("s")
        stream = stored.open()
        stream.update([5])
        commits = [await store.commit(stored, stream, changed=True, once=Once("k", "-", 60)) for _ in range(2)]
        assert [written.repeated for written in commits] == [False, True]
        assert (await store.load("s")).open().summary().count == 2

    with_store(server, scenario)


def test_a_fold_does_not_bring_back_a_deleted_stream(server):
    async def scenario(store):
        stored = await store.load("s")
        await store.delete("s")
        assert not await store.commit(stored, stored.open(), changed=False)
        assert not await store.redis.exists(key("s", "state"), key("s", "head"))

    with_store(server, scenario)


def test_an_answer_is_computed_once_however_many_workers_ask(server):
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

    with_store(server, scenario)


def test_the_tail_stays_short_and_a_streams_keys_share_a_slot(server, replica):
    client, name = server[0], replica.create()
    for chunk in np.split(bursty(30_000), 100):
        replica.send(name, chunk)
        assert sum(map(len, client.lrange(key(name, "pending"), 0, -1))) < 16 * 1024
    assert replica.get(name, "/models/mixture")["samples"] == 30_000
    assert len({key_slot(found) for found in client.scan_iter(f"*{name}*")}) == 1
    assert client.zscore(INDEX, name) == 0


def test_a_small_chunk_and_an_unchanged_model_cost_one_round_trip_each(server, replica):
    name = replica.create(bursty(100))
    replica.get(name, "/models/mixture")
    with server[0].monitor() as monitor:
        replica.get(name, "/models/mixture")
        replica.send(name, [1, 2, 3])
        replica.http.get("/readyz")
        commands = []
        while (seen := monitor.next_command())["command"] != "PING":
            commands.append(seen)
    assert [c["command"].split()[0] for c in commands if c["client_port"] == seen["client_port"]] == ["EVALSHA"] * 2


def test_a_damaged_stream_is_named_and_can_be_deleted(server, replica):
    name = replica.create([1, 2])
    server[0].setrange(key(name, "state"), 50, b"junk")
    assert "cannot be opened" in replica.ask(name).json()["detail"]
    assert replica.http.delete(f"/v1/streams/{name}").status_code == 204
