"""The read path: summaries, models and diagnostics as JSON, from the cache or computed off the event loop."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import orjson
from anyio import CapacityLimiter, to_thread
from starlette.concurrency import run_in_threadpool

from traffictwin.analysis.capacity import Question, size_link
from traffictwin.analysis.comparison import compare, compare_outcomes
from traffictwin.analysis.diagnostics import diagnose
from traffictwin.analysis.forecasting.forecast import forecast
from traffictwin.analysis.forecasting.future import Growth, pattern_of
from traffictwin.analysis.forecasting.period import When
from traffictwin.analysis.link_simulation import require_load
from traffictwin.analysis.servers import WaitTarget, require_arrivals, size_servers
from traffictwin.base.errors import BadInputError
from traffictwin.base.times import DAY
from traffictwin.base.values import Value
from traffictwin.export.future import Future
from traffictwin.models.base import Model, NoOptions
from traffictwin.selection import fitting
from traffictwin.stream.stream import Stream
from traffictwin_service.api.limits import check_options
from traffictwin_service.api.schemas.streams import StreamSummary
from traffictwin_service.ingest.sums import Sums
from traffictwin_service.query.shared_fits import SharedFitter, question
from traffictwin_service.runtime.config import Config
from traffictwin_service.runtime.small_jobs import run_small
from traffictwin_service.runtime.workload import Workload
from traffictwin_service.store import snapshot
from traffictwin_service.store.cache import AnswerCache
from traffictwin_service.store.stored import Stored
from traffictwin_service.store.streams import StreamStore


class Answers:
    def __init__(self, store: StreamStore, sums: Sums, cache: AnswerCache, workload: Workload, config: Config) -> None:
        self._sums = sums
        self._store, self._cache, self._workload, self._config = store, cache, workload, config
        self._waiting_threads = CapacityLimiter(config.max_heavy_requests)

    async def summary(self, name: str, max_age: float = 0) -> bytes:
        """It is light, and waits for no fit."""

        async def compute() -> tuple[Stored, bytes]:
            stored = await self._store.load(name)
            return stored, await self.summary_of(stored)

        return await self._cache.latest(name, "summary", compute, max_age, light=True, stopped=True)

    async def summary_of(self, stored: Stored) -> bytes:
        summary = await run_small(lambda: stored.open_for_summary().summary())
        return StreamSummary(name=stored.name, **dict(summary)).model_dump_json().encode()

    async def ranking(self, name: str, max_age: float) -> bytes:
        return await self._latest(name, question(fitting.RANKING, NoOptions()), SharedFitter.rank, max_age)

    async def model(self, name: str, model: str, options: Mapping[str, str], max_age: float) -> bytes:
        chosen = self._options(model, options)
        return await self._latest(name, question(model, chosen), lambda fitter: fitter.fit(model, chosen), max_age)

    async def diagnostics(self, name: str, model: str, options: Mapping[str, str], max_age: float) -> bytes:
        chosen = self._options(model, options)

        def answer(fitter: SharedFitter) -> Value:
            return fitter.compute(diagnose, fitter.stream, fitter.fit(model, chosen))

        return await self._latest(name, f"diagnostics {question(model, chosen)}", answer, max_age)

    async def fitted(self, name: str, model: str, options: Mapping[str, str], max_age: float) -> Model:
        document = await self.model(name, model, options, max_age)
        return await self._workload.compute(lambda: fitting.load_model(orjson.loads(document)))

    async def comparison(self, name: str, model: str | None, options: Mapping[str, str], max_age: float) -> bytes:
        """With one model, or else with all that apply."""
        if model is None and options:
            raise BadInputError(f"{next(iter(options))[:50]} is not a known parameter. A model's options need model=.")
        chosen = self._options(model or fitting.BEST, options)

        def answer(fitter: SharedFitter) -> Value:
            if model is None:
                return fitter.compute(compare_outcomes, fitter.stream, fitter.outcomes())
            return fitter.compute(compare, fitter.stream, [fitter.fit(model, chosen)])

        return await self._latest(name, f"comparison {question(model or 'all', chosen)}", answer, max_age)

    async def sizing(
        self, name: str, model: str, options: Mapping[str, str], asked: Question, when: When | None, max_age: float
    ) -> bytes:
        """The capacity that a target needs, its curve against the buffer, or the loss on a link."""
        chosen = self._options(model, options)

        def answer(fitter: SharedFitter) -> Value:
            require_load(fitter.stream)
            return fitter.compute(size_link, asked, fitter.replicas(fitter.fit(model, chosen)))

        def coming(stream: Stream, period: When) -> bytes:
            pattern = pattern_of(stream)
            growth, fitter = Growth.of(stream, pattern, period), fitting.Fitter(pattern.stream)
            return size_link(asked, fitter.replicas(fitter.fit(model, chosen)), growth).model_dump_json().encode()

        if when:
            key = f"sizing {asked.model_dump_json()} {when.model_dump_json()} {question(model, chosen)}"
            return await self._from_kept(name, f"{key} {time.time() // DAY}", partial(coming, period=when), max_age)
        return await self._latest(name, f"sizing {asked.model_dump_json()} {question(model, chosen)}", answer, max_age)

    async def servers(
        self, name: str, model: str, options: Mapping[str, str], wanted: WaitTarget, max_age: float
    ) -> bytes:
        chosen = self._options(model, options)

        def answer(fitter: SharedFitter) -> Value:
            require_arrivals(fitter.stream)
            return fitter.compute(size_servers, wanted, fitter.replicas(fitter.fit(model, chosen)))

        key = f"servers {wanted.model_dump_json()} {question(model, chosen)}"
        return await self._latest(name, key, answer, max_age)

    async def forecast(self, name: str, asked: Mapping[str, Any], max_age: float) -> bytes:
        """It is light too. Its warning that a stream has gone silent depends on the date, so it keeps for a day."""

        async def compute() -> tuple[Stored, bytes]:
            stored = await self._store.load(name)
            found = await run_small(lambda: forecast(stored.open_for_summary(), **asked))
            return stored, found.model_dump_json().encode()

        return await self._cache.latest(name, f"forecast {time.time() // DAY} {asked}", compute, max_age, light=True)

    async def future(self, name: str, model: str, options: Mapping[str, str], max_age: float) -> Future:
        """The model is cached with the calendar's weeks, so that both are of one moment."""
        chosen = self._options(model, options)

        def fitted(stream: Stream) -> bytes:
            return Future.of(stream, model, **dict(chosen)).to_json()

        document = await self._from_kept(name, f"future {question(model, chosen)}", fitted, max_age)
        return await self._workload.compute(Future.from_json, document)

    async def state(self, name: str) -> bytes:
        return await self.state_of(await self._sums.load(name, export=True))

    async def state_of(self, stored: Stored) -> bytes:
        return await run_in_threadpool(lambda: stored.open().to_bytes())

    async def snapshot(self, name: str) -> bytes:
        return await self._workload.compute(snapshot.encode, await self._sums.load(name, kept=True))

    async def period(self, name: str, start: float | None, end: float | None, points: int | None, raw: bool) -> bytes:
        return await self.period_of(await self._sums.load(name, kept=True, stopped=False), start, end, points, raw)

    async def period_of(
        self, stored: Stored, start: float | None, end: float | None, points: int | None = None, raw: bool = False
    ) -> bytes:
        def read() -> bytes:
            return stored.open().kept_samples(start, end, points=points, raw=raw).model_dump_json().encode()

        return await self._workload.compute(read)

    def _options(self, model: str, given: Mapping[str, str]) -> Value:
        options = fitting.parse_options(model, given)
        check_options(options, self._config)
        return options

    async def _from_kept(self, name: str, asked: str, answer: Callable[[Stream], bytes], max_age: float) -> bytes:
        async def load_and_compute() -> tuple[Stored, bytes]:
            with self._workload.computations.taken():
                stored = await self._store.load(name, kept=True)
                return stored, await self._workload.run(lambda: answer(stored.open()))

        return await self._cache.latest(name, asked, load_and_compute, max_age)

    async def _latest(self, name: str, asked: str, answer: Callable[[SharedFitter], Value], max_age: float) -> bytes:
        async def load_and_compute() -> tuple[Stored, bytes]:
            with self._workload.computations.taken():
                stored = await self._store.load(name)
                fitter = await self._workload.run(SharedFitter, stored, asked, self._cache, self._workload)
                found = await to_thread.run_sync(answer, fitter, limiter=self._waiting_threads)
                return stored, found.model_dump_json().encode()

        return await self._cache.latest(name, asked, load_and_compute, max_age)
