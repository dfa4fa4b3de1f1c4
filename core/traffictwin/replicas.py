"""A stream's history as a model would have it: the traffic of each interval, over as long a time."""

from collections.abc import Iterator

import numpy as np

from traffictwin.arrays import Floats
from traffictwin.models.base import Model
from traffictwin.stream import Stream

_STRETCHES = 16


def replicas(model: Model, stream: Stream, budget: int, most: int, *, sized: bool = False) -> Iterator[Floats]:
    """Up to `most` traces that add up to about `budget` samples or arrivals, the same at every call.

    A history too long for the budget is stood in for by stretches from all over it, joined end to end. Arrivals are
    counted by interval; or, if `sized`, their sizes are added up.
    """
    load = stream.load
    span, room = load.span, max(int(budget / max(load.moments.mean if stream.arrivals else 1, 1)), _STRETCHES)
    for seed in range(int(np.clip(room // span, 1, most))):
        length = span if span <= room else room // _STRETCHES
        firsts = [0] if span <= room else np.linspace(0, span - length, _STRETCHES).astype(int).tolist()
        trace = np.concatenate(
            [model.load(length, first, seed * _STRETCHES + index) for index, first in enumerate(firsts)]
        )
        if sized:
            ends = np.append(0, np.cumsum(trace).round().astype(np.int64))
            trace = np.diff(np.append(0, np.cumsum(model.draw_sizes(int(ends[-1]), seed=seed)))[ends])
        yield trace


def peak_rate(amounts: Floats, weights: Floats | None, loss: float) -> float:
    """The least rate above which at most this share of the traffic lies: what a link without a buffer needs."""
    order = np.argsort(amounts)[::-1]
    amounts, weights = amounts[order], np.ones(len(amounts)) if weights is None else weights[order]
    # Whichever k largest amounts pass the rate, they give up their sum less k times it.
    return float(((np.cumsum(amounts * weights) - loss * (amounts @ weights)) / np.cumsum(weights)).max(initial=0))
