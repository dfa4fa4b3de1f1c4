"""Lays cycles over `mixture` without changing its marginal.

    y_t = F⁻¹(G(μ_t + x_t))        G(z) = the mean over t of Φ(z - μ_t)

x is the AR sum. G is the distribution of μ + x over whole cycles, so y still has the marginal F. The shift μ_t depends
on the cycles' factor s_t alone, and is solved for so that E y_t = s_t·E y, as far as F allows. With σ_t the deviation
of y_t, taken as linear in s_t, and R the autocovariance of s:

    γ(k) = R(k)/R(0)·var(E y_t) + (mean(σ)² + R(k)/R(0)·var(σ)) / mean(σ²) · mean over t of cov(y_t, y'_t | ρ(k))
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import count

import numpy as np
from scipy.special import ndtr

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.models.cycles.cycle import Cycle, Seasons, typical_slots
from traffictwin.models.mixture.hermite import SCORES, CovarianceMap, expectation
from traffictwin.models.mixture.marginal import Marginal, QuantileFunction, normal_scores
from traffictwin.models.timing import BLOCK

_FARTHEST_SHIFT = 8.0  # deviations of x; the cycles then explain 97% of the variance or more
_STEP = 0.05
_NOISE = np.arange(-120, 121) * _STEP
_GRID = np.arange(-(_FARTHEST_SHIFT + _NOISE[-1]) / _STEP, (_FARTHEST_SHIFT + _NOISE[-1]) / _STEP + 0.5) * _STEP
_NODES = 12
_ITERATIONS = 40
_LONGEST_KEPT = 2**20  # slots; a week of seconds is shorter
_CACHED = 8


class CyclicMap:
    def __init__(self, marginal: Marginal, cycles: tuple[Cycle, ...]) -> None:
        self._cycles, self._quantiles = cycles, QuantileFunction(marginal)
        factors = Seasons(cycles).factors(typical_slots(cycles), 1)
        spread = np.linspace(0, 1, _NODES)
        self._nodes = np.unique([np.quantile(factors, spread), factors.min() + np.ptp(factors) * spread])
        self.weights = _binned(factors, self._nodes)
        """The share of the time at each of a few typical shifts."""
        self._shifts = self._solve_shifts()
        shifts = np.interp(factors, self._nodes, self._shifts)
        fine = np.linspace(shifts.min(), shifts.max() + _STEP, _NODES**2)
        self._scores = _scores(fine, _binned(shifts, fine))

    def _solve_shifts(self) -> Floats:
        """Hold G and invert the mean as a function of the shift; then renew G."""
        density, shifts = np.exp(-0.5 * _NOISE**2), np.zeros(len(self._nodes))
        candidates = _GRID[len(_NOISE) // 2 : -(len(_NOISE) // 2)]
        for _ in range(_ITERATIONS):
            values = self._quantiles(_scores(shifts, self.weights))
            means = np.maximum.accumulate(np.convolve(values - values[0], density / density.sum(), "valid"))
            mean = self.weights @ np.interp(shifts, candidates, means)
            swing = self._nodes / (self.weights @ self._nodes) - 1
            shifts = np.interp(mean + (values[0] + mean) * swing, means, candidates)
            shifts = (shifts - (shifts[0] + shifts[-1]) / 2).clip(-_FARTHEST_SHIFT, _FARTHEST_SHIFT)
        return shifts

    def output(self, shifted: Floats) -> Floats:
        """y, given μ + x."""
        return self._quantiles(_on_grid(shifted, self._scores))

    def shifts(self, seasons: Seasons, slots: Ints) -> Floats:
        """μ."""
        return np.asarray(np.interp(seasons.factors(slots, 1), self._nodes, self._shifts))

    def blocks(self, noises: Iterator[Floats], offset: int) -> Iterator[Floats]:
        return map(self.output, map(np.add, noises, self._shift_blocks(Seasons(self._cycles, offset))))

    def _shift_blocks(self, seasons: Seasons) -> Iterator[Floats]:
        """μ. Where the cycles soon come round together, it is worked out for their first turn only."""

        def block(first: int) -> Floats:
            return self.shifts(seasons, np.arange(first, first + BLOCK))

        if seasons.turn is None or seasons.turn > _LONGEST_KEPT:
            yield from map(block, count(0, BLOCK))
            return
        kept = np.empty((seasons.turn // BLOCK + 2, BLOCK))  # a turn, and a block that begins anywhere in it
        for index in range(len(kept)):
            kept[index] = block(index * BLOCK)
            yield kept[index]
        for first in count(kept.size, BLOCK):
            yield kept.ravel()[first % seasons.turn :][:BLOCK]

    @cached_property
    def outputs(self) -> Floats:
        """y with x at SCORES, a row for each typical shift."""
        return np.array([self.output(shift + SCORES) for shift in self._shifts])

    @cached_property
    def covariance(self) -> CovarianceMap:
        """Between two samples at the same phase, averaged over the phases."""
        return CovarianceMap(self.outputs, self.weights)

    def parts(self, lags: Ints, scales: Ints | int = 1) -> tuple[Floats, Floats]:
        """The two terms of γ: the cycles' own covariance, and the factor on `covariance`."""
        seasons = Seasons(self._cycles)
        correlations = seasons.autocovariance(lags, scales) / (seasons.autocovariance(np.zeros(1, int))[0] or 1.0)
        excess = self.outputs - self.outputs[0, 0]
        means = np.array([expectation(row) for row in excess])
        sigmas = np.sqrt([expectation(row**2) for row in excess - means[:, None]])
        steady = (self.weights @ sigmas) ** 2 / (self.weights @ sigmas**2) if self.covariance.variance else 1.0
        seasonal = self.weights @ (means - self.weights @ means) ** 2
        return seasonal * correlations, steady + (1 - steady) * correlations


def _binned(values: Floats, nodes: Floats) -> Floats:
    """Each node's share of the values, a value being divided between the two beside it."""
    above, below = np.modf(np.interp(values, nodes, np.arange(len(nodes))))
    shares = np.bincount(below.astype(int), 1 - above, len(nodes) + 1)
    return np.asarray((shares + np.bincount(below.astype(int) + 1, above, len(nodes) + 1))[:-1] / len(values))


def _scores(shifts: Floats, weights: Floats) -> Floats:
    """Φ⁻¹(G) on the grid."""
    distances = _GRID[:, None] - shifts
    tails, left = ndtr(-np.abs(distances)), distances < 0
    return normal_scores(np.where(left, tails, 1 - tails) @ weights, np.where(left, 1 - tails, tails) @ weights)


@compiled
def _on_grid(points: Floats, values: Floats) -> Floats:
    """Like `np.interp` over the grid, whose even steps need no search."""
    found = np.empty(len(points))
    for i in range(len(points)):
        place = min(max((points[i] - _GRID[0]) / _STEP, 0.0), len(values) - 1.0)
        k = min(int(place), len(values) - 2)
        found[i] = values[k] + (place - k) * (values[k + 1] - values[k])
    return found


cyclic_map_of = lru_cache(_CACHED)(CyclicMap)
"""Kept apart from the models, which stay plain values."""
