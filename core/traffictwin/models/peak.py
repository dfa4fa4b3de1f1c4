"""`start=peak`: the busiest stretch of a drawn history.

A model's expected load says little of its peak, which is as much a burst as a time of day. So a trace as long as the
stream's history is drawn, and its busiest stretch of the wanted length is the answer. That asks nothing of a model but
its draws: one with cycles peaks at its busy hour, and one without has its largest burst wherever the seed puts it.

Of a history with over four million samples, arrivals or intervals, only the busiest part of that size is searched,
which can miss a burst at another time. A trace at least as long as the history begins where the history does.
"""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.times import since
from traffictwin.models.drawing import ArrivalDrawing
from traffictwin.models.timing import BLOCK

if TYPE_CHECKING:
    from traffictwin.models.base import Model

PEAK = "peak"
_MOST_SEARCHED = 2**22  # samples, arrivals or intervals
_PROBES = 128


class Cut(NamedTuple):
    """A trace as a part of a longer draw: that of `n` samples or `duration` seconds from `drawn_from`."""

    drawn_from: float
    n: int | None
    duration: float | None
    skipped: int
    """The samples of the draw before the trace."""
    start: float
    """The time at which the trace begins."""

    def blocks(self, model: "Model", seed: int | None, scale: float) -> Iterator[Floats]:
        random = np.random.default_rng(seed)
        return self._trimmed(model.drawing.blocks(self.n, self.duration, random, scale, self.drawn_from))

    def size_blocks(self, model: "Model", seed: int | None, scale: float) -> Iterator[Floats]:
        return self._trimmed(model.size_blocks(seed, scale, self.drawn_from))

    def _trimmed(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        return _after(blocks, self.skipped) if self.skipped else blocks


def is_peak(start: object) -> bool:
    return isinstance(start, str) and start == PEAK


def find_peak(model: "Model", n: int | None, duration: float | None, seed: int | None, scale: float) -> Cut:
    """The most traffic, or the most arrivals, in `duration`; or the `n` arrivals that come closest together."""
    if n is None and duration is None:
        raise BadInputError("start=peak finds the busiest stretch of a given length. Give duration or n.")
    if model.samples is None:
        raise ConflictError('start=peak searches a history as long as the document\'s "samples", and it has none.')
    drawing, wanted = model.drawing, model.extent(n, duration, scale)
    if not wanted.seconds:
        raise ConflictError("These samples have no times, so no stretch of them is busier than another.")
    history = model.extent(model.samples, None, 1.0).seconds
    if wanted.seconds >= history:
        return Cut(model.default_start, n, duration, 0, model.default_start)
    arrivals = isinstance(drawing, ArrivalDrawing)
    step = 1 / (drawing.rate * scale) if isinstance(drawing, ArrivalDrawing) else drawing.interval
    searched = min(history, _MOST_SEARCHED * min(step, drawing.interval))
    first = model.default_start
    if searched < history:
        first += _busiest_part(model, history, max(searched, wanted.seconds), seed, scale)
    whole = Cut(first, n, duration, 0, first)
    if wanted.seconds >= searched:
        return whole
    drawn = np.concatenate([np.empty(0), *Cut(first, None, searched, 0, first).blocks(model, seed, scale)])
    if not arrivals:
        totals = np.append(0, np.cumsum(drawn))
        skipped = int(np.argmax(totals[wanted.samples :] - totals[: -wanted.samples]))
        start = 0.0 if model.source.start is None else first + skipped * step
        return Cut(first, skipped + wanted.samples, None, skipped, start)
    if len(drawn) < (n or 1):
        return whole
    if n:
        skipped = int(np.argmin(drawn[n - 1 :] - drawn[: len(drawn) - n + 1]))
    else:
        counts = np.searchsorted(drawn, drawn + wanted.seconds) - np.arange(len(drawn))
        # A stretch that runs past the search would lack its end.
        opening = since(drawing.origin(first), first)
        if not (complete := np.searchsorted(drawn, opening + searched - wanted.seconds, "right")):
            return whole
        skipped = int(np.argmax(counts[:complete]))
        n = max(int(counts[skipped]), 1)
    origin, time = drawing.origin(first), float(drawn[skipped])
    start = origin + time
    return Cut(first, skipped + n, None, skipped, start if since(origin, start) <= time else math.nextafter(start, 0))


def _busiest_part(model: "Model", history: float, seconds: float, seed: int | None, scale: float) -> float:
    """Where to search a history that is too long to draw, by short or thinned draws from all over it."""
    drawing, cell = model.drawing, history / _PROBES
    length = min(cell, BLOCK * drawing.interval)
    # Steps of the golden ratio keep the probes from all meeting a cycle at one phase.
    offsets = np.arange(_PROBES) * cell + (cell - length) * (np.arange(_PROBES) * (5**0.5 - 1) / 2 % 1)
    if isinstance(drawing, ArrivalDrawing):
        scale = min(scale, BLOCK / (drawing.rate * length))
    load = len if isinstance(drawing, ArrivalDrawing) else np.sum
    starts = (model.default_start + offsets).clip(max=1e10)
    loads = [sum(map(load, Cut(start, None, length, 0, start).blocks(model, seed, scale))) for start in starts]
    # The part is centred on the busiest probes; half of it is left for the burst, which may lie to either side.
    width = max(round(seconds / cell / 2), 1)
    busiest = int(np.argmax(np.convolve(loads, np.ones(width), "valid")))
    middle = offsets[busiest : busiest + width].mean() + length / 2
    return float(np.clip(middle - seconds / 2, 0, history - seconds) // drawing.interval * drawing.interval)


def _after(blocks: Iterable[Floats], skipped: int) -> Iterator[Floats]:
    """Without the first so many samples, and again in blocks of BLOCK."""
    kept = np.empty(0)
    for block in blocks:
        kept, skipped = np.append(kept, block[skipped:]), max(skipped - len(block), 0)
        if len(kept) >= BLOCK:
            yield kept[:BLOCK]
            kept = kept[BLOCK:]
    if len(kept):
        yield kept
