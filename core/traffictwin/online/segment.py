"""The sample X_k that one EM step sees: plain values, or a histogram gathered into a few hundred cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.online.histogram import Histogram

_CELLS_PER_AXIS = 96


@dataclass(frozen=True)
class Segment:
    """Weighted groups of samples in rising order, on a family's own scale (logarithms for the lognormal).

    A group lies in [low, low + width], with mean `centre` and variance `spread`. Plain values have no width.
    Adding `jacobian` to a log density on this scale gives the log density in the data's units.
    """

    weights: Floats
    centres: Floats
    spreads: Floats
    lows: Floats
    widths: Floats
    jacobians: Floats

    @classmethod
    def of_values(cls, values: Floats, logarithmic: bool = False) -> "Segment":
        centres = np.sort(np.log(values) if logarithmic else values)
        zeros = np.zeros(len(values))
        return cls(np.ones(len(values)), centres, zeros, centres, zeros, -centres if logarithmic else zeros)

    def reweighted(self, weights: Floats) -> "Segment":
        return Segment(weights, self.centres, self.spreads, self.lows, self.widths, self.jacobians)

    def quantile_centres(self, parts: int) -> Floats:
        """The median of each of so many equal parts of the samples."""
        return _quantile_centres(self.table, parts)

    @cached_property
    def table(self) -> Floats:
        """The fields as the rows of one array, for compiled loops."""
        return np.array([self.weights, self.centres, self.spreads, self.lows, self.widths, self.jacobians], float)

    @cached_property
    def _moments(self) -> tuple[float, float, float, float]:
        return _moments(self.table)

    @property
    def total(self) -> float:
        return self._moments[0]

    @property
    def mean(self) -> float:
        return self._moments[1]

    @property
    def variance(self) -> float:
        return self._moments[2]

    @property
    def scale(self) -> float:
        """The standard deviation, widened by the groups' own widths so that it is never zero."""
        return math.sqrt(self.variance + self._moments[3]) or abs(self.mean) * 1e-6 or 1e-6


@compiled
def _moments(table: Floats) -> tuple[float, float, float, float]:
    """The total weight, the mean, the variance, and the variance of samples spread evenly over their groups."""
    weights, centres, spreads, widths = table[0], table[1], table[2], table[4]
    total = excess = squares = blur = 0.0
    for g in range(len(weights)):
        total += weights[g]
        excess += weights[g] * (centres[g] - centres[0])
    mean = centres[0] + excess / total
    for g in range(len(weights)):
        squares += weights[g] * ((centres[g] - mean) ** 2 + spreads[g])
        blur += weights[g] * widths[g] ** 2 / 12
    return total, mean, squares / total, blur / total


@compiled
def _quantile_centres(table: Floats, parts: int) -> Floats:
    weights, centres, found = table[0], table[1], np.empty(parts)
    total, g, rank = _moments(table)[0], 0, weights[0]
    for part in range(parts):
        while rank < (part + 0.5) * total / parts and g < len(weights) - 1:
            g += 1
            rank += weights[g]
        found[part] = centres[g]
    return found


class Cells:
    """A histogram's positive samples, with neighbouring bins joined so that an EM step costs little.

    A cell spans at most 1/96 of the samples, of the range and of the range of the logarithms, unless it is
    a single bin. So the body, the tail and the small values all stay resolved, in under 400 cells.
    """

    def __init__(self, histogram: Histogram, decimals: int | None, *, joined: bool = True) -> None:
        self._counts, self._means = histogram.counts, histogram.means
        self._firsts = first_bins(self._counts, self._means) if joined else np.arange(len(self._counts))
        self._sizes = np.append(self._firsts[1:], len(self._counts)) - self._firsts
        blur = _blur(histogram, decimals)
        lows, highs = _edges(histogram, decimals, blur)
        # A bin's mean says where in it the samples are, which matters where many are tied near one edge.
        reach = np.maximum(np.minimum(self._means - lows, highs - self._means), blur)
        lows, highs = self._means - reach, self._means + reach
        self.lows: Floats = np.minimum.reduceat(lows, self._firsts)
        self.highs: Floats = np.maximum.reduceat(highs, self._firsts)
        self.weights: Floats = np.add.reduceat(self._counts, self._firsts)
        self.held_out: Floats = np.add.reduceat(histogram.held_out, self._firsts)
        # An extreme that only held-out samples reached is trained on instead. Otherwise a lone spike could
        # be absent while the components are counted, and then wreck the final fit on all samples.
        for end in (0, -1):
            if self.held_out[end] == self.weights[end]:
                self.held_out[end] = 0.0

    def segment(self, logarithmic: bool) -> Segment:
        """All the samples."""
        transform: Callable[[Floats], Floats] = np.log if logarithmic else np.asarray
        values = transform(self._means)
        excess = values - np.repeat(values[self._firsts], self._sizes)
        mean, square = (np.add.reduceat(self._counts * e, self._firsts) / self.weights for e in (excess, excess**2))
        spans = self.highs - self.lows
        widths = np.log1p(spans / self.lows) if logarithmic else spans
        centres, spreads = values[self._firsts] + mean, np.maximum(square - mean**2, 0.0)
        return Segment(self.weights, centres, spreads, transform(self.lows), widths, np.log(widths / spans))

    def training(self, logarithmic: bool) -> Segment:
        """The samples that are not held out."""
        return self.segment(logarithmic).reweighted(self.weights - self.held_out)


def bin_edges(histogram: Histogram, decimals: int | None) -> tuple[Floats, Floats]:
    """The range of real numbers that each bin's samples stand for."""
    return _edges(histogram, decimals, _blur(histogram, decimals))


def _edges(histogram: Histogram, decimals: int | None, blur: Floats) -> tuple[Floats, Floats]:
    lows, highs, means = histogram.lows, histogram.highs, histogram.means
    if decimals == 0:
        lows, highs = np.ceil(lows) - 0.5, np.ceil(highs) - 0.5
    return np.minimum(lows, means - blur), np.maximum(highs, means + blur)


def _blur(histogram: Histogram, decimals: int | None) -> Floats:
    """How far to either side one sample reaches.

    A rounded number stands for all that round to it. Unless it is whole, it also stands for at least a thousandth
    of the interquartile range: ties would otherwise have a likelihood without bound.
    """
    means = histogram.means
    blur = np.maximum(means * 1e-15, 0.0 if decimals is None else 0.5 * 10.0**-decimals)
    if decimals == 0:
        return blur
    ranks = np.cumsum(histogram.counts)
    lower, upper = means[np.searchsorted(ranks, [ranks[-1] / 4, 3 * ranks[-1] / 4])]
    spread = upper - lower or means[-1] - means[0] or means[0] / 1000
    return np.asarray(np.maximum(blur, np.minimum(means / 128, spread / 2000)))


def first_bins(counts: Floats, means: Floats) -> Ints:
    if len(counts) <= _CELLS_PER_AXIS:
        return np.arange(len(counts))
    starts = counts > counts.sum() / _CELLS_PER_AXIS
    starts[0] = True
    for axis in (np.cumsum(counts) - counts, means - means[0], np.log(means / means[0])):
        cells = np.floor(axis * (_CELLS_PER_AXIS / axis[-1]))
        starts[1:] |= cells[1:] > cells[:-1]
    return np.flatnonzero(starts)
