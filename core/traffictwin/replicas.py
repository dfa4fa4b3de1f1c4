"""A stream's history as a model would have it: the traffic of each interval, over as long a time."""

from collections.abc import Iterator

import numpy as np

from traffictwin.arrays import Floats
from traffictwin.models.base import Model
from traffictwin.stream import Stream

LONGEST = 2**23
"""Samples or arrivals: the most that are worth the memory and the seconds."""

_STRETCHES = 16


def replicas(
    model: Model, stream: Stream, *, budget: int, longest: int, most: int, sized: bool = False
) -> Iterator[Floats]:
    """From one to `most` traces, as many as fit a budget of samples or arrivals; the same at every call.

    A history of over `longest` is stood in for by stretches from all over it, joined end to end. Arrivals are
    counted by interval; or, if `sized`, their sizes are added up.
    """
    span, one_by_one = stream.load.span, stream.arrivals and (sized or model.OF_ARRIVALS != "counts")
    cost = max(stream.load.moments.mean, 1) if one_by_one else 1
    whole = span * cost <= longest or span <= _STRETCHES
    length = span if whole else max(int(budget / cost / _STRETCHES), 1)
    firsts = [0] if whole else np.linspace(0, span - length, _STRETCHES).astype(int).tolist()
    for seed in range(int(np.clip(budget // (span * cost), 1, most))):
        trace = np.concatenate(
            [model.load(length, first, seed * _STRETCHES + index) for index, first in enumerate(firsts)]
        )
        if sized:
            ends = np.append(0, np.cumsum(trace).round().astype(np.int64))
            trace = np.diff(np.append(0, np.cumsum(model.draw_sizes(int(ends[-1]), seed=seed)))[ends])
        yield trace
