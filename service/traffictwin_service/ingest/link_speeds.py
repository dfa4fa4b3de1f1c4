"""Gives the speed that a probe reports for an interface to the streams of its traffic, as their `link_speed`.

A hash in Redis has each speed, in bits a second, and the time since when it holds, under the name of the speed's own
stream. A poll that repeats a speed costs one read of it. Streams that begin later find theirs there.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from starlette.concurrency import run_in_threadpool

from traffictwin.base.errors import BadInputError
from traffictwin.readers.probes import interfaces
from traffictwin.readers.probes.batch import Columns
from traffictwin.readers.probes.series import ProbeSeries
from traffictwin.stream.guesses import Guesses
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin_service.ingest.repairs import Repairs
from traffictwin_service.store.connection import SPEEDS
from traffictwin_service.store.streams import StreamStore


class Speed(NamedTuple):
    bits: float
    since: float


def reported_speeds(columns: Columns) -> dict[ProbeSeries, Speed]:
    """The newest that each series of speeds tells."""
    found = {}
    for series in filter(interfaces.may_be_speed, columns.series.values()):
        if run := columns.get(series.stream_name):
            believed = run.samples.take(slice(len(run.samples) - run.samples.ahead))
            for value, time in zip(believed.values[::-1].tolist(), believed.seconds[::-1].tolist(), strict=True):
                if bits := interfaces.bits_per_second(run.series, value):
                    found[run.series] = Speed(bits, time)
                    break
    return found


class LinkSpeeds:
    def __init__(self, store: StreamStore) -> None:
        self._store, self._repairs = store, Repairs(store)

    async def record(self, reported: Mapping[ProbeSeries, Speed]) -> None:
        known, news, changed = await self._known([series.stream_name for series in reported]), {}, []
        for series, speed in reported.items():
            old = known.get(series.stream_name)
            if old is None or (speed.bits != old.bits and speed.since > old.since):
                news[series.stream_name] = speed
                changed.append(series)
        if news:
            traffic = await run_in_threadpool(_traffic, changed)
            # Before the record, so that a retry finishes what was cut short; and after, for streams begun meanwhile.
            await self.apply(await self.of(traffic, news))
            await self._store.redis.hset(SPEEDS, mapping={name: f"{s.bits} {s.since}" for name, s in news.items()})
            await self.apply(await self.of(traffic))

    async def of(self, series: Mapping[str, ProbeSeries], news: Mapping[str, Speed] | None = None) -> dict[str, float]:
        """For those of these streams whose speed is known. Of two, the higher: `ifSpeed` cannot follow a fast link."""
        sources = await run_in_threadpool(_sources, series)
        known = await self._known([source for each in sources.values() for source in each]) | dict(news or {})
        speeds = {name: [known[source].bits for source in each if source in known] for name, each in sources.items()}
        return {name: max(bits) for name, bits in speeds.items() if bits}

    async def apply(self, speeds: Mapping[str, float]) -> None:
        for name, (settings, guesses) in (await self._store.guesses(speeds)).items():
            if _changes(speeds[name], settings, guesses):
                await self._repairs.revise(name, partial(with_speed, speeds[name]))

    async def _known(self, names: list[str]) -> dict[str, Speed]:
        found: Any = await self._store.redis.hmget(SPEEDS, names) if names else []
        return {name: Speed(*map(float, text.split())) for name, text in zip(names, found, strict=True) if text}


def with_speed(bits: float | None, stream: Stream) -> Stream:
    guesses = stream.pipeline.guesses
    if bits and (changes := _changes(bits, stream.settings, guesses)):
        stream = stream.reconfigured(changes)
        stream.pipeline.guesses = guesses.model_copy(update={"link_speed": True})
    return stream


def _changes(bits: float, settings: Settings, guesses: Guesses) -> dict[str, Any]:
    """None at all if a user has chosen, or if the stream is no rate of bytes or bits."""
    changes = {"link_speed": f"{bits} bit/s"}
    with suppress(BadInputError):
        if guesses.may_set_speed(settings) and settings.revised(changes).require_complete() != settings:
            return changes
    return {}


def _traffic(speeds: list[ProbeSeries]) -> dict[str, ProbeSeries]:
    return {each.stream_name: each for speed in speeds for each in interfaces.traffic_of(speed)}


def _sources(traffic: Mapping[str, ProbeSeries]) -> dict[str, list[str]]:
    return {name: [speed.stream_name for speed in interfaces.speeds_of(each)] for name, each in traffic.items()}
