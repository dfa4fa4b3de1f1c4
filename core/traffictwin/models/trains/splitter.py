"""Halves blocks of arrivals, each as a similar example of its octave was halved.

Example i is chosen with odds (0.002 + distance_i²)^-4. The distance is over the logarithms of the block's span, its
total size, and the gaps before and after it. Those gaps tell whether the block begins, ends or lies within a train.
Beside a block of over 32 arrivals one gap says little, so the spans of its neighbours take their place: they keep a
burst in one piece where it crosses from one block to the next.

The halves share the block's span and total in the example's proportions, so no time or traffic is made or lost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.models.trains.parameters import TrainsParameters
from traffictwin.online.sized.examples import MOST_PER_OCTAVE
from traffictwin.online.sized.outline import FINEST

OCTAVE, START, SPAN, TOTAL, BEFORE, AFTER, FROM, UNTIL, PREVIOUS, NEXT = range(10)
"""The columns of a block. Only its arrivals between FROM and UNTIL, counted from its START, are wanted.

PREVIOUS and NEXT are the spans of its neighbours.
"""

_TOTAL_WEIGHT, _GAP_WEIGHT, _NEIGHBOUR_WEIGHT = 3.0, 0.25, 0.5  # in the distance, beside the span's 1
_NEAR = np.float32(0.002)
_NEGLIGIBLE = 0.01  # of the mean gap or size, or of a span beside it; the logarithms do not tell smaller ones apart

# The least of cost·E^(1/k), with E exponential, falls to each with odds cost^-k. Any stretch of this table serves as E.
_DICE = 2**14
_LUCK = (np.random.default_rng(0).exponential(size=_DICE + MOST_PER_OCTAVE) ** (1 / 4)).astype(np.float32)


class Splitter(NamedTuple):
    """The examples of all octaves, as the compiled loop reads them."""

    examples: Floats
    features: NDArray[np.float32]
    """A row for each feature."""
    ends: Ints
    """The examples of octave j lie from ends[j - 1] to ends[j]."""
    least_gap: float
    least_size: float
    largest: float

    @classmethod
    def of(cls, parameters: TrainsParameters) -> "Splitter":
        examples = np.concatenate([octave.table() for octave in parameters.octaves])
        gap, size = (
            _NEGLIGIBLE * total / parameters.arrivals + 1e-100
            for total in (parameters.seconds, sum(parameters.outline.total))
        )
        columns = examples[:, 1:4].sum(axis=1), examples[:, 5:].sum(axis=1), examples[:, 0], examples[:, 4]
        ends = np.cumsum([0, *(len(octave.gap) for octave in parameters.octaves)])
        weights = np.where(np.repeat(np.arange(1, len(ends)), np.diff(ends)) > FINEST, _NEIGHBOUR_WEIGHT, _GAP_WEIGHT)
        features = np.array(_features.py_func(*columns, weights, gap, size), np.float32)  # type: ignore[attr-defined]
        return cls(examples, features, ends, gap, size, parameters.largest)

    def halves(self, blocks: Floats, random: np.random.Generator) -> Floats:
        """In order. Single arrivals stay as they are, and halves that are not wanted are left out."""
        return _halve(blocks, random.integers(_DICE, size=len(blocks)), self, _LUCK)


@compiled
def _features(
    span: float, total: float, before: float, after: float, weight: float, least_gap: float, least_size: float
) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    return (
        np.float32(np.log(span + least_gap)),
        np.float32(_TOTAL_WEIGHT * np.log(total + least_size)),
        np.float32(weight * np.log(before + least_gap + _NEGLIGIBLE * span)),
        np.float32(weight * np.log(after + least_gap + _NEGLIGIBLE * span)),
    )


@compiled
def _halve(blocks: Floats, dice: Ints, splitter: Splitter, luck: NDArray[np.float32]) -> Floats:
    examples, features, ends, least_gap, least_size, largest = splitter
    halves, count = np.empty((2 * len(blocks), blocks.shape[1])), 0
    bids = np.empty(MOST_PER_OCTAVE, np.float32)
    bid_bits = bids.view(np.int32)
    for i in range(len(blocks)):
        octave, span, total = int(blocks[i, OCTAVE]), blocks[i, SPAN], blocks[i, TOTAL]
        if not octave:
            for k in range(blocks.shape[1]):
                halves[count, k] = blocks[i, k]
            count += 1
            continue
        before, after, known = blocks[i, BEFORE], blocks[i, AFTER], min(octave, len(ends) - 1)
        previous, following = blocks[i, PREVIOUS], blocks[i, NEXT]
        around = (previous, following, _NEIGHBOUR_WEIGHT) if known > FINEST else (before, after, _GAP_WEIGHT)
        a, b, c, d = _features(span, total, *around, least_gap, least_size)

        # Unsigned indices and single precision let this loop run on vectors.
        first, die, rivals = np.uint64(ends[known - 1]), np.uint64(dice[i]), ends[known] - ends[known - 1]
        for j in range(rivals):
            n = first + np.uint64(j)
            p, q, r, s = features[0, n] - a, features[1, n] - b, features[2, n] - c, features[3, n] - d
            bids[j] = (_NEAR + p * p + q * q + r * r + s * s) * luck[die + np.uint64(j)]
        # So does this one: positive floats are ordered as their bits are, and the last nine can carry the index.
        lowest = np.int32(2**31 - 1)
        for j in range(rivals):
            lowest = min(lowest, np.int32(bid_bits[j] & -MOST_PER_OCTAVE | j))
        n = first + np.uint64(lowest & (MOST_PER_OCTAVE - 1))

        left, right = (0.0, 0.0) if octave == 1 else _spans(span, examples[n, 1], examples[n, 2], examples[n, 3])
        gap, room = max(span - left - right, 0.0), max(largest * 2.0 ** (octave - 1), total / 2)
        share = (examples[n, 5] + 1e-100) / (examples[n, 5] + examples[n, 6] + 2e-100)
        taken = min(max(total * share, total - room), room)
        # An outer neighbour is half of the block's own, unless that has just been halved too.
        previous /= 2
        if count and halves[count - 1, OCTAVE] == octave - 1:
            previous, halves[count - 1, NEXT] = halves[count - 1, SPAN], left
        for lead, length, amount, gaps, neighbours in (
            (0.0, left, taken, (before, gap), (previous, right)),
            (left + gap, right, total - taken, (gap, after), (left, following / 2)),
        ):
            since, until = blocks[i, FROM] - lead, blocks[i, UNTIL] - lead
            half = (octave - 1.0, blocks[i, START] + lead, length, amount, *gaps, since, until, *neighbours)
            for k in range(len(half)):
                halves[count, k] = half[k]
            count += since <= length and until > 0
    return halves[:count]


@compiled
def _spans(span: float, left: float, gap: float, right: float) -> tuple[float, float]:
    """Of the halves. Time beyond the example's goes mostly to its longest part: silences vary more than trains do."""
    known, squares = left + gap + right, left * left + gap * gap + right * right
    if not squares:
        return 0.0, 0.0
    if span <= known:
        return left * span / known, right * span / known
    return left + (span - known) * left * left / squares, right + (span - known) * right * right / squares
