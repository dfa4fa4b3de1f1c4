"""Splits blocks in two, each as a similar example did.

Among the 48 examples nearest in total, example i is chosen with odds

    weight_i · (tilt_i / ((1 + distance_i²)·wear_i))^6

The distance is over the total, the three neighbours and the cycles' own split, each in its standard deviations. The
tilt is the rhythm's. Wear grows as an example is used beyond its share of one pass through the outline, so that a rare
burst comes about as often as it did. No half passes what the link was seen to carry, whole totals split into whole
halves, and no traffic is made or lost.
"""

import numpy as np

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.models.multiscale.examples import (
    ADJACENT,
    AFTER,
    BEFORE,
    FARTHEST,
    SEASONAL,
    SHARPNESS,
    TOTAL,
    WINDOW,
    Examples,
    Singles,
)
from traffictwin.models.multiscale.rhythm import AHEAD, BEHIND

_DITHER = 0.1  # settles ties in rounding; a wider one would roughen counts that are more regular than Poisson's
_MOST_TILT = np.float32(1.5)  # or a burst just past would force the wildest split on a quiet block

# The least of cost·E^(1/k), with E exponential, falls to each with odds cost^-k. Any stretch of this table serves as E.
_LUCK_BITS = 12
_LUCK = np.random.default_rng(0).exponential(size=2**_LUCK_BITS + WINDOW).astype(np.float32) ** (1 / SHARPNESS)


class Splitter:
    """Splits one octave's blocks in order, remembering the halves just drawn."""

    def __init__(self, examples: Examples, random: np.random.Generator) -> None:
        self._examples, self._random = examples, random
        self._costs = examples.costs.copy()
        self._done = 0
        self._behind: Floats | None = None

    def split(self, totals: Floats, factors: Floats) -> Floats:
        """The halves of all but the last AHEAD blocks. `factors` are the cycles' for them, and two more at each end."""
        count = len(totals) - AHEAD
        halves = np.empty(BEHIND + 2 * count)
        halves[:BEHIND] = totals[0] / 2 if self._behind is None else self._behind
        dice = self._random.integers(2**63, size=count)
        _split(totals, factors, dice, halves, self._examples, self._costs, self._done)
        self._behind, self._done = halves[-BEHIND:].copy(), (self._done + count) % self._examples.blocks_a_pass
        return halves[BEHIND:]


@compiled
def _split(
    totals: Floats, factors: Floats, dice: Ints, halves: Floats, examples: Examples, costs: Singles, done: int
) -> None:
    """Of each die, the lowest 12 bits pick the luck, the next 20 break ties, and the highest 31 round."""
    known, tie_ends, splits, features, units, centre, fresh, wear, tilts, behind, ahead = examples[:11]
    window = min(WINDOW, len(known))
    bids = np.empty(window, np.float32)
    bid_bits = bids.view(np.int32)
    for i in range(len(dice)):
        if done == examples.blocks_a_pass:
            done = 0
            for j in range(len(costs)):
                costs[j] = fresh[j]
        done += 1
        total, at = totals[i], BEHIND + 2 * i
        if total <= 0:
            halves[at] = halves[at + 1] = 0.0
            continue

        start = _window_start(known, tie_ends, total, ((dice[i] >> _LUCK_BITS) & (2**20 - 1)) * 2.0**-20)
        k = 2 * i + 2
        level, seasonal = total / (factors[k] + factors[k + 1]), _contrast(factors[k + 1], factors[k])
        size = _feature((np.sqrt(total) - centre) * units[TOTAL])
        previous = (halves[at - 2] + halves[at - 1]) / (factors[k - 2] + factors[k - 1])
        before = _feature(_contrast(previous, level) * units[BEFORE])
        adjacent = _feature(_contrast(halves[at - 1] / factors[k - 1], level) * units[ADJACENT])
        after = _feature(_contrast(totals[i + 1] / (factors[k + 2] + factors[k + 3]), level) * units[AFTER])
        phase = _feature(seasonal * units[SEASONAL])
        lean = 0.0
        for j in range(len(behind)):
            lean += behind[j] * (halves[np.uint64(at - 1 - j)] - total / 2)
        for j in range(len(ahead)):
            lean += ahead[j] * (totals[i + 1 + j] - total)
        tilt, one = _feature(lean / total * tilts[start]), np.float32(1)

        # Unsigned indices and single precision let this loop run on vectors.
        first, luck = np.uint64(start), np.uint64(dice[i] & (2**_LUCK_BITS - 1))
        for j in range(window):
            n = first + np.uint64(j)
            a, b, c = features[TOTAL, n] - size, features[BEFORE, n] - before, features[ADJACENT, n] - adjacent
            d, e, favour = features[AFTER, n] - after, features[SEASONAL, n] - phase, tilt * splits[n]
            bid = (one + a * a + b * b + c * c + d * d + e * e) * costs[n] * _LUCK[luck + np.uint64(j)]
            bids[j] = bid * min(max(one, one - favour), _MOST_TILT) / min(max(one, one + favour), _MOST_TILT)
        # So does this one: positive floats are ordered as their bits are, and the last six can carry the index.
        lowest = np.int32(2**31 - 1)
        for j in range(window):
            lowest = min(lowest, np.int32(bid_bits[j] & ~63 | j))
        chosen = start + (lowest & 63)

        costs[chosen] += wear[chosen]
        split = np.float64(splits[chosen])
        if abs(split) < 1:
            split = (split + seasonal) / (1 + split * seasonal)
        room = max(examples.ceiling - total / 2, 0.0)
        half = total / 2 - min(max(total * split / 2, -room), room)
        if examples.whole:
            half = np.rint(half + _DITHER * ((dice[i] >> 32) * 2.0**-31 - 0.5))
        halves[at] = min(max(half, 0.0), total)
        halves[at + 1] = total - halves[at]


@compiled
def _window_start(known: Floats, tie_ends: Ints, total: float, share: float) -> int:
    """Of the examples around this total, or around the one that lies `share` of the way through its equals."""
    # Unlike `np.searchsorted`, this search has no branch to mispredict.
    start, length, window = 0, len(known), min(WINDOW, len(known))
    while length > 1:
        start += length // 2 * (known[np.uint64(start + length // 2 - 1)] < total)
        length -= length // 2
    ties = tie_ends[start] - start if known[start] == total else 0
    least, most = (start, start + ties) if ties >= window else (0, len(known))
    return int(min(max(start + int(share * (ties + 1)) - window // 2, least), most - window))


@compiled
def _contrast(value: float, other: float) -> float:
    return (value - other) / (value + other)


@compiled
def _feature(value: float) -> np.float32:
    return np.float32(min(max(value, -FARTHEST), FARTHEST))
