"""The write path for a probe's request, which brings a few samples for each of many streams.

The samples of streams that the worker knows go to the inbox, as columns, in one write for each of its shards. Only the
others are appended stream by stream, in one exchange: those that are new, repeated, out of order or doubtful. Redis
answers which of those streams are absent, or have newer samples already, and those take further exchanges.
Nothing is folded before the reply, not even to infer an interval, which a probe has no use for.

A sample that is no newer than its stream is learnt if it fills a hole among the kept samples. One that equals a kept
sample is a retry, and is late in the reply alone. Any other counts in the stream's own `late` too. Streams of sizes,
durations and records ignore them all.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from itertools import compress, islice

import numpy as np
from starlette.concurrency import run_in_threadpool

from traffictwin.base.errors import BadInputError
from traffictwin.readers.probes.batch import Batch, Columns, SeriesSamples
from traffictwin.readers.probes.series import ProbeSeries
from traffictwin_service.api.schemas.probes import BatchReceipt
from traffictwin_service.ingest.declarations import Declarations
from traffictwin_service.ingest.dispatching import Dispatcher
from traffictwin_service.ingest.folding import Folding
from traffictwin_service.ingest.known_series import KnownSeries
from traffictwin_service.ingest.link_speeds import LinkSpeeds, Speed, reported_speeds, with_speed
from traffictwin_service.ingest.restarts import restarted
from traffictwin_service.ingest.tally import DAMAGED, Tally
from traffictwin_service.runtime.errors import BusyError, DamagedStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store.inbox import Place, shard_of
from traffictwin_service.store.kept import Comparison
from traffictwin_service.store.lease import Leases
from traffictwin_service.store.streams import StreamStore

_SERIES_AN_EXCHANGE = 2000  # more would hold the event loop for too long
_MOST_TRIES, _FEW_STREAMS = 12, 8
_NO_ROOM = "the service has as many streams as TRAFFICTWIN_MAX_STREAMS allows"


class Batches:
    def __init__(self, store: StreamStore, history_seconds: float = 60) -> None:
        self._store, self._declarations, self._folding = store, Declarations(store), Folding(store)
        self._speeds, self._known, self._log = LinkSpeeds(store), KnownSeries(store.inbox), RateLimitedLog(__name__)
        self.dispatcher = Dispatcher(store.inbox, self._folding, Leases(store.redis), history_seconds)

    async def add(self, protocol: str, read: Callable[[], Batch]) -> BatchReceipt:
        """Read a request and store what can be used. The rest is logged too, since few probes show a reply."""
        try:
            batch, columns, speeds = await run_in_threadpool(_screen, read)
        except BadInputError as error:
            self._log.warn(f"{protocol} refusals", f"Refused a {protocol} request: {error}")
            raise
        if batch.declared:
            await self._declarations.record(batch.declared)
        if speeds:
            await self._speeds.record(speeds)
        tally, marked = Tally(batch), await restarted(columns, batch.starts, self._store) if batch.starts else {}
        others = iter(await self._to_inbox(columns, marked, tally))
        while some := list(islice(others, _SERIES_AN_EXCHANGE)):
            editions, tally.known = await self._known.current_editions(), {}
            await self._write({name: marked.get(name) or columns[name] for name in some}, tally)
            await self._known.learn(tally.known, editions)
        await self._folding.fold_full_tails(tally.tails, tally.filled)
        receipt = tally.receipt()
        if receipt.problems:
            self._log.warn(protocol, f"A {protocol} request: {receipt.account()}")
        return receipt

    async def _to_inbox(self, columns: Columns, excepted: Collection[str], tally: Tally) -> list[str]:
        """Returns the streams whose samples it did not take."""
        found = self._known.sort(columns, excepted)
        if not found.entries:
            return columns.names
        added = await self._store.inbox.add(found.entries, self._known.editions)
        self.dispatcher.hurry({shard: reply.bytes for shard, reply in added.items()})
        if any(reply.outcome == "full" for reply in added.values()):
            raise BusyError("Samples are coming faster than they can be learnt. Send this again; it will count once.")
        taken = self._known.taken(
            columns, found, [shard for shard, reply in added.items() if reply.outcome == "changed"]
        )
        tally.stored += int(np.count_nonzero(taken[columns.owners]))
        if tally.batch.dropped:
            tally.served.update(compress(columns.names, taken.tolist()))
        return [] if taken.all() else list(compress(columns.names, (~taken).tolist()))

    async def _catch_up(self, places: list[Place]) -> None:
        by_shard = defaultdict(list)
        for place in places:
            by_shard[shard_of(place.name)].append(place)
        for shard, own in by_shard.items():
            if len(own) > _FEW_STREAMS:
                await self.dispatcher.empty(shard)
            else:
                await asyncio.gather(*map(self._store.inbox.catch_up, own))

    async def _write(self, runs: dict[str, SeriesSamples], tally: Tally) -> None:
        caught_up: set[str] = set()
        for _ in range(_MOST_TRIES):
            replies = await self._store.extend(
                {name: run.samples for name, run in runs.items()}, tally.looked_up, caught_up
            )
            behind = [reply.place for reply in replies.values() if reply.outcome == "behind" and reply.place]
            await self._catch_up(behind)
            # One that was absent has nothing in the inbox yet, which this request would need to know of.
            caught_up.update(name for name, reply in replies.items() if reply.outcome in ("behind", "absent"))
            runs = {name: rest for name, run in runs.items() if (rest := tally.count(name, run, replies[name]))}
            refused = await self._create({name: run for name, run in runs.items() if replies[name].outcome == "absent"})
            refused |= await self._examine([name for name in runs if replies[name].outcome == "doubted"])
            for name, cause in refused.items():
                tally.batch.drop(name, cause, len(runs.pop(name).samples))
            if older := {name: replies[name].newest or 0.0 for name in runs if replies[name].outcome == "older"}:
                runs = await self._look_up(runs, older, tally)
            if not runs:
                return
        raise BusyError("Other requests kept changing the same streams. Send this one again; it will count once.")

    async def _look_up(
        self, runs: dict[str, SeriesSamples], newest: dict[str, float], tally: Tally
    ) -> dict[str, SeriesSamples]:
        """The runs, with the older samples of these streams sorted out. A sender's backlog may come in any order."""
        recent = await self._store.recent({name: float(runs[name].samples.seconds[0]) for name in newest})

        def sort_out() -> dict[str, SeriesSamples]:
            left = {name: run for name, run in runs.items() if name not in newest}
            for name, until in newest.items():
                older = runs[name].samples.take(runs[name].samples.seconds <= until)
                found = Comparison(*np.zeros((2, len(older)), bool))
                with suppress(KeyError, BadInputError):  # a stream that is gone or damaged says so when it is written
                    found = recent[name].compare(older)
                if rest := tally.without_repeats(name, runs[name], found):
                    left[name] = rest
            return left

        return await run_in_threadpool(sort_out)

    async def _create(self, absent: dict[str, SeriesSamples]) -> dict[str, str]:
        """Returns why some could not be created."""
        refused = dict.fromkeys(await self._store.admit(absent) if absent else (), _NO_ROOM)
        if admitted := {name: run.series for name, run in absent.items() if name not in refused}:
            series, speeds = await self._declarations.typed(admitted), await self._speeds.of(admitted)
            damaged = await self._store.create_each(
                series, lambda name: with_speed(speeds.get(name), series[name].new_stream())
            )
            await self._speeds.apply(await self._speeds.of(admitted))  # another request may have brought one meanwhile
            refused |= dict.fromkeys(damaged, DAMAGED)
        return refused

    async def _examine(self, doubted: list[str]) -> dict[str, str]:
        """Returns why some still take no samples."""
        refused = {}
        for name in doubted:
            try:
                await self._folding.examine(name)
            except DamagedStreamError:
                refused[name] = DAMAGED
        return refused


def _screen(read: Callable[[], Batch]) -> tuple[Batch, Columns, dict[ProbeSeries, Speed]]:
    batch = read()
    columns = batch.screened(time.time())
    return batch, columns, reported_speeds(columns)
