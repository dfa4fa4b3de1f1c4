"""The library's fitting by name, with each fit computed once for all workers and kept in Redis."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, ParamSpec

import orjson
from anyio import from_thread

from traffictwin.base.values import Value
from traffictwin.selection.fitting import RANKING, Fitter, Result
from traffictwin_service.monitoring.metrics import timed_fit
from traffictwin_service.runtime.workload import Workload
from traffictwin_service.store.cache import AnswerCache
from traffictwin_service.store.stored import Stored

_Arguments = ParamSpec("_Arguments")


class SharedFitter(Fitter):
    """Its methods run on a thread that only waits, for another worker's fit or for one of the few that compute."""

    def __init__(self, stored: Stored, asked: str, cache: AnswerCache, workload: Workload) -> None:
        """`asked` is the question that the caller holds the lease for, and will cache the answer to."""
        super().__init__(stored.open())
        self._stored, self._asked, self._cache, self._workload = stored, asked, cache, workload

    def compute(self, job: Callable[_Arguments, Result], *given: _Arguments.args, **named: _Arguments.kwargs) -> Result:
        return from_thread.run(self._workload.run, partial(job, *given, **named))

    def step(self, name: str, options: Value, compute: Callable[[], Result], parse: Callable[[Any], Result]) -> Result:
        own: Result | None = None

        async def computed() -> Result:
            nonlocal own
            with nullcontext() if name.startswith(RANKING) else timed_fit(name):
                own = await self._workload.run(compute)
            return own

        async def as_json() -> tuple[Stored, bytes]:
            return self._stored, (await computed()).model_dump_json().encode()

        if (asked := question(name, options)) == self._asked:
            return from_thread.run(computed)
        document = from_thread.run(self._cache.exactly, self._stored, asked, as_json)
        return self.compute(lambda: parse(orjson.loads(document))) if own is None else own


def question(name: str, options: Value) -> str:
    return f"{name} {options.model_dump_json()}"
