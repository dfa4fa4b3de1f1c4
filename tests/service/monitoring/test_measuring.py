"""The background work, in this process and on a real Redis. Nothing polls unless a test says so."""

import asyncio
import itertools
import math
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.catalogue import bursty
from tests.running import free_port, own_redis
from tests.service.monitoring.test_figures import FORM_1
from traffictwin import Stream
from traffictwin.readers.probes.series import ProbeSeries
from traffictwin.stream.chunk import Samples
from traffictwin_service.api.schemas.history import TimeRange
from traffictwin_service.api.schemas.streams import ListQuery, MetricsQuery
from traffictwin_service.ingest.folding import Folding
from traffictwin_service.ingest.repairs import Repairs
from traffictwin_service.monitoring import history, measurement, measuring
from traffictwin_service.monitoring.figures import Figures
from traffictwin_service.monitoring.measuring import Measurer
from traffictwin_service.query.listing import Listing
from traffictwin_service.runtime.errors import DamagedStreamError
from traffictwin_service.store import pending
from traffictwin_service.store.connection import INDEX, connect, key
from traffictwin_service.store.figures import FigureStore, Measurement
from traffictwin_service.store.stored import Commit, Idempotency
from traffictwin_service.store.streams import StreamStore

STATES = sorted((Path(__file__).parents[2] / "core" / "states").glob("*.state"))


class Installation(AsyncExitStack):
    def __init__(self, port):
        super().__init__()
        self.redis = connect(f"redis://127.0.0.1:{port}")
        self.streams, self.figures, self.keys = StreamStore(self.redis), FigureStore(self.redis), itertools.count()
        self.push_async_callback(self.redis.aclose)

    async def worker(self, history_seconds=0.02):
        measurer = Measurer(self.streams, self.figures, history_seconds)
        await self.enter_async_context(measurer.running())
        return Listing(self.figures, measurer, self.streams.inbox)

    async def send(self, name, *values):
        await self.streams.create(name, Stream())
        once = Idempotency(str(next(self.keys)), "-", 60)
        await self.streams.append(name, await self.streams.settings(name), Samples(np.array(values, float)), once)

    async def poll(self, name, values, first, wait=True):
        """As a probe does, a minute apart. It may `wait` until they are measured."""
        times = 60.0 * (first + np.arange(len(values)))
        await self.streams.extend({name: Samples(np.array(values, float), times)}, caught_up=[name])
        if wait:
            await self.measured(name)

    async def measured(self, *names):
        async with asyncio.timeout(120):
            while await self.figures.stale(names):  # noqa: ASYNC110
                await asyncio.sleep(0.005)

    async def rows(self, name):
        return list(history.rows((await self.figures.load(name)).open(), "rate"))


def run(port, scenario):
    async def main():
        async with Installation(port) as site:
            await scenario(site)

    asyncio.run(main())


def test_streams_of_earlier_releases_get_figures(empty_redis):
    async def scenario(site):
        for path in STATES:
            await site.streams.create(path.stem, Stream.from_bytes(path.read_bytes()))
            await site.redis.set(key(path.stem, "state"), path.read_bytes())
        await site.worker()
        await site.measured(*(path.stem for path in STATES))
        for path in STATES:
            summary, (row,) = Stream.from_bytes(path.read_bytes()).summary(), await site.rows(path.stem)
            assert (row.count, row.mean, row.p99) == (summary.count, summary.mean, summary.quantiles["p99"])

    assert STATES
    run(empty_redis.port, scenario)


def test_racing_workers_record_a_change_once_and_a_full_history_is_thinned(empty_redis, monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 8)

    async def scenario(site):
        workers = [await site.worker(history_seconds=0.001) for _ in range(3)]
        for count in range(1, 21):
            await site.send("s", count)
            await asyncio.gather(*(worker.page(ListQuery()) for worker in workers))
            await site.measured("s")
            rows = await site.rows("s")
            assert len({row.count for row in rows}) == len(rows) == min(count, 8)
        assert (rows[0].count, rows[-1].count) == (1, 20)
        for before, row in itertools.pairwise(rows):
            assert before.until == row.since < row.until
            assert row.recent_mean == pytest.approx(np.mean(range(before.count + 1, row.count + 1)))
        await site.streams.delete("s")
        assert not await site.redis.exists(key("s", "head"), key("s", "history"))

    run(empty_redis.port, scenario)


def test_a_full_history_loses_several_rows_at_once(empty_redis, monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 48)

    async def scenario(site):
        await site.worker(history_seconds=0.001)
        lengths = []
        for count in range(1, 56):
            await site.send("s", count)
            await site.measured("s")
            lengths.append(len(rows := await site.rows("s")))
        assert lengths[46:] == [47, 48, 46, 47, 48, 46, 47, 48, 46]
        assert (rows[0].count, rows[-1].count) == (1, 55)

    run(empty_redis.port, scenario)


def test_the_newest_row_grows_until_its_period_ends(empty_redis):
    async def scenario(site):
        worker = await site.worker(history_seconds=1e10)
        for value in (1, 10, 20, 60):
            await site.send("s", value)
            await worker.history("s", TimeRange(0, math.inf))
            await site.measured("s")
        assert [(row.count, row.recent_mean) for row in await site.rows("s")] == [(1, None), (4, 30)]

    run(empty_redis.port, scenario)


def test_a_stream_without_new_samples_gets_no_row(empty_redis):
    async def scenario(site):
        await site.worker()
        await site.send("idle", 1, 2)
        await site.measured("idle")
        rows, head = await site.rows("idle"), await site.redis.hgetall(key("idle", "head"))
        for value in range(3):  # a sweep each
            await site.send("busy", value)
            await site.measured("busy")
        assert await site.redis.hgetall(key("idle", "head")) == head
        stored = await site.streams.load("idle")
        await site.streams.commit(stored, Commit.of(stored.open().reconfigured({"unit": "bytes"})), "last")
        await site.measured("idle")
        assert await site.rows("idle") == rows

    run(empty_redis.port, scenario)


def test_figures_of_form_1_are_listed_and_their_history_goes_on(empty_redis):
    async def scenario(site):
        await site.streams.create("s", Stream())
        version = await site.redis.hget(key("s", "head"), "version")
        await site.redis.hset(key("s", "head"), mapping={"measured": version, "measured_at": 1, "figures": FORM_1})
        worker = await site.worker()
        (listed,) = (await worker.page(ListQuery())).streams
        assert (listed.count, listed.rejected, listed.stalled) == (5000, None, None)
        assert b'traffictwin_stream_samples{stream="s"} 5000' in await worker.scrape(MetricsQuery())
        await site.send("s", 1, 2)
        await site.measured("s")
        (listed,) = (await worker.page(ListQuery())).streams
        assert (listed.count, listed.rejected, listed.stalled) == (2, 0, False)
        assert [row.count for row in await site.rows("s")] == [5000, 2]

    run(empty_redis.port, scenario)


def test_a_repair_gets_a_row_without_a_recent_mean(empty_redis):
    async def scenario(site):
        repairs = Repairs(site.streams)
        await site.streams.create("s", Stream(interval=60, reading="per_second"))
        await site.worker(history_seconds=0.001)
        await site.poll("s", [10] * 999 + [50], 0)
        # The count rises by two, and the sum by 10, although each new sample is 20.
        await repairs.remove("s", 999 * 60, 1000 * 60)
        await site.poll("s", [20] * 3, 1000)
        assert [row.recent_mean for row in await site.rows("s")][1:] in ([None], [None, 20], [None, None])
        await repairs.configure("s", {"labels": {"site": "ams"}}, relearn=True)
        await site.poll("s", [30], 1003)
        before = (await site.rows("s"))[-1]
        assert (before.count, before.recent_mean) == (1003, pytest.approx(30))
        await repairs.configure("s", {"half_life": 60}, relearn=True)  # the same count, and another mean
        await site.measured("s")
        *_, kept, after = await site.rows("s")
        assert (kept, after.count, after.recent_mean) == (before, 1003, None)
        assert after.mean == (await site.streams.load("s")).open().summary().mean != before.mean

    run(empty_redis.port, scenario)


@pytest.fixture
def large_fleet(monkeypatch):
    """Returns a list that grows whenever a stream is measured from its whole state."""
    whole, from_state = [], measurement.from_state
    monkeypatch.setattr(measuring, "LARGE_FLEET", 0)
    monkeypatch.setattr(measurement, "from_state", lambda *a, **k: whole.append(a[0].name) or from_state(*a, **k))
    return whole


async def assert_listed_as_summarised(site, name):
    (listed,) = await site.figures.listed([name], {}, [])
    expected = Figures.of((await site.streams.load(name)).open(), listed.figures.at)
    assert replace(listed.figures, corrections=0) == expected


def test_a_large_fleet_has_the_same_figures_and_seldom_loads_a_state(empty_redis, large_fleet):
    async def scenario(site):
        readings = (2.0**40 + bursty(1100).round().cumsum()) * (np.arange(1100) != 1020)
        await site.streams.create("s", Stream(reading="counter"))
        await site.poll("s", readings[:1000], 0, wait=False)
        await site.worker(history_seconds=0.001)
        await site.measured("s")
        for poll in range(1000, 1100):
            await site.poll("s", readings[poll : poll + 1], poll)
            await assert_listed_as_summarised(site, "s")
        assert 2 <= len(large_fleet) <= 4
        assert len(await site.rows("s")) >= 99
        assert await site.redis.hstrlen(key("s", "head"), "digest") < 10_000
        outlook = (await site.figures.listed(["s"], {}, []))[0].outlook
        assert outlook.through >= 60 * 1000

    run(empty_redis.port, scenario)


@pytest.mark.parametrize("event", ["fold", "repair", "settings", "import", "long chunk", "fill", "damage", "failover"])
def test_a_digest_is_not_used_once_it_is_out_of_date(empty_redis, large_fleet, event):
    async def scenario(site):
        values, repairs = bursty(900), Repairs(site.streams)
        await site.streams.create("s", Stream(interval=60))
        await site.poll("s", values[:300], 0, wait=False)
        await site.poll("s", values[301:500], 301, wait=False)
        await site.worker(history_seconds=0.001)
        await site.measured("s")
        await site.poll("s", values[500:501], 500)
        assert large_fleet == ["s"]
        hole = Samples(values[300:301], np.array([60.0 * 300]), fills=True)
        other = Samples(2 * values[301:500], 60.0 * np.arange(301, 500))
        await {
            "fold": lambda: Folding(site.streams).fold("s"),
            "repair": lambda: repairs.remove("s", 6000, 12_000),
            "settings": lambda: repairs.configure("s", {"link_speed": values.mean() / 60}, relearn=True),
            "import": lambda: site.streams.create("s", Stream(interval=60), overwrite=True),
            "long chunk": lambda: site.poll("s", values[501:600], 501),
            "fill": lambda: site.streams.extend({"s": hole}, caught_up=["s"]),
            "damage": lambda: site.redis.hset(key("s", "head"), "digest", b"\x10junk"),
            "failover": lambda: site.redis.lset(key("s", "pending"), 1, pending.encode(other)),
        }[event]()
        await site.poll("s", values[600:601], 600)
        await assert_listed_as_summarised(site, "s")
        assert len(large_fleet) > 1

    run(empty_redis.port, scenario)


def test_a_guessed_reading_is_corrected_as_soon_in_a_large_fleet(empty_redis, large_fleet):
    async def scenario(site):
        await site.streams.create("s", ProbeSeries(("moved",), ()).new_stream())
        await site.worker(history_seconds=0.001)
        for poll in range(66):
            await site.poll("s", [1000 * poll + poll % 7], poll)
            await assert_listed_as_summarised(site, "s")
        assert (await site.figures.load("s")).settings.reading == "counter"
        assert len(large_fleet) < 12

    run(empty_redis.port, scenario)


@pytest.mark.parametrize("large", [0, 1000])
def test_what_a_probes_reply_cannot_report_is_logged_once_and_listed(empty_redis, caplog, monkeypatch, large):
    monkeypatch.setattr(measuring, "LARGE_FLEET", large)

    async def scenario(site):
        await site.streams.create("port", Stream(interval=60, reading="counter", link_speed=100))
        worker, readings = await site.worker(history_seconds=0.001), 2.0**40 + 600 * np.arange(70)
        await site.poll("port", readings[:40], 0)
        await site.poll("port", [0], 40)
        await site.poll("port", readings[41:50], 41)
        await site.poll("port", readings[50:], 50)
        (line,) = caplog.messages
        assert line.startswith("The stream port rejected 1 of its samples (bad_reading)")
        await site.poll("port", readings[-1] + 1e6 * np.arange(1, 13), 70)
        assert ["above_link_speed" in caplog.messages[1], "port is stalled" in caplog.messages[2]] == [True, True]
        (listed,) = (await worker.page(ListQuery())).streams
        assert (listed.rejected, listed.late, listed.stalled) == (13, 0, True)
        text = (await worker.scrape(MetricsQuery())).decode()
        assert 'stream_rejected_samples_by_cause{cause="above_link_speed",stream="port"} 12.0' in text
        assert 'stream_stalled{stream="port"} 1.0' in text
        assert {row.recent_mean for row in await site.rows("port")} == {None, 600}

    run(empty_redis.port, scenario)


def test_figures_do_not_bring_back_a_deleted_stream_or_land_on_its_successor(empty_redis):
    async def scenario(site):
        await site.send("s", 1)
        stored, seen = await site.streams.load("s"), await site.figures.load("s")
        figures = Figures.of(stored.open(), seen.now)
        await site.streams.delete("s")
        await site.figures.record([Measurement(seen, stored.version, figures)])
        assert not await site.redis.exists(key("s", "head"))
        await site.send("s", 2)
        await site.figures.record([Measurement(seen, stored.version, figures)])
        assert await site.rows("s") == []

    run(empty_redis.port, scenario)


def test_a_list_has_its_streams_measured_while_another_worker_sweeps(empty_redis):
    async def scenario(site):
        names = [f"s{index:03}" for index in range(260)]
        assert await site.figures.lease("another", 600)
        await asyncio.gather(*(site.send(name, 1, 3) for name in names))
        worker = await site.worker()
        assert [row.name for row in (await worker.page(ListQuery(prefix="s25"))).streams] == names[250:]
        await site.measured(*names[250:])
        rows = (await worker.page(ListQuery(limit=1000))).streams
        assert [row.mean for row in rows] == [None] * 250 + [2] * 10
        assert rows[0].model_dump(exclude_none=True).keys() == {"name", "kind", "labels", "last_seen"}

    run(empty_redis.port, scenario)


def test_a_sweep_passes_to_another_worker_and_goes_beyond_its_first_batch(empty_redis):
    async def scenario(site):
        await site.redis.zadd(INDEX, {f"gone{index}": 0 for index in range(600)})
        await site.send("last", 1)
        await site.figures.lease("a worker that died", 0.1)
        await site.worker()
        await site.measured("last")
        assert not await site.figures.lease("a third", 1)

    run(empty_redis.port, scenario)


def test_damaged_streams_are_logged_once_and_hold_up_no_other(empty_redis, caplog):
    async def scenario(site):
        for name in ("bad-figures", "bad-state", "bad-tail"):
            await site.send(name, 1)
        await site.redis.hset(key("bad-figures", "head"), mapping={"measured": 0, "figures": b"\x09\x00later"})
        await site.redis.setrange(key("bad-state", "state"), 50, b"junk")
        await site.redis.rpush(key("bad-tail", "pending"), b"?")
        worker = await site.worker()
        for value in range(3):
            await site.redis.hincrby(key("bad-state", "head"), "version")
            await site.send("good", value)
            await site.measured("good")
        assert [row.count for row in (await worker.page(ListQuery())).streams] == [None, None, None, 3]
        assert sorted(record.args[0] for record in caplog.records) == ["bad-figures", "bad-state", "bad-tail"]
        with pytest.raises(DamagedStreamError, match="format version 9"):
            await worker.history("bad-figures", TimeRange(0, math.inf))
        await site.streams.create("bad-state", Stream(), overwrite=True)
        await site.measured("bad-state")

    run(empty_redis.port, scenario)


def test_without_redis_a_scrape_says_so_and_measuring_resumes_by_itself(tmp_path, caplog):
    async def scenario(site):
        with own_redis(tmp_path, port):
            worker = await site.worker()
            await site.send("s", 1)
            await site.measured("s")
        async with asyncio.timeout(120):
            while "not being measured" not in caplog.text:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        text = await worker.scrape(MetricsQuery())
        assert b"traffictwin_redis_up 0.0" in text
        assert b'traffictwin_measurements_total{outcome="done"}' in text
        with own_redis(tmp_path, port):
            await site.send("s", 5)
            await site.measured("s")
            assert [row.recent_mean for row in await site.rows("s")] == [None, 5]
            assert b"traffictwin_redis_up 1.0" in await worker.scrape(MetricsQuery())

    run(port := free_port(), scenario)
