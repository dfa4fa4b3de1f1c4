"""The read path: summaries, models and diagnostics as JSON, from the cache or computed off the event loop."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass

import orjson
from starlette.concurrency import run_in_threadpool

from traffictwin.analysis.capacity import CurveTarget, Link, Target, capacity_curve, link_loss, required_capacity
from traffictwin.analysis.comparison import compare, compare_outcomes
from traffictwin.analysis.diagnostics import diagnose
from traffictwin.analysis.link_simulation import require_load
from traffictwin.base.errors import BadInputError, ConflictError, TooFewSamplesError
from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.selection import fitting
from traffictwin.selection.ranking import Outcomes, Ranking, Refusal, best_of, rank_outcomes
from traffictwin.stream.stream import Stream
from traffictwin_service.api.limits import check_options
from traffictwin_service.api.schemas.streams import StreamSummary
from traffictwin_service.monitoring.metrics import timed_fit
from traffictwin_service.runtime.config import Config
from traffictwin_service.runtime.workload import Workload
from traffictwin_service.store.cache import AnswerCache
from traffictwin_service.store.streams import Stored, StreamStore

_SIZINGS: dict[type[Value], Callable[..., Value]] = {
    Target: required_capacity,
    CurveTarget: capacity_curve,
    Link: link_loss,
}


@dataclass(frozen=True)
class _Opened:
    stored: Stored
    stream: Stream


class Answers:
    def __init__(self, store: StreamStore, cache: AnswerCache, workload: Workload, config: Config) -> None:
        self._store, self._cache, self._workload, self._config = store, cache, workload, config

    async def summary(self, name: str, max_age: float = 0) -> bytes:
        """It is light, and waits for no fit."""

        async def compute() -> tuple[Stored, bytes]:
            stored = await self._store.load(name)
            summary = await run_in_threadpool(lambda: stored.open().summary())
            return stored, StreamSummary(name=name, **dict(summary)).model_dump_json().encode()

        return await self._cache.latest(name, "summary", compute, max_age)

    async def ranking(self, name: str, max_age: float) -> bytes:
        return await self._latest(name, "ranking", self._rank, max_age)

    async def model(self, name: str, model: str, options: Mapping[str, str], max_age: float) -> bytes:
        chosen = self._options(model, options)
        return await self._latest(name, _question(model, chosen), lambda o: self._fit(o, model, chosen), max_age)

    async def diagnostics(self, name: str, model: str, options: Mapping[str, str], max_age: float) -> bytes:
        chosen = self._options(model, options)

        async def compute(opened: _Opened) -> Value:
            return await self._workload.run(diagnose, await self._cached_fit(opened, model, chosen), opened.stream)

        return await self._latest(name, f"diagnostics {_question(model, chosen)}", compute, max_age)

    async def fitted(self, name: str, model: str, options: Mapping[str, str], max_age: float) -> Model:
        return await self._workload.compute(_load, await self.model(name, model, options, max_age))

    async def comparison(self, name: str, model: str | None, options: Mapping[str, str], max_age: float) -> bytes:
        """With one model, or else with all that apply."""
        if model is None and options:
            raise BadInputError(f"{next(iter(options))[:50]} is not a known parameter. A model's options need model=.")
        chosen = self._options(model or fitting.BEST, options)

        async def compute(opened: _Opened) -> Value:
            if model is None:
                return await self._workload.run(compare_outcomes, opened.stream, await self._outcomes(opened))
            return await self._workload.run(compare, opened.stream, [await self._cached_fit(opened, model, chosen)])

        return await self._latest(name, f"comparison {_question(model or 'all', chosen)}", compute, max_age)

    async def sizing(
        self, name: str, model: str, options: Mapping[str, str], asked: Target | CurveTarget | Link, max_age: float
    ) -> bytes:
        """The capacity that a target needs, its curve against the buffer, or the loss on a link."""
        chosen, answer = self._options(model, options), _SIZINGS[type(asked)]

        async def compute(opened: _Opened) -> Value:
            require_load(opened.stream)
            fitted = await self._cached_fit(opened, model, chosen)
            return await self._workload.run(lambda: answer(opened.stream, model=fitted, **dict(asked)))

        return await self._latest(
            name, f"sizing {asked.model_dump_json()} {_question(model, chosen)}", compute, max_age
        )

    async def state(self, name: str) -> bytes:
        stored = await self._store.load(name)
        return await run_in_threadpool(lambda: stored.open().to_bytes())

    def _options(self, model: str, given: Mapping[str, str]) -> Value:
        options = fitting.parse_options(model, given)
        check_options(options, self._config)
        return options

    async def _latest(
        self, name: str, question: str, compute: Callable[[_Opened], Awaitable[Value]], max_age: float
    ) -> bytes:
        async def load_and_compute() -> tuple[Stored, bytes]:
            with self._workload.computations.taken():
                stored = await self._store.load(name)
                opened = _Opened(stored, await self._workload.run(lambda: stored.open().settled()))
                return stored, (await compute(opened)).model_dump_json().encode()

        return await self._cache.latest(name, question, load_and_compute, max_age)

    async def _fit(self, opened: _Opened, model: str, options: Value) -> Model:
        if model != fitting.BEST:
            with timed_fit(model):
                return await self._workload.run(fitting.fit, opened.stream, model, **dict(options))

        outcomes = await self._outcomes(opened)

        async def compute() -> tuple[Stored, bytes]:
            ranking = await self._workload.run(rank_outcomes, opened.stream, outcomes)
            return opened.stored, ranking.model_dump_json().encode()

        ranking = Ranking.model_validate_json(await self._cache.exactly(opened.stored, "ranking", compute))
        return best_of(outcomes, ranking)

    async def _rank(self, opened: _Opened) -> Ranking:
        return await self._workload.run(rank_outcomes, opened.stream, await self._outcomes(opened))

    async def _cached_fit(self, opened: _Opened, model: str, options: Value) -> Model:
        """`_fit` through the cache, for answers that build on a model."""

        async def compute() -> tuple[Stored, bytes]:
            return opened.stored, (await self._fit(opened, model, options)).model_dump_json().encode()

        document = await self._cache.exactly(opened.stored, _question(model, options), compute)
        return await self._workload.run(_load, document)

    async def _outcomes(self, opened: _Opened) -> Outcomes:
        outcomes: dict[str, Model | Refusal] = {}
        for model in fitting.applicable(opened.stream):
            try:
                outcomes[model] = await self._cached_fit(opened, model, fitting.parse_options(model, {}))
            except (TooFewSamplesError, ConflictError) as refusal:
                outcomes[model] = refusal
        return outcomes


def _load(document: bytes) -> Model:
    return fitting.load_model(orjson.loads(document))


def _question(model: str, options: Value) -> str:
    return f"{model} {options.model_dump_json()}"
