"""Synthetic traces that stand in for a stream's history: a model's traffic in each interval, over as long a time."""

from collections.abc import Iterator

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.base import Model
from traffictwin.stream.stream import Stream

LONGEST = 2**23
"""Samples or arrivals: the most that are worth the memory and the seconds."""

_STRETCHES = 16


class Replicas:
    """The same at every call. Each is drawn once, so the score and the queue share those that both need."""

    def __init__(self, model: Model, stream: Stream) -> None:
        self.model, self.stream = model, stream
        self._drawn: dict[tuple[int, int], Floats] = {}

    def traces(self, *, budget: int, longest: int, most: int, sized: bool = False) -> Iterator[Floats]:
        """From one to `most` traces, as many as fit a budget of samples or arrivals.

        A history of over `longest` is stood in for by stretches from all over it, joined end to end. Arrivals are
        counted by interval; or, if `sized`, their sizes are added up.
        """
        model, load = self.model, self.stream.load
        one_by_one = sized or model.drawing.SERIES == "gaps"
        span, cost = load.span, max(load.moments.mean, 1) if one_by_one else 1
        length = span if span * cost <= longest or span <= _STRETCHES else max(int(budget / cost / _STRETCHES), 1)
        for seed in range(int(np.clip(budget // (span * cost), 1, most))):
            trace = self._trace(length, seed)
            if sized:
                ends = np.append(0, np.cumsum(trace).round().astype(np.int64))
                trace = np.diff(np.append(0, np.cumsum(model.draw_sizes(int(ends[-1]), seed=seed)))[ends])
            yield trace

    def _trace(self, length: int, seed: int) -> Floats:
        if (length, seed) not in self._drawn:
            span = self.stream.load.span
            firsts = [0] if length == span else np.linspace(0, span - length, _STRETCHES).astype(int).tolist()
            self._drawn[length, seed] = np.concatenate(
                [
                    self.model.drawing.load(length, first, seed * _STRETCHES + index)
                    for index, first in enumerate(firsts)
                ]
            )
        return self._drawn[length, seed]
