"""What a probe's request costs in Redis, and what becomes of it when requests race or Redis is away."""

import asyncio
import time
from contextlib import asynccontextmanager, suppress
from functools import partial

import hiredis
import pytest

from traffictwin.base.errors import BadInputError
from traffictwin.readers.probes.line_protocol import read_line_protocol
from traffictwin_service.ingest.batches import Batches
from traffictwin_service.store.connection import connect, key
from traffictwin_service.store.figures import FigureStore
from traffictwin_service.store.inbox import SHARDS
from traffictwin_service.store.streams import StreamStore

T = 1_700_000_000


@asynccontextmanager
async def worker(port):
    async with connect(f"redis://127.0.0.1:{port}") as redis:
        await redis.ping()
        yield Batches(store := StreamStore(redis)), store


def send(batches, body):
    return batches.add("lines", partial(read_line_protocol, body.encode(), 2**28, "s", time.time()))


def polls(series, ticks):
    return "\n".join(f"net,port={i} bytes_recv={tick * (i + 1)}i {T + tick}" for tick in ticks for i in range(series))


class Gate:
    """A proxy that lists the commands to Redis, and lets no reply through until so many have come."""

    def __init__(self, port):
        self.port, self.commands, self.awaited = port, [], 0

    async def serve(self, from_client, to_client):
        from_redis, to_redis = await asyncio.open_connection("127.0.0.1", self.port)
        replies, parser = asyncio.create_task(self._reply(from_redis, to_client)), hiredis.Reader()
        with suppress(ConnectionError):
            while data := await from_client.read(2**16):
                parser.feed(data)
                self.commands += [command[0] for command in iter(parser.gets, False)]
                to_redis.write(data)
        replies.cancel()
        to_redis.close()
        to_client.close()

    async def _reply(self, from_redis, to_client):
        while data := await from_redis.read(2**16):
            if len(self.commands) < self.awaited:
                data += await self._held(from_redis)
            to_client.write(data)

    async def _held(self, from_redis):
        data = b""
        while len(self.commands) < self.awaited:
            data += await from_redis.read(2**16)
        return data


def test_500_series_are_one_exchange_of_a_write_for_each_shard(empty_redis):
    async def scenario():
        gate = Gate(empty_redis.port)
        async with await asyncio.start_server(gate.serve, "127.0.0.1") as proxy:  # noqa: SIM117
            async with worker(proxy.sockets[0].getsockname()[1]) as (batches, store):
                for tick in (0, 1):
                    assert (await send(batches, polls(500, [tick]))).samples_stored == 500
                gate.commands, gate.awaited = [], SHARDS
                assert (await send(batches, polls(500, [2]))).samples_stored == 500
                assert gate.commands == [b"EVALSHA"] * SHARDS
                assert len(await FigureStore(store.redis).page("net.", {}, "", 1000)) == 500
                summary = (await store.load("net.bytes_recv:port.499", complete=True)).open().summary()
                assert (summary.count, summary.mean) == (2, 500)

    asyncio.run(scenario())


def test_tails_that_fill_together_are_folded_after_the_reply(empty_redis):
    def tails():
        return [empty_redis.client.llen(key(f"net.bytes_recv:port.{i}", "pending")) for i in range(20)]

    async def scenario():
        async with worker(empty_redis.port) as (batches, store), asyncio.timeout(120):
            await send(batches, polls(20, range(1100)))
            assert tails() == [1] * 20
            for _ in iter(lambda: any(tails()), False):
                await asyncio.sleep(0.01)
            summary = (await store.load("net.bytes_recv:port.19")).open().summary()
            assert (summary.count, summary.mean) == (1099, 20)

    asyncio.run(scenario())


def test_a_sender_far_ahead_of_the_folding_waits_for_it(empty_redis):
    async def scenario():
        async with worker(empty_redis.port) as (batches, _):
            await send(batches, polls(1, range(17_000)))
            assert not empty_redis.client.llen(key("net.bytes_recv:port.0", "pending"))

    asyncio.run(scenario())


def test_workers_that_race_with_overlapping_requests_store_each_sample_once(empty_redis):
    async def scenario():
        async with worker(empty_redis.port) as (first, store), worker(empty_redis.port) as (second, _):
            requests = (send((first, second)[end % 2], polls(30, range(end))) for end in range(2, 10))
            assert sum(receipt.samples_stored for receipt in await asyncio.gather(*requests)) == 30 * 9
            for i in range(30):
                summary = (await store.load(f"net.bytes_recv:port.{i}", complete=True)).open().summary()
                assert (summary.count, summary.mean, summary.late) == (8, i + 1, 0)

    asyncio.run(scenario())


def test_a_request_larger_than_one_exchange_is_stored_whole(empty_redis):
    async def scenario():
        async with worker(empty_redis.port) as (batches, _):
            assert (await send(batches, polls(2001, [0]))).samples_stored == 2001
            assert empty_redis.client.llen(key("net.bytes_recv:port.2000", "pending")) == 1

    asyncio.run(scenario())


def test_a_fault_that_repeats_is_logged_once_a_minute(empty_redis, caplog, monkeypatch):
    async def scenario():
        async with worker(empty_redis.port) as (batches, _):
            for tick in range(4):
                if tick == 3:
                    monkeypatch.setattr("traffictwin_service.runtime.logs.monotonic", lambda: time.monotonic() + 60)
                await send(batches, polls(1, [tick]) + "\nnonsense")
            with pytest.raises(BadInputError):
                await send(batches, "nonsense")

    asyncio.run(scenario())
    first, second, refusal = caplog.messages
    assert "line 2" in first
    assert "2 more" in second
    assert refusal.startswith("Refused")
