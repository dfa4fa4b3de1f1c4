"""A sparse histogram with log-spaced bins, as fine as its number of bins (2,048 at most) allows.

A positive float's bits, read as an integer, rise with it, and 2^52 of them make an octave. So a bin is
the bits without their last `shift`. The shift starts at 0, where every distinct value is counted exactly,
and grows whenever the bins overflow. Each bin also keeps its own mean; zeros are counted apart.

Error: a quantile is within `relative_error` = 2^(shift - 52) of the sample's. For values spread over
d octaves that is at most 2(d + 1)/bins: 2% over six decades in 2,048 bins, and far less on a large offset.
Size: 32 bytes a bin, 64 KiB at most.

A fifth of the samples, picked by a hash of their position so that no cycle in the traffic lines up with
them, are also counted as held out, for cross-validation.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from traffictwin.base.arrays import GOLDEN, Floats, Ints, compiled
from traffictwin.base.serialization import Saved

MOST_BINS = 2048
MOST_DECIMALS = 15
_COUNT, _HELD_OUT, _EXCESS = range(3)  # the excess is the sum of the samples' distances from the lower edge
_FORGOTTEN = 1 / 64  # of a sample: what is left of one after six half-lives
_WIDEST = 56  # shift; 13 such bins span all the values that a stream takes
_TABLE_BITS, _FREE = 14, 2**16 - 1
_FIFTH = np.uint64(2**64 // 5)


class Histogram:
    def __init__(self, most_bins: int = MOST_BINS) -> None:
        self._most_bins = most_bins
        self.count = 0
        self.zeros = 0.0
        self._shift = 0
        self._keys: Ints = np.empty(0, np.int64)
        self._tallies: Floats = np.empty((0, 3))

    def update(self, values: Floats) -> None:
        while len(values):
            used = len(self._keys)
            room = min(used + len(values), self._most_bins) + 1
            keys, tallies = np.zeros(room, np.int64), np.zeros((room, 3))
            keys[:used], tallies[:used] = self._keys, self._tallies
            taken, used, zeros = _tally(values, values.view(np.int64), self.count, self._shift, keys, tallies, used)
            order = keys[:used].argsort(kind="stable")
            self._keys, self._tallies = keys.take(order), tallies.take(order, axis=0)
            self.count += taken
            self.zeros += zeros
            values = values[taken:]
            if used > self._most_bins:
                self._coarsen()

    def _coarsen(self) -> None:
        """Widen the bins just enough to join the two that are nearest."""
        edges, bits = self.lows, int((self._keys[1:] ^ self._keys[:-1]).min()).bit_length()
        self._shift += bits
        self._keys = self._keys >> bits
        self._tallies[:, _EXCESS] += self.counts * (edges - self.lows)
        firsts = np.flatnonzero(np.append(True, self._keys[1:] != self._keys[:-1]))
        self._keys, self._tallies = self._keys[firsts], np.add.reduceat(self._tallies, firsts)

    def fade(self, factor: float) -> None:
        self._tallies *= factor
        kept = self.counts >= _FORGOTTEN
        self._keys, self._tallies = self._keys[kept], self._tallies[kept]
        self.zeros = self.zeros * factor if self.zeros * factor >= _FORGOTTEN else 0.0

    def keep_near(self, levels: Sequence[float], samples: int) -> None:
        """Join each run of bins that lie over so many samples from all of these quantiles. Only their count is kept."""
        ends, ranks = self.zeros + self.counts.cumsum(), np.array(levels)[:, None] * self.weight
        near = ((ends >= ranks - samples) & (ends - self.counts <= ranks + samples)).any(axis=0)
        firsts = np.flatnonzero(near | np.append(True, near[:-1])[: len(near)])
        self._keys, self._tallies = self._keys[firsts], np.add.reduceat(self._tallies, firsts)

    @property
    def weight(self) -> float:
        """The count, less what has faded."""
        return self.zeros + float(self.counts.sum())

    @property
    def relative_error(self) -> float:
        octaves = 2.0 ** (self._shift - 52)  # in a bin, which only the smallest histograms take beyond one
        return max(octaves, 2.0**octaves - 1) if self._shift else 0.0

    @property
    def lows(self) -> Floats:
        return (self._keys << self._shift).view(np.float64)

    @property
    def highs(self) -> Floats:
        return ((self._keys + 1) << self._shift).view(np.float64)

    @property
    def counts(self) -> Floats:
        return self._tallies[:, _COUNT]

    @property
    def held_out(self) -> Floats:
        return self._tallies[:, _HELD_OUT]

    @property
    def means(self) -> Floats:
        return self.with_zeros()[0][1:]

    @property
    def zero_mass(self) -> float:
        return self.zeros / self.weight

    def with_zeros(self) -> tuple[Floats, Floats]:
        """The means and counts, with the zeros as a first bin."""
        return _with_zeros(self._keys, self._tallies, self._shift, self.zeros)

    def decimals(self) -> int | None:
        """The fewest decimal places that write every sample, if that is known: the bins must still be exact."""
        if not self._shift:
            values = self.lows
            for places in range(MOST_DECIMALS + 1):
                if values.max(initial=0) * 10**places < 1e12 and (values.round(places) == values).all():
                    return places
        return None

    def quantiles(self, levels: Floats) -> Floats:
        """The mean of the bin that holds the sample of each rank."""
        means, counts = self.with_zeros()
        ranks = counts.cumsum()
        return np.asarray(means.take(ranks.searchsorted(np.maximum(levels * ranks[-1], 1e-9))))

    def save(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "zeros": self.zeros,
            "shift": self._shift,
            "keys": self._keys,
            "tallies": self._tallies,
        }

    def restore(self, saved: Saved) -> None:
        self.count, self.zeros, self._shift = saved.count("count"), saved.number("zeros"), saved.count("shift", _WIDEST)
        self._keys, self._tallies = saved.array("keys", -1, dtype="<i8"), saved.array("tallies", -1, 3)
        saved.require(len(self._keys) == len(self._tallies) <= self._most_bins, "has the wrong number of bins")
        if saved.trusted:
            return
        lows = self.lows
        saved.require(((lows > 1e-36) & (lows < 1e31)).all(), "has bins out of range")
        saved.require((lows[1:] > lows[:-1]).all(), "has bins out of order")
        saved.require((self._tallies >= 0).all() and (self.counts > 0).all(), "has an empty or negative bin")
        saved.require((self.held_out <= self.counts).all(), "holds out more than it counted")
        saved.require((self.means <= self.highs * (1 + 1e-9)).all(), "has a mean outside its bin")
        saved.require(self.weight <= self.count * (1 + 1e-9), "adds up to more than its count")


@compiled
def _with_zeros(keys: Ints, tallies: Floats, shift: int, zeros: float) -> tuple[Floats, Floats]:
    means, counts = np.zeros(len(keys) + 1), np.full(len(keys) + 1, zeros)
    for i, key in enumerate(keys):
        counts[i + 1] = tallies[i, _COUNT]
        means[i + 1] = np.int64(key << shift).view(np.float64) + tallies[i, _EXCESS] / tallies[i, _COUNT]
    return means, counts


@compiled
def _tally(
    values: Floats, bits: Ints, position: int, shift: int, keys: Ints, tallies: Floats, used: int
) -> tuple[int, int, int]:
    """Count values until they end or the bins overflow. Returns the values taken, bins used and zeros met."""
    table = np.full(2**_TABLE_BITS, _FREE, np.uint16)  # open-addressed, of indices into the bins

    def find(key: int) -> np.uint64:
        place = (np.uint64(key) * GOLDEN) >> np.uint64(64 - _TABLE_BITS)
        while table[place] != _FREE and keys[table[place]] != key:
            place = (place + np.uint64(1)) & np.uint64(2**_TABLE_BITS - 1)
        return place

    for known in range(used):
        table[find(keys[known])] = known
    zeros = 0
    for i in range(len(values)):
        if values[i] == 0.0:
            zeros += 1
            continue
        key = bits[i] >> shift
        place = find(key)
        if table[place] == _FREE:
            table[place], keys[used] = used, key
            used += 1
        index, draw = table[place], np.uint64(position + i + 1) * GOLDEN
        tallies[index, _COUNT] += 1.0
        tallies[index, _HELD_OUT] += (draw ^ (draw >> np.uint64(32))) * GOLDEN < _FIFTH
        tallies[index, _EXCESS] += values[i] - np.int64(key << shift).view(np.float64)
        if used == len(keys):
            return i + 1, used, zeros
    return len(values), used, zeros
