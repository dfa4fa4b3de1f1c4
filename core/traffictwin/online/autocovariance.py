"""Autocovariance out to lag 2.5 million, by a multi-tau correlator that allows for missing samples.

Level j sees the series in aligned blocks of 2^j slots. A block has a weight w, the share of its slots that
hold a sample, and a value y, the sum of (sample - origin) over its length. With m = mean - origin:

    γ_j(k) = Σ (y_t - m·w_t)(y_{t-k} - m·w_{t-k}) / Σ w_t·w_{t-k}        k = 0 … 39

That is the mean product over all pairs of samples that lie k blocks apart. A missing slot is in no pair,
and keeps its neighbours their true distance apart.

Error: lags 0 to 39 are exact. A longer lag is a triangular average over the lags within 5% of it.
γ_j(0) is the variance of the traffic averaged over 2^j slots. Size: 1.7 KiB a level, 28 KiB at most.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.base.serialization import Saved

LAGS = 40
LEVELS = 17
_PIECE = 8192  # samples correlated at a time, which keeps the work arrays in cache
_AT_ONCE = 8  # blocks added to a sum of products while it is in a register

# A level's rows, each with the longest lag (or oldest block) first. Where the last 40 blocks are full,
# as they nearly always are, only _PRODUCTS needs a pass: the pairs are counted once in _FULL, and the
# sums that centre the products follow from _TOTAL, less the terms _LOST beside blocks that were not full.
_VALUES, _WEIGHTS, _PRODUCTS, _PAIRS, _LOST = range(5)
_TOTAL, _FULL, _OPEN_VALUE, _OPEN_WEIGHT = range(4)  # the open block is the half-built one of the level above


@dataclass(frozen=True)
class Correlogram:
    """Autocorrelations at rising lags from 1."""

    lags: Ints
    correlations: Floats
    variance: float


@dataclass(frozen=True)
class VarianceByScale:
    """The variance of the traffic averaged over `scales` slots, and how many such blocks were seen."""

    scales: Ints
    variances: Floats
    blocks: Floats


class Autocovariance:
    def __init__(self, levels: int = LEVELS) -> None:
        self.levels = levels
        self._origin = 0.0
        self._rows: Floats = np.zeros((levels, 5, LAGS))
        self._sums: Floats = np.zeros((levels, 4))
        self._next: Ints = np.zeros(levels, np.int64)  # the index after each level's newest block

    def update(self, values: Floats, slots: Ints) -> None:
        """Take samples at strictly rising slots, the first of them after all that came before."""
        if len(values) and not self._next[0]:
            self._origin = float(values[0])
        _correlate(values, slots, self._origin, self._rows, self._sums, self._next)

    def fade(self, factor: float) -> None:
        # The newest blocks, which `_products_about` takes off the total, do not fade; _LOST makes up for that.
        values = self._rows[:, _VALUES, ::-1]
        self._rows[:, _PRODUCTS:] *= factor
        self._rows[:, _LOST] -= (1 - factor) * (np.cumsum(values, axis=1) - values)[:, ::-1]
        self._sums[:, [_TOTAL, _FULL]] *= factor

    def keep_variances(self, level: int) -> None:
        """Clear what neither `by_scale` needs, nor `newest_blocks` from this level up, so that it compresses well."""
        self._rows[:, _PRODUCTS:, :-1] = self._rows[:level, _VALUES, :-1] = 0.0

    def newest_blocks(self, level: int) -> Floats:
        """The means of the last 40 blocks of 2^level slots, oldest first, without those that are mostly missing."""
        return _known_means(self._rows[level], self._origin)

    def covariances(self, lags: int = LAGS) -> tuple[Floats, Floats]:
        """γ_j(k), and the weight of the pairs behind it, each of shape (levels, lags)."""
        mean = self._sums[0, _TOTAL] / max(self._rows[0, _PAIRS, -1] + self._sums[0, _FULL], 1.0)
        return _products_about(mean, self._rows, self._sums, lags)

    def raw_products(self) -> tuple[Floats, Floats]:
        """The mean of x_t·x_{t-k} at lags 0 to 39, with nothing subtracted, and the number of pairs behind each."""
        products, pairs = _products_about(-self._origin, self._rows, self._sums, LAGS)
        return products[0], pairs[0]

    def correlogram(self) -> Correlogram:
        """The lags that the stream is long enough to speak for: up to an eighth of its samples."""
        covariances, pairs = self.covariances()
        scales = 2 ** np.arange(len(pairs))[:, None]
        lags = scales * np.arange(LAGS)
        samples, variance = pairs[0, 0], max(float(covariances[0, 0]), 0.0)
        finest = (np.arange(LAGS) >= LAGS // 2) | (scales == 1)
        known = finest & (lags > 0) & (lags <= samples / 8) & (pairs * scales >= samples / 50) & (variance > 0)
        return Correlogram(lags[known], np.clip(covariances[known] / (variance or 1.0), -1, 1), variance)

    def by_scale(self) -> VarianceByScale:
        """Each octave that has eight blocks or more."""
        covariances, pairs = self.covariances(1)
        (known,) = (pairs[:, 0] >= 8).nonzero()
        return VarianceByScale(1 << known, np.maximum(covariances.take(known), 0.0), pairs.take(known))

    def save(self) -> dict[str, Any]:
        levels = np.count_nonzero(self._next)
        return {
            "origin": self._origin,
            "rows": self._rows[:levels],
            "sums": self._sums[:levels],
            "next": self._next[:levels],
        }

    def restore(self, saved: Saved) -> None:
        self._origin = saved.number("origin", least=-1e150)
        rows, sums = saved.array("rows", -1, 5, LAGS), saved.array("sums", -1, 4)
        following = saved.array("next", -1, dtype="<i8")
        levels = len(following)
        saved.require(len(rows) == len(sums) == levels <= self.levels, "has the wrong number of levels")
        in_step = saved.trusted or ((following > 0).all() and (following[1:] <= following[:-1] // 2).all())
        saved.require(in_step, "has levels out of step")
        self._rows[:levels], self._sums[:levels], self._next[:levels] = rows, sums, following

    @property
    def next_slot(self) -> int:
        return int(self._next[0])


@compiled
def _known_means(rows: Floats, origin: float) -> Floats:
    means, count = np.empty(LAGS), 0
    for k, weight in enumerate(rows[_WEIGHTS]):
        if weight >= 0.5:
            means[count], count = origin + rows[_VALUES, k] / weight, count + 1
    return means[:count]


@compiled
def _products_about(centre: float, rows: Floats, sums: Floats, lags: int) -> tuple[Floats, Floats]:
    means, pairs = np.zeros((len(rows), lags)), np.empty((len(rows), lags))
    for level in range(len(rows)):
        newest = 0.0
        for lag in range(lags):
            column = rows[level, :, -1 - lag]
            newest += column[_VALUES]
            members = 2 * sums[level, _TOTAL] - (newest - column[_VALUES]) - column[_LOST]
            pairs[level, lag] = weight = column[_PAIRS] + sums[level, _FULL]
            if weight > 0:
                means[level, lag] = (column[_PRODUCTS] - centre * members + centre**2 * weight) / weight
    return means, pairs


@compiled
def _correlate(values: Floats, slots: Ints, origin: float, rows: Floats, sums: Floats, following: Ints) -> None:
    for start in range(0, len(values), _PIECE):
        _cascade(values[start : start + _PIECE], slots[start : start + _PIECE], origin, rows, sums, following)


@compiled
def _cascade(samples: Floats, indices: Ints, origin: float, rows: Floats, sums: Floats, following: Ints) -> None:
    line, count, first, whole = np.empty(LAGS + len(samples) + _AT_ONCE), len(samples), indices[0], 0
    for i in range(count):
        line[LAGS + i] = samples[i] - origin
    if indices[-1] - first == count - 1:
        while count and whole < len(rows) and first == following[whole] and _is_whole(rows[whole], sums[whole]):
            following[whole] += count
            line, count = _take_whole(line, count, first, rows[whole], sums[whole])
            first, whole = first >> 1, whole + 1
        indices = np.arange(first, first + count)
    values, weights = line[LAGS : LAGS + count], np.ones(count)
    for level in range(whole, len(rows)):
        if not len(values):
            break
        y = _laid_out(rows[level, _VALUES], values, indices, following[level])
        w = _laid_out(rows[level, _WEIGHTS], weights, indices, following[level])
        _add_products(y, rows[level, _PRODUCTS], sums[level])
        _add_pairs(y, w, rows[level, _PAIRS], rows[level, _LOST], sums[level])
        previous, following[level] = following[level] - 1, indices[-1] + 1
        values, weights, indices = _halve(values, weights, indices, previous, sums[level])


@compiled
def _is_whole(rows: Floats, sums: Floats) -> bool:
    """Whether none of a level's newest blocks lacks a sample, and its pairs have not faded."""
    for weight in rows[_WEIGHTS]:
        if weight != 1.0:
            return False
    return bool(sums[_FULL] == np.floor(sums[_FULL]))  # a faded count would round otherwise than one by one


@compiled
def _take_whole(line: Floats, count: int, first: int, rows: Floats, sums: Floats) -> tuple[Floats, int]:
    """A level's step where nothing is missing: the same sums to the last bit, without weights or indices.

    The blocks lie in `line` as `_laid_out` would put them. Returns the line and the count of the level above.
    """
    end = LAGS + count
    for k in range(LAGS):
        line[k] = rows[_VALUES, k]
    for k in range(LAGS):
        rows[_VALUES, k] = line[count + k]
    line[end : end + _AT_ONCE] = 0.0
    _add_products(line[: end + _AT_ONCE], rows[_PRODUCTS], sums)
    sums[_FULL] += count
    halves = line[LAGS - (first & 1) : end]  # an open block's first half is the newest of those before
    pairs, is_open = len(halves) // 2, len(halves) % 2
    above = np.empty(LAGS + pairs + _AT_ONCE)
    for pair in range(pairs):
        above[LAGS + pair] = 0.5 * halves[np.uint64(2 * pair)] + 0.5 * halves[np.uint64(2 * pair + 1)]
    sums[_OPEN_VALUE], sums[_OPEN_WEIGHT] = (0.5 * halves[-1], 0.5) if is_open else (0.0, 0.0)
    return above, pairs


@compiled
def _laid_out(newest: Floats, blocks: Floats, indices: Ints, following: int) -> Floats:
    """The `newest` 40 blocks, which are then brought up to date; these after them; and `_AT_ONCE` zeros."""
    span = indices[-1] + 1 - following
    line, end = np.zeros(LAGS + min(span, len(blocks) * (LAGS + 1)) + _AT_ONCE), LAGS
    if span == len(blocks):
        for i in range(len(blocks)):
            line[LAGS + i] = blocks[i]
        end += span
    else:
        for i in range(len(blocks)):
            # A gap longer than the window leaves the same trace as one that fills it.
            end += min(indices[i] - following, LAGS) + 1
            line[end - 1], following = blocks[i], indices[i] + 1
    for k in range(LAGS):
        line[k] = newest[k]
    for k in range(LAGS):
        newest[k] = line[end - LAGS + k]
    return line[: end + _AT_ONCE]


@compiled
def _add_products(y: Floats, products: Floats, sums: Floats) -> None:
    """Each sum takes its terms in time order, so the lags run side by side in vectors and chunks change no bit."""
    total = sums[_TOTAL]
    for t in range(LAGS, len(y) - _AT_ONCE, _AT_ONCE):
        window = y[t + 1 - LAGS :]
        for k in range(LAGS):
            product = products[k]
            for j in range(_AT_ONCE):
                product += window[LAGS - 1 + j] * window[k + j]
            products[k] = product
        for j in range(_AT_ONCE):
            total += window[LAGS - 1 + j]
    sums[_TOTAL] = total


@compiled
def _add_pairs(y: Floats, w: Floats, pairs: Floats, lost: Floats, sums: Floats) -> None:
    full, run = sums[_FULL], 0
    for t in range(len(w) - _AT_ONCE):
        run = run + 1 if w[t] == 1.0 else 0
        if t < LAGS:
            continue
        if run >= LAGS:
            full += 1.0
            continue
        value, weight, first = y[t], w[t], np.uint64(t + 1 - LAGS)
        for k in range(len(pairs)):
            other = first + np.uint64(k)
            pairs[k] += weight * w[other]
            lost[k] += value * (1.0 - w[other]) + y[other] * (1.0 - weight)
    sums[_FULL] = full


@compiled
def _halve(values: Floats, weights: Floats, indices: Ints, previous: int, sums: Floats) -> tuple[Floats, Floats, Ints]:
    """Join blocks in pairs. A pair is closed by its second half, or by any later block."""
    y, w, at = np.empty(len(indices) + 1), np.empty(len(indices) + 1), np.empty(len(indices) + 1, np.int64)
    value, weight, count, i = sums[_OPEN_VALUE], sums[_OPEN_WEIGHT], 0, 0
    while i < len(indices):
        pairs = (len(indices) - i) // 2
        if pairs and previous & 1 and indices[-1] - previous == len(indices) - i:  # no gap is left, so vectors will do
            for pair in range(pairs):
                left, right, joined = np.uint64(i + 2 * pair), np.uint64(i + 2 * pair + 1), np.uint64(count + pair)
                y[joined] = 0.5 * values[left] + 0.5 * values[right]
                w[joined] = 0.5 * weights[left] + 0.5 * weights[right]
                at[joined] = (previous >> 1) + 1 + pair
            i, count, previous = i + 2 * pairs, count + pairs, previous + 2 * pairs
            continue
        if previous & 1 == 0 and indices[i] > previous + 1:
            y[count], w[count], at[count] = value, weight, previous >> 1
            value, weight, count = 0.0, 0.0, count + 1
        value += 0.5 * values[i]
        weight += 0.5 * weights[i]
        previous, i = indices[i], i + 1
        if previous & 1:
            y[count], w[count], at[count] = value, weight, previous >> 1
            value, weight, count = 0.0, 0.0, count + 1
    sums[_OPEN_VALUE], sums[_OPEN_WEIGHT] = value, weight
    return y[:count], w[:count], at[:count]
