"""The probes' samples that wait in the inbox. Each `Batches` stands for a worker, and none delivers by itself."""

import asyncio
import itertools
from contextlib import asynccontextmanager
from functools import partial
from inspect import Signature, signature
from types import SimpleNamespace

import numpy as np
import pytest
from redis.exceptions import ConnectionError as LostConnection

from tests.catalogue import EPOCH, learnt, stream_of
from tests.faults import Proxy
from tests.probing import time_series, write_request
from traffictwin import Stream
from traffictwin.readers.probes.line_protocol import read_line_protocol
from traffictwin.readers.probes.remote_write import read_remote_write
from traffictwin_service.ingest.batches import Batches
from traffictwin_service.ingest.repairs import Repairs
from traffictwin_service.monitoring.metrics import own_metrics
from traffictwin_service.runtime.errors import BusyError
from traffictwin_service.store import inbox
from traffictwin_service.store.cache import AnswerCache
from traffictwin_service.store.connection import connect, key
from traffictwin_service.store.streams import StreamStore

SERIES = 40
READINGS = np.random.default_rng(0).integers(1, 10**6, (700, SERIES)).cumsum(axis=0)
TIMES = EPOCH + 10 * np.arange(700)
NAMES = [f"in_bytes_total:port.{port}" for port in range(SERIES)]


@asynccontextmanager
async def deployed(redis):
    async with connect(redis.url) as connection:
        store = StreamStore(connection)

        async def poll(worker, *polls):
            parts = (
                time_series(
                    "in_bytes_total", [(int(TIMES[poll]), READINGS[poll, port]) for poll in polls], port=str(port)
                )
                for port in range(SERIES)
            )
            return await worker.add("remote-write", partial(read_remote_write, write_request(*parts), 2**24))

        async def empty(worker):
            await asyncio.gather(*map(worker.dispatcher.empty, range(inbox.SHARDS)))

        async def stream(port):
            return (await store.load(NAMES[port], complete=True)).open()

        workers = [Batches(StreamStore(connection)) for _ in range(2)]
        yield SimpleNamespace(store=store, workers=workers, poll=poll, empty=empty, stream=stream, redis=connection)


def scenario(test):
    """Runs a test with a site, and any fixtures or parameters that it names after that."""

    def run(empty_redis, monkeypatch, **given):
        async def within():
            async with deployed(empty_redis) as site:
                site.client, site.monkeypatch = empty_redis.client, monkeypatch
                await test(site, **given)

        asyncio.run(within())

    named = [*signature(run).parameters.values()][:-1] + [*signature(test).parameters.values()][1:]
    run.__signature__ = Signature(named)
    return run


async def assert_has_polls(site, polls, ports=range(SERIES)):
    for port in ports:
        stream = await site.stream(port)
        assert learnt(stream) == learnt(stream_of(READINGS[polls, port], TIMES[polls], reading="counter"))
        assert stream.summary().late == 0


@scenario
async def test_a_request_of_known_series_is_one_write_a_shard_and_reads_still_cover_it(site):
    await site.poll(site.workers[0], 0)
    site.client.config_resetstat()
    assert (await site.poll(site.workers[0], 1, 2)).samples_stored == 2 * SERIES
    writes = site.client.info("commandstats")
    assert (writes["cmdstat_zadd"]["calls"], "cmdstat_rpush" in writes) == (inbox.SHARDS, False)
    assert sum(await site.store.inbox.sizes()) == 2 * SERIES * inbox.ROW.itemsize
    await assert_has_polls(site, slice(3))
    await site.empty(site.workers[1])
    assert sum(await site.store.inbox.sizes()) == 0
    await assert_has_polls(site, slice(3))


@scenario
async def test_a_cached_answer_is_not_given_while_the_inbox_has_newer_samples(site):
    async def count():
        stored = await site.store.load(NAMES[0])
        return stored, b"%d" % stored.open().summary().count

    for poll in range(20):
        await site.poll(site.workers[0], poll)
        for _ in range(2):
            assert await AnswerCache(site.redis).latest(NAMES[0], "count", count, 0) == b"%d" % poll


@scenario
async def test_any_mix_of_workers_retries_reads_and_deliveries_learns_each_sample_once(site):
    random, sent = np.random.default_rng(1), []
    await site.poll(site.workers[0], 3)
    for first in range(0, 120, 6):
        polls = [*random.permutation(np.arange(first, first + 6)), *random.choice(sent or [0], 2)]
        jobs = [site.poll(site.workers[random.integers(2)], poll) for poll in polls]
        jobs += [site.stream(random.integers(SERIES)), *map(site.empty, site.workers[: random.integers(3)])]
        await asyncio.gather(*(jobs[index] for index in random.permutation(len(jobs))))
        sent += polls
    for port in range(SERIES):
        stream = await site.stream(port)
        assert learnt(stream) == learnt(stream_of(READINGS[:120, port], TIMES[:120], reading="counter"))


@scenario
async def test_a_retry_to_a_worker_that_missed_the_first_try_counts_once(site):
    for poll, worker in [(0, 0), (1, 1), (2, 0), (2, 1), (3, 0)]:
        await site.poll(site.workers[worker], poll)
    await site.empty(site.workers[0])
    await site.poll(site.workers[1], 3)
    assert (await site.poll(site.workers[0], 3)).samples_late == SERIES
    await assert_has_polls(site, slice(4))


@scenario
async def test_a_delivery_that_is_cut_off_is_finished_by_the_next(site):
    for poll in range(5):
        await site.poll(site.workers[0], poll)

    async def lost(*_):
        raise LostConnection

    with site.monkeypatch.context() as patch, pytest.raises(LostConnection):  # noqa: PT012
        patch.setattr(site.store.inbox._trim, "run", lost)
        await site.store.inbox.empty(inbox.shard_of(NAMES[0]))
    await site.poll(site.workers[0], 5)
    await site.empty(site.workers[1])
    await assert_has_polls(site, slice(6))


@scenario
async def test_a_reader_that_is_far_behind_delivers_the_whole_shard(site):
    for poll in range(600):
        await site.poll(site.workers[0], poll)
    await assert_has_polls(site, slice(600), [0])
    assert (await site.store.inbox.sizes())[inbox.shard_of(NAMES[0])] == 0


@scenario
async def test_a_deleted_or_imported_stream_takes_only_the_samples_that_come_after(site):
    for poll in range(3):
        await site.poll(site.workers[0], poll)
    await site.store.delete(NAMES[0])
    await site.store.create(NAMES[1], Stream(reading="counter"), overwrite=True)
    for poll in range(3, 7):
        await site.poll(site.workers[0], poll)
    await site.empty(site.workers[1])
    await assert_has_polls(site, slice(3, 7), [0, 1])
    await assert_has_polls(site, slice(7), range(2, SERIES))


@scenario
async def test_a_redis_that_has_lost_everything_is_noticed_at_once(site):
    await site.poll(site.workers[0], 0)
    site.client.flushall()
    for poll in range(1, 4):
        await site.poll(site.workers[0], poll)
    await assert_has_polls(site, slice(1, 4))


def lose(site, *parts):
    for part in parts:
        assert site.client.delete(*site.client.keys(f"traffictwin:inbox:*:{part}*"))


def counted_as_lost():
    return next(each for each in own_metrics() if each.name == "traffictwin_inbox_lost_samples").samples[0].value


@pytest.mark.parametrize("parts", [["streams"], ["about"], ["streams", "about"]], ids=" and ".join)
@scenario
async def test_an_inbox_that_loses_any_key_but_its_log_loses_no_sample(site, parts):
    before = counted_as_lost()
    for first in (0, 4):
        for poll in range(first, first + 3):
            await site.poll(site.workers[0], poll)
        lose(site, *parts)
        await site.poll(site.workers[0], first + 3)
        await site.empty(site.workers[1])
    await assert_has_polls(site, slice(8))
    assert (counted_as_lost(), sum(await site.store.inbox.sizes())) == (before, 0)


@pytest.mark.parametrize("polls", [3, 4], ids=["silent since", "written since"])
@scenario
async def test_a_lost_log_is_reported_and_its_samples_can_be_sent_again(site, polls, caplog):
    before = counted_as_lost()
    for poll in range(polls):
        await site.poll(site.workers[0], poll)
        if poll == 2:
            lose(site, "log")
    for worker in site.workers:
        await site.empty(worker)
    assert (counted_as_lost() - before, sum(await site.store.inbox.sizes())) == (2 * SERIES, 0)
    assert "samples are lost" in caplog.text
    assert (await site.poll(site.workers[0], 1, 2)).samples_stored == 2 * SERIES
    await assert_has_polls(site, slice(polls))


@pytest.mark.slow
def test_samples_count_once_whichever_reply_from_redis_is_lost(empty_redis):
    async def trial(skip):
        async with deployed(proxy) as site:
            await site.poll(worker := site.workers[0], 0)
            came = proxy.once(b"traffictwin:", lose_reply=True, skip=skip)
            await site.poll(worker, 1, 2)
            await assert_has_polls(site, slice(3), [0])
            await site.poll(worker, 3)
            await worker.dispatcher.empty(inbox.shard_of(NAMES[0]))
            await site.poll(worker, 4)
            proxy.once(b"no such command")
            await site.empty(worker)
            await assert_has_polls(site, slice(5))
            assert (counted_as_lost(), sum(await site.store.inbox.sizes())) == (before, 0)
            return came.is_set()

    before = counted_as_lost()
    with Proxy(empty_redis.port) as proxy:
        for skip in itertools.count():
            empty_redis.client.flushall()
            if not asyncio.run(trial(skip)):
                break
    assert skip >= 5  # three requests, a read and a delivery


@scenario
async def test_a_removal_takes_the_samples_that_are_still_in_the_inbox_for_good(site):
    for poll in range(6):
        await site.poll(site.workers[0], poll)
    assert await Repairs(site.store).remove(NAMES[0], TIMES[4], TIMES[9]) == 2
    await site.empty(site.workers[0])
    await assert_has_polls(site, slice(4), [0])


@scenario
async def test_a_full_inbox_turns_senders_away_until_it_is_emptied(site):
    site.monkeypatch.setattr(inbox, "MOST_BYTES", 1)
    for poll in range(2):
        await site.poll(site.workers[0], poll)
    with pytest.raises(BusyError, match="faster than they can be learnt"):
        await site.poll(site.workers[0], 2)
    await site.empty(site.workers[0])
    await site.poll(site.workers[0], 2)
    await assert_has_polls(site, slice(3))


@scenario
async def test_a_full_redis_still_delivers_for_a_read(site):
    for poll in range(3):
        await site.poll(site.workers[0], poll)
    site.client.config_set("maxmemory", 1)
    try:
        await assert_has_polls(site, slice(3), [0])
    finally:
        site.client.config_set("maxmemory", 0)


@scenario
async def test_a_sender_is_told_once_its_stream_is_found_damaged(site):
    for poll in range(2):
        await site.poll(site.workers[0], poll)
    site.client.hset(key(NAMES[0], "head"), "version", "x")
    await site.empty(site.workers[1])
    assert "cannot be opened" in (await site.poll(site.workers[0], 2)).problems[0]
    await assert_has_polls(site, slice(3), range(1, SERIES))


@scenario
async def test_counters_beyond_53_bits_stay_exact(site):
    for poll in range(5):
        line = f"net bytes_recv={2**63 + 1000 + 7 * poll}u {TIMES[poll]}".encode()
        await site.workers[0].add("lines", partial(read_line_protocol, line, 2**20, "s", EPOCH))
    summary = (await site.store.load("net.bytes_recv", complete=True)).open().summary()
    assert (summary.count, summary.min, summary.max) == (4, 7, 7)


@scenario
async def test_an_entry_of_form_1_opens(site):
    await site.poll(site.workers[0], 0)
    stream_key = int(site.client.hget(key(NAMES[0], "head"), "id")[:16], 16).to_bytes(8, "little")
    entry = stream_key + np.array([TIMES[1], READINGS[1, 0]], "<f8").tobytes() + bytes(2)
    site.client.zadd(f"traffictwin:inbox:{{{inbox.shard_of(NAMES[0])}}}:log:1", {entry: EPOCH * 10**6})
    await assert_has_polls(site, slice(2), [0])
