"""The distribution of one sample as it was measured, and the monotone map that gives it to the cascade's samples.

The histogram's bins are joined into ranges of at most 1/128 of the samples, and finer ones towards the top. A value
that is more common than that stays apart. Each range is flat and keeps its samples' mean.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import LARGEST, Floats, compiled
from traffictwin.base.values import Value
from traffictwin.models.digits import significant
from traffictwin.models.distribution import Decimals, rounded, rounding_thresholds, shares
from traffictwin.stream.summaries import Summaries

_BODY_RANGES = 256  # a range holds less than two of these
_TAIL_RATIO = 1.1  # from the share of samples above one range to that above the next
_NODES = (np.arange(64) + 0.5) / 64
_BLUR = 1e-6
_BIN_BITS = 16
_SURVEYED = 0.98  # above this, a partial survey has only some twenty runs

Bounds = Annotated[tuple[Annotated[float, Field(ge=0, le=LARGEST)], ...], Field(min_length=1, max_length=4096)]


class Ranges(Value):
    """A sample falls in a range with odds `weights`, and evenly from its low to its high. The ranges rise."""

    lows: Bounds
    highs: Bounds
    weights: tuple[Annotated[float, Field(ge=1e-30, le=1e30)], ...]
    decimals: Decimals = None
    """Draws are rounded to this many decimal places: 0 for whole numbers, null for not at all."""

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        if not len(self.lows) == len(self.highs) == len(self.weights):
            raise ValueError(
                f"there are {len(self.lows)} lows, {len(self.highs)} highs and {len(self.weights)} weights"
            )
        if (np.diff(np.column_stack([self.lows, self.highs]).ravel()) < 0).any():
            raise ValueError("each low should be at most its high, and at least the high before it")
        return self

    @classmethod
    def of(cls, series: Summaries) -> "Ranges":
        histogram, moments = series.histogram, series.moments
        lows, highs = histogram.lows, histogram.highs if histogram.relative_error else histogram.lows
        if moments.whole:
            lows, highs = np.ceil(lows), np.maximum(np.ceil(highs) - 1, np.ceil(lows))
        bins = np.array([histogram.counts, histogram.means, lows, highs])
        counts, means, lows, highs = np.column_stack([[histogram.zeros, 0, 0, 0], bins]) if histogram.zeros else bins
        above = np.cumsum(counts[::-1])[::-1] / counts.sum()
        # A bin that reaches across two marks is a range by itself.
        marks = np.floor(np.maximum(above * _BODY_RANGES, 0) + np.log(above) / np.log(_TAIL_RATIO))
        crossed = -np.diff(marks, append=-np.inf)
        firsts = np.flatnonzero(np.append(True, (crossed[:-1] >= 1) | (crossed[1:] >= 2) | (lows[:-1] == 0)))
        weights = np.add.reduceat(counts, firsts)
        lows, highs = np.maximum(lows[firsts], moments.minimum), np.maximum.reduceat(highs, firsts)
        excess = counts * (means - np.repeat(lows, np.diff(firsts, append=len(counts))))
        means = lows + np.add.reduceat(excess, firsts) / weights
        reach = np.minimum(means - lows, np.minimum(highs, moments.maximum) - means).clip(0)
        bounds = significant(means + np.outer([-1, 1], reach), np.array([reach, reach]), 3).clip(0, LARGEST)
        lows, highs = np.maximum.accumulate(bounds.T.ravel()).reshape(-1, 2).T
        columns = {"lows": lows, "highs": highs, "weights": significant(weights, weights, 6)}
        return cls.parse({name: column.tolist() for name, column in columns.items()} | {"decimals": series.decimals})

    def survival(self, values: Floats) -> Floats:
        lows, highs, weights = np.array(self.lows), np.array(self.highs), shares(self.weights)
        values = rounding_thresholds(values, self.decimals)
        passed = np.searchsorted(highs, values, "right")
        k = passed.clip(max=len(lows) - 1)
        inside = np.divide(values - lows[k], highs[k] - lows[k], out=np.zeros(len(values)), where=highs[k] > lows[k])
        from_each = np.append(np.cumsum(weights[::-1])[::-1], 0.0)
        return np.asarray((from_each[passed] - weights[k] * inside.clip(0, 1)).clip(0, 1))

    def moment(self, order: int) -> float:
        values = np.array(self.lows)[:, None] + np.outer(np.subtract(self.highs, self.lows), _NODES)
        return float(shares(self.weights) @ (rounded(values, self.decimals) ** order).mean(axis=1))


class MarginalMap:
    """Sends the quantiles of the cascade's samples to the marginal's. The two are close, so it moves little."""

    def __init__(self, marginal: Ranges, samples: Floats, complete: bool, random: np.random.Generator) -> None:
        """`complete` says whether the samples are all of a pass, with its rare bursts."""
        self._decimals = marginal.decimals
        self._lows, self._highs, weights = _narrowed(marginal)
        # Tied samples are blurred, so that they can be shared between two ranges.
        least = min(samples[samples > 0].min(initial=LARGEST), samples.std() or samples[0] or 1.0)
        self._blur = 1.0 if marginal.decimals == 0 else _BLUR * least
        below = np.append(0, np.cumsum(weights))
        self._edges = order_statistics(self._blurred(samples, random), below * len(samples) - 0.5)
        if not complete:
            # Every burst above the highest that was surveyed would become a record, so the top is left as it is drawn.
            between = (self._highs[:-1] + self._blur + self._lows[1:]) / 2
            bounds = np.concatenate([self._lows[:1], between, self._highs[-1:] + self._blur])
            last = np.count_nonzero(below <= _SURVEYED) - 1
            self._edges[last:] = self._edges[last] + (bounds[last:] - bounds[last])

    def _blurred(self, samples: Floats, random: np.random.Generator) -> Floats:
        return samples + self._blur * random.random(len(samples))

    def __call__(self, samples: Floats, random: np.random.Generator) -> Floats:
        return rounded(_map(self._blurred(samples, random), self._edges, self._lows, self._highs), self._decimals)


def order_statistics(values: Floats, places: Floats) -> Floats:
    """The sorted values, none of them negative, interpolated at these places. Only those near a place are sorted."""
    ranks = np.unique((np.floor(places).astype(np.int64) + np.array([[0], [1]])).clip(0, len(values) - 1))
    bins = values.view(np.int64) - values.view(np.int64).min()  # floats of one sign are ordered as their bits are
    bins >>= max(int(bins.max()).bit_length() - _BIN_BITS, 0)
    counts = np.bincount(bins)
    homes, wanted = np.searchsorted(np.cumsum(counts), ranks, "right"), np.zeros(len(counts), bool)
    wanted[homes] = True
    skipped = np.cumsum(counts * ~wanted)[homes]
    return np.asarray(np.interp(places, ranks, np.sort(values[wanted[bins]])[ranks - skipped]))


def _narrowed(marginal: Ranges) -> tuple[Floats, Floats, Floats]:
    """The ranges, with heavy ones cut up: the map is a straight line within each, however lumpy the samples there."""
    lows, highs, weights = np.array(marginal.lows), np.array(marginal.highs), shares(marginal.weights)
    cuts = np.where(highs > lows, np.ceil(weights * _BODY_RANGES), 1).astype(np.int64)
    places = np.arange(cuts.sum()) - np.repeat(np.cumsum(cuts) - cuts, cuts)
    lows, widths = np.repeat(lows, cuts), np.repeat((highs - lows) / cuts, cuts)
    return lows + places * widths, lows + (places + 1) * widths, np.repeat(weights / cuts, cuts)


@compiled
def _map(samples: Floats, edges: Floats, lows: Floats, highs: Floats) -> Floats:
    for i in range(len(samples)):
        k, length = 0, len(lows)
        while length > 1:
            k += length // 2 * (edges[np.uint64(k + length // 2)] <= samples[i])
            length -= length // 2
        share = (samples[i] - edges[k]) / (edges[k + 1] - edges[k]) if edges[k + 1] > edges[k] else 0.5
        samples[i] = lows[k] + min(max(share, 0.0), 1.0) * (highs[k] - lows[k])
    return samples
