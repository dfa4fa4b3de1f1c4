"""Pairs successive arrivals, then successive pairs, and so on, and offers each block as an example of its octave.

A block's priority is log2(importance / u), with u uniform and fixed by its place in the stream. Importance grows with
the block's span and total size, each over its mean, so that long silences and large objects are not missed. For blocks
of over 32 arrivals it also grows with the cube of their rate, for the rare bursts that fill a queue. A draw looks for
examples of like span and total, so favouring them by these two hardly biases it. Of shorter blocks under a quarter are
offered, and under half of the most important, so that no stretch is held whole. Size: 82 KiB in all.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.base.serialization import Part, Saved
from traffictwin.online.sized.examples import COLUMNS, Examples
from traffictwin.online.sized.outline import FINEST, OCTAVES, Outline
from traffictwin.online.sized.waits import Waits
from traffictwin.online.splits.records import lot

_AT_ONCE = 32_768
_LEAST_ODDS = 12  # the importance of short blocks is 3 on average
_WEIGHT, _SECONDS, _TOTAL, _GAP = range(4)
_BEFORE, _SPAN, _SIZE, _CUBES = range(4)
_ROW = 2 + len(COLUMNS)
_PRIORITY, _PREVIOUS, _NEXT = 1, 2 + COLUMNS.index("before"), 2 + COLUMNS.index("after")


class SizedArrivals:
    """It begins with the first arrival that has a size. A later one without counts as the last size that was given."""

    def __init__(self) -> None:
        self.outline, self.examples, self.waits = Outline(), Examples(), Waits()
        self._count = 0  # arrivals whose following gap is known
        self._newest: float | None = None  # the size of the one whose is not
        # Row j waits for its second half while bit j of the count is set. It also sums the cubes of the rates of pairs.
        self._halves = np.zeros((OCTAVES, 4))
        self._held = np.zeros((OCTAVES, _ROW))  # each long octave's newest example, until the next block is known
        self._tally = np.zeros(4)  # faded sums for the means, and the gap before the newest arrival

    @property
    def begun(self) -> bool:
        return self._newest is not None

    def update(self, times: Floats, gaps: Floats, sizes: Floats) -> None:
        """Each arrival with the gap before it, and its size or NaN."""
        known = ~np.isnan(sizes)
        if self._newest is None:
            if not known.any():
                return
            first = int(known.argmax())
            self.outline.start, self._newest = float(times[first]), float(sizes[first])
            gaps, sizes, known = gaps[first + 1 :], sizes[first + 1 :], known[first + 1 :]
        sizes = np.append(self._newest, sizes)
        if not known.all():
            sizes = sizes[np.maximum.accumulate(np.arange(len(sizes)) * np.append(True, known))]
        self._newest = float(sizes[-1])
        for first in range(0, len(gaps), _AT_ONCE):
            self._learn(sizes[:-1][first : first + _AT_ONCE], gaps[first : first + _AT_ONCE])

    def _learn(self, sizes: Floats, gaps: Floats) -> None:
        thresholds = self.examples.thresholds(self._count)
        offered, finest = _pair(sizes, gaps, self._count, self._halves, self._held, self._tally, thresholds)
        self._count += len(sizes)
        self.examples.add(offered, self._count)
        self.outline.extend(finest)
        self.waits.update(sizes, gaps)

    def fade(self, factor: float) -> None:
        if not self.begun:
            return
        self._tally[:_GAP] *= factor
        self._halves[:, _CUBES] *= factor
        self._held[:, _PRIORITY] += np.log2(max(factor, 1e-30))
        for part in (self.outline, self.examples, self.waits):
            part.fade(factor)

    def _parts(self) -> dict[str, Part]:
        return {"outline": self.outline, "examples": self.examples, "waits": self.waits}

    def save(self) -> dict[str, Any]:
        fields = {"count": self._count, "newest": self._newest, "halves": self._halves, "tally": self._tally}
        return fields | {"held": self._held} | {name: part.save() for name, part in self._parts().items()}

    def restore(self, saved: Saved) -> None:
        self._count, self._newest = saved.count("count", 2 ** (OCTAVES - 2)), saved.number("newest", most=1e30)
        self._halves, self._tally = saved.array("halves", OCTAVES, 4), saved.array("tally", 4)
        self._held = saved.array("held", OCTAVES, _ROW)
        octaves, priorities = self._held[:, 0], self._held[:, _PRIORITY]
        saved.require(((octaves == 0) | (octaves == np.arange(OCTAVES))).all(), "holds examples out of order")
        saved.require((np.abs(priorities) < 1e30).all(), "holds priorities out of range")
        sums = np.concatenate([self._halves.ravel(), self._held[:, _PREVIOUS:].ravel(), self._tally])
        saved.require(((sums >= 0) & (sums < 1e80)).all(), "has sums out of range")
        for name, part in self._parts().items():
            part.restore(saved.part(name))


@compiled
def _pair(
    sizes: Floats, gaps: Floats, count: int, halves: Floats, held: Floats, tally: Floats, thresholds: Floats
) -> tuple[Floats, Floats]:
    """Each size comes with the gap after it. Returns rows for `Examples.add`, and for `Outline.extend`."""
    offered, finest = np.empty((len(sizes) + OCTAVES, _ROW)), np.empty(((len(sizes) >> FINEST) + 1, 5))
    offers = blocks = 0
    for i in range(len(sizes)):
        before, span, total, after = tally[_GAP], 0.0, sizes[i], gaps[i]
        tally[_WEIGHT] += 1
        tally[_SECONDS] += after
        tally[_TOTAL] += total
        tally[_GAP], octave = after, 0
        while count >> octave & 1:
            earlier, first_span, first_total = halves[octave, _BEFORE], halves[octave, _SPAN], halves[octave, _SIZE]
            whole_span, whole_total = first_span + before + span, first_total + total
            like_it = tally[_WEIGHT] / (2 << octave)  # blocks so far
            long = whole_span * like_it / (tally[_SECONDS] + 1e-100)
            large = whole_total * like_it / (tally[_TOTAL] + 1e-100)
            cube = min(large / (long + 0.01), 1e15) ** 3 if octave >= FINEST else 0.0
            halves[octave, _CUBES] += cube
            chance = lot(count + 1 - (1 << octave))
            odds = (1 + long + large + 2 * cube * like_it / (halves[octave, _CUBES] + 1e-100)) / chance
            octave += 1
            if octave > FINEST or (odds > _LEAST_ODDS and chance < 0.5):
                row = (float(octave), np.log2(odds), earlier, first_span, before, span, after, first_total, total)
                offer = offered[offers]
                for k in range(_ROW):
                    offer[k] = row[k]
                if octave > FINEST:
                    _exchange(offer, held[octave], whole_span)
                offer[_PRIORITY] = np.float32(offer[_PRIORITY])  # as it will be kept
                offers += offer[0] > 0 and offer[_PRIORITY] > thresholds[octave]
            before, span, total = earlier, whole_span, whole_total
            if octave == FINEST:
                for k, value in enumerate((float(FINEST), span, after, total, 1.0)):
                    finest[blocks, k] = value
                blocks += 1
        halves[octave, _BEFORE], halves[octave, _SPAN], halves[octave, _SIZE] = before, span, total
        count += 1
    return offered[:offers], finest[:blocks]


@compiled
def _exchange(new: Floats, held: Floats, span: float) -> None:
    """Gives two successive blocks each other's spans, and swaps them. Before the first, `held` has octave 0."""
    new[_PREVIOUS] = held[_PREVIOUS + 1] + held[_PREVIOUS + 2] + held[_PREVIOUS + 3] if held[0] else span
    held[_NEXT] = span
    for k in range(_ROW):
        new[k], held[k] = held[k], new[k]
