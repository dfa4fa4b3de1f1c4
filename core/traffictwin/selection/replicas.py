"""Synthetic traces that stand in for a stream's history: a model's traffic in each interval, over as long a time."""

from collections.abc import Iterator

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.times import since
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
        self._sized: dict[tuple[float, int], Floats] = {}

    def traces(self, *, budget: int, longest: int, most: int) -> Iterator[Floats]:
        """From one to `most` traces, as many as fit a budget of samples or arrivals. Arrivals are counted by interval.

        A history of over `longest` is stood in for by stretches from all over it, joined end to end.
        """
        model, load = self.model, self.stream.load
        span, cost = load.span, max(load.moments.mean, 1) if model.drawing.SERIES == "gaps" else 1
        length = span if span * cost <= longest or span <= _STRETCHES else max(int(budget / cost / _STRETCHES), 1)
        for seed in range(int(np.clip(budget // (span * cost), 1, most))):
            yield self._trace(length, seed)

    def sized(self, *, budget: int, longest: int, most: int) -> Iterator[tuple[Floats, Floats]]:
        """As `traces`, but arrival by arrival: their sizes, and the seconds from each to the next."""
        whole = (self.stream.pipeline.newest or 0.0) - (self.stream.summaries.start or 0.0)
        drawing = self.model.drawing
        step = drawing.extent(1, None, 1.0).seconds
        # A model of counts draws every empty interval too.
        cost = max(whole / (min(step, drawing.interval) if drawing.SERIES == "counts" else step), 1)
        seconds = whole if cost <= longest else whole * budget / cost / _STRETCHES
        firsts = [0.0] if cost <= longest else np.linspace(0, whole - seconds, _STRETCHES).tolist()
        for seed in range(int(np.clip(budget // cost, 1, most))):
            if (seconds, seed) not in self._sized:
                parts = [self._stretch(first, seconds, seed * _STRETCHES + i) for i, first in enumerate(firsts)]
                self._sized[seconds, seed] = np.concatenate(parts, axis=1)
            sizes, gaps = self._sized[seconds, seed]
            yield sizes, gaps

    def _stretch(self, first: float, seconds: float, seed: int) -> Floats:
        """A row of sizes and one of gaps. It opens with a size of 0, so that the gaps add up to its length."""
        drawing, start = self.model.drawing, min(self.model.default_start + first, 1e10)
        times = np.concatenate([np.empty(0), *drawing.blocks(None, seconds, np.random.default_rng(seed), 1.0, start)])
        gaps = np.diff(times - since(drawing.origin(start), start), prepend=0.0, append=seconds).clip(0)
        return np.array([np.append(0, self.model.draw_sizes(len(times), seed=seed, start=start)), gaps])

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
