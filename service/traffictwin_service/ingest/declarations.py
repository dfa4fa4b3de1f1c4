"""The types that Prometheus declares for its metrics.

They come in requests of their own, about a minute after a metric's first samples. Those that the metric's name would
not suggest are kept in Redis for streams still to come, and take the place of the name as the hint of those that
have begun. Their values still have the last word.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from starlette.concurrency import run_in_threadpool

from traffictwin.readers.probes import meaning
from traffictwin.readers.probes.series import ProbeSeries, is_of_metric, name_opening
from traffictwin.stream.pipelines.polls import PollPipeline
from traffictwin.stream.stream import Stream
from traffictwin_service.ingest.repairs import Repairs
from traffictwin_service.store.connection import DECLARED
from traffictwin_service.store.figures import FigureStore
from traffictwin_service.store.streams import StreamStore

_MOST_STREAMS = 100_000  # of one metric


class Declarations:
    def __init__(self, store: StreamStore) -> None:
        self._store, self._figures, self._repairs = store, FigureStore(store.redis), Repairs(store)

    async def typed(self, series: Mapping[str, ProbeSeries]) -> dict[str, ProbeSeries]:
        """The series of these new streams, with the types that were declared for them."""
        metrics = list({each.metric for each in series.values()})
        found: Any = await self._store.redis.hmget(DECLARED, [_bare_name(metric) for metric in metrics])
        declared = {metric: kind == b"counter" for metric, kind in zip(metrics, found, strict=True) if kind}
        return {
            name: replace(each, counter=declared.get(each.metric)) if each.counter is None else each
            for name, each in series.items()
        }

    async def record(self, declared: Mapping[str, bool]) -> None:
        """Given whether each metric is a counter."""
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
        for metric, counter in surprises.items():
            for name, (_, guesses) in (await self._store.guesses(await self._streams(metric))).items():
                if guesses.counter not in (None, counter):
                    await self._repairs.revise(name, partial(_declared, counter))

    async def _streams(self, metric: str) -> list[str]:
        bare = _bare_name((metric,))
        labelled = await self._figures.page(name_opening(metric), {}, "", _MOST_STREAMS)
        names = [found.name for found in labelled if is_of_metric(found.name, metric)]
        return names + list(await self._store.head_fields([bare], "id"))


def _surprises(declared: Mapping[str, bool]) -> dict[str, bool]:
    return {m: counter for m, counter in declared.items() if meaning.reading((m,), counter) != meaning.reading((m,))}


def _bare_name(metric: tuple[str, ...]) -> str:
    return ProbeSeries(metric, ()).stream_name


def _declared(counter: bool, stream: Stream) -> Stream:
    if isinstance(stream.pipeline, PollPipeline):
        stream.pipeline.guess(counter)
    return stream
