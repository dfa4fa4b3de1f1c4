"""The types that Prometheus declares for its metrics.

They come in requests of their own, about a minute after a metric's first samples. Those that the metric's name would
not suggest are kept in Redis for streams still to come, and streams that began under the wrong guess are mended.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from starlette.concurrency import run_in_threadpool

from traffictwin.readers.probes import meaning
from traffictwin.readers.probes.series import ProbeSeries
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.store.connection import DECLARED
from traffictwin_service.store.figures import FigureStore, Listed
from traffictwin_service.store.streams import Commit, Stored, StreamStore

_MOST_STREAMS = 100_000  # of one metric


class Declarations:
    def __init__(self, store: StreamStore) -> None:
        self._store, self._figures = store, FigureStore(store.redis)

    async def settings(self, series: Mapping[str, ProbeSeries]) -> dict[str, Settings]:
        """For these new streams."""
        metrics = list({each.metric for each in series.values()})
        found: Any = await self._store.redis.hmget(DECLARED, [_bare_name(metric) for metric in metrics])
        declared = {metric: kind == b"counter" for metric, kind in zip(metrics, found, strict=True) if kind}
        typed = {name: replace(each, counter=declared.get(each.metric, each.counter)) for name, each in series.items()}
        return await run_in_threadpool(lambda: {name: each.settings() for name, each in typed.items()})

    async def record(self, declared: Mapping[str, bool]) -> list[str]:
        """Given whether each metric is a counter. Returns the streams that have learnt too much to be mended."""
        surprises = await run_in_threadpool(_surprises, declared)
        # OpenMetrics declares the counter `x_total` under the name `x`, which may be a gauge's name too.
        for metric in [metric for metric, counter in surprises.items() if counter]:
            if await self._streams(f"{metric}_total"):
                del surprises[metric]
        await self._store.redis.exchange(
            [
                ("HSET", DECLARED, _bare_name((metric,)), "counter" if surprises[metric] else "gauge")
                if metric in surprises
                else ("HDEL", DECLARED, _bare_name((metric,)))
                for metric in declared
            ]
        )
        beyond_mending = []
        for metric, counter in surprises.items():
            reading = meaning.reading((metric,), counter)
            for listed in await self._streams(metric):
                if listed.settings.reading != reading and not await self._mend(listed, reading):
                    beyond_mending.append(listed.name)
        return beyond_mending

    async def _streams(self, metric: str) -> list[Listed]:
        if _bare_name((metric,)) != metric:  # its streams cannot be told from others by how their names open
            return []
        bare = [found for found in await self._figures.page(metric, {}, "", 1) if found.name == metric]
        labelled = await self._figures.page(f"{metric}:", {}, "", _MOST_STREAMS)
        # A recording rule such as `metric:rate5m` opens in the same way, but no label of its stream comes next.
        return bare + [found for found in labelled if "." in found.name.removeprefix(f"{metric}:").split(":")[0]]

    async def _mend(self, listed: Listed, reading: meaning.Reading) -> bool:
        """False if it is too late. A mend that loses to another write is made when the type is next declared."""
        try:
            stored = await self._store.load(listed.name)
            if stored.guessed and not stored.revision:
                stream = await run_in_threadpool(_reopened, stored, listed.settings.revised({"reading": reading}))
                await self._store.commit(stored, await run_in_threadpool(Commit.of, stream), "last")
        except (UnknownStreamError, DamagedStreamError):
            return True
        return not (stored.guessed and stored.revision)


def _surprises(declared: Mapping[str, bool]) -> dict[str, bool]:
    return {m: counter for m, counter in declared.items() if meaning.reading((m,), counter) != meaning.reading((m,))}


def _bare_name(metric: tuple[str, ...]) -> str:
    return ProbeSeries(metric, ()).stream_name


def _reopened(stored: Stored, settings: Settings) -> Stream:
    """Until its first fold all of a stream's samples are pending, and can be read again in another way."""
    return replace(stored, state=Stream(**dict(settings)).to_bytes()).open()
