"""Finds P and γ that match the measured statistics (the paper's section 3), by minimising

    J = W_f·‖F - F_m‖ + W_r·‖R - R_m‖

The norms are not squared. But dividing each part's errors by the root of their norm gives residuals whose
squares add up to J, so a Gauss-Newton trust region applies, with exact derivatives. As in the paper, shares and
rates are written as squares, which frees the search of constraints.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammaln, pdtr, xlogy

from traffictwin.base.arrays import Floats, compiled
from traffictwin.models.mmpp.statistics import Statistics
from traffictwin.models.mmpp.structures import Permuting, Structure
from traffictwin.models.squarem import finish
from traffictwin.online.families import POISSON
from traffictwin.online.segment import Segment

_TRIAL_EVALUATIONS, _BRIEF_EVALUATIONS, _FINAL_EVALUATIONS = 50, 100, 1000
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Match:
    transition: Floats
    rates: Floats
    cost: float
    converged: bool


class Cost:
    """J as residuals of a point: the roots of the shares, and then those of the rates over the mean count."""

    def __init__(self, structure: Structure, measured: Statistics, weights: tuple[float, float]) -> None:
        self._structure, self._measured, self._weights = structure, measured, weights
        self._log_factorials = gammaln(measured.points + 1)[:, None]
        self._targets = np.append(measured.distribution, measured.products)
        self._last: tuple[bytes, Floats, Floats] = b"", np.empty(0), np.empty(0)

    def point(self, shares: Floats, rates: Floats) -> Floats:
        return np.sqrt(np.append(shares, rates / self._measured.samples.mean))

    def parameters(self, point: Floats) -> tuple[Floats, Floats]:
        states = self._structure.states
        squares = point[:-states].reshape(1 if isinstance(self._structure, Permuting) else states, -1) ** 2 + 1e-300
        return squares / squares.sum(axis=1, keepdims=True), point[-states:] ** 2 * self._measured.samples.mean

    def residuals(self, point: Floats) -> Floats:
        return self._at(point)[0]

    def jacobian(self, point: Floats) -> Floats:
        return self._at(point)[1]

    def _at(self, point: Floats) -> tuple[Floats, Floats]:
        if point.tobytes() != self._last[0]:
            self._last = point.tobytes(), *self._compute(point)
        return self._last[1:]

    def _compute(self, point: Floats) -> tuple[Floats, Floats]:
        measured, (shares, rates) = self._measured, self.parameters(point)
        at = self._structure.evaluate(shares, rates, len(measured.products))
        counts = measured.points[:, None]
        below, exactly = pdtr(counts, rates), np.exp(xlogy(counts, rates) - rates - self._log_factorials)
        by_shares = np.vstack([below @ at.stationary_by_shares, at.products_by_shares])
        by_rates = np.vstack([-exactly * at.stationary, at.products_by_rates])
        errors = np.concatenate([below @ at.stationary, at.products]) - self._targets
        lag_0 = len(counts)  # R(0) has the Poisson noise too
        errors[lag_0] += at.stationary @ rates
        by_shares[lag_0] += rates @ at.stationary_by_shares
        by_rates[lag_0] += at.stationary
        slopes = _by_roots(by_shares, by_rates, shares, point, float(measured.samples.mean))
        _weigh(errors[:lag_0], slopes[:lag_0], self._weights[0])
        _weigh(errors[lag_0:], slopes[lag_0:], self._weights[1])
        return errors, slopes


@compiled
def _by_roots(by_shares: Floats, by_rates: Floats, shares: Floats, point: Floats, mean: float) -> Floats:
    """The chain rule, from derivatives by the shares and the rates to those by the point."""
    slopes, (rows, width) = np.empty((len(by_shares), len(point))), shares.shape
    for error in range(len(slopes)):
        for row in range(rows):
            first, along, squares = row * width, 0.0, 0.0
            for j in range(width):
                along += by_shares[error, first + j] * shares[row, j]
                squares += point[first + j] ** 2
            for j in range(first, first + width):
                slopes[error, j] = (by_shares[error, j] - along) * (2 * point[j] / squares)
        for j in range(shares.size, len(point)):
            slopes[error, j] = by_rates[error, j - shares.size] * 2 * point[j] * mean
    return slopes


@compiled
def _weigh(errors: Floats, slopes: Floats, weight: float) -> None:
    """Turns one part's errors into residuals whose squares add up to its term of J, and their slopes with them."""
    square = 1e-24
    for error in errors:
        square += error**2
    factor = np.sqrt(weight) * square**-0.25
    for j in range(slopes.shape[1]):
        along = 0.0
        for i in range(len(errors)):
            along += errors[i] * slopes[i, j]
        for i in range(len(errors)):
            slopes[i, j] = factor * (slopes[i, j] - errors[i] * along / (2 * square))
    for i in range(len(errors)):
        errors[i] *= factor


def match(
    structure: Structure,
    measured: Statistics,
    weights: tuple[float, float],
    starts: int,
    smaller: Match | None = None,
    *,
    brief: bool = False,
) -> Match:
    """Each start is given a short run, and the best of them a long one. `smaller` is a match with a state less."""
    cost, beginnings = Cost(structure, measured, weights), _starts(structure, measured, starts)
    if smaller is not None and not isinstance(structure, Permuting):
        beginnings.append(_split_busiest(smaller))

    def descend(point: Floats, evaluations: int, limits: Floats | float = np.inf) -> tuple[float, Floats, bool]:
        # Not `lm`: on these rank-deficient Jacobians its result differs from run to run.
        bounds = -limits, limits
        found = least_squares(
            cost.residuals, point, cost.jacobian, bounds, "trf", ftol=_TOLERANCE, x_scale=1.0, max_nfev=evaluations
        )
        return 2 * float(found.cost), found.x, found.status > 0

    evaluations = _BRIEF_EVALUATIONS if brief else _FINAL_EVALUATIONS
    trials = (descend(cost.point(*start), _TRIAL_EVALUATIONS) for start in beginnings)
    value, point, converged = descend(min(trials, key=lambda trial: trial[0])[1], evaluations)
    # J hardly sees a state that is rare enough, so its rate can run far beyond any count.
    limits = np.full(len(point), np.inf)
    limits[-structure.states :] = np.sqrt(max(measured.points[-1] / measured.samples.mean, 1))
    if (np.abs(point) > limits).any():
        value, point, converged = descend(point.clip(-limits, limits), evaluations, limits)
    shares, rates = cost.parameters(point)
    return Match(structure.transition(shares).clip(0, 1), rates, value, converged)


def _starts(structure: Structure, measured: Statistics, count: int) -> list[tuple[Floats, Floats]]:
    """Rates from a Poisson mixture, which matches F; chains from quick to sticky, one of which is near R."""
    samples, random = measured.samples, np.random.default_rng(0)
    mixture = finish(POISSON, POISSON.start(samples, structure.states), samples, 60).theta
    occupancy, rates = mixture[:, np.argsort(mixture[1])]
    if isinstance(structure, Permuting):
        rates = Segment.of_values(rates).reweighted(occupancy).quantile_centres(structure.states)
    floor = 1e-3 * samples.mean  # at a root of zero a rate has no slope, and could never leave
    starts = []
    for index in range(count):
        order = random.permutation(structure.states) if index else np.arange(structure.states)
        jitter = np.exp(random.normal(0, 0.1 * (index >= 3), structure.states))
        shares = structure.start(occupancy[order], (0.7, 0.0, 0.97)[index % 3], random)
        starts.append((shares, np.maximum(rates[order] * jitter, floor)))
    return starts


def _split_busiest(smaller: Match) -> tuple[Floats, Floats]:
    """Nearly the same process with a state more, so that growing does not lose what was found."""
    busiest = int(smaller.rates.argmax())
    origins = np.append(np.arange(len(smaller.rates)), busiest)
    shares, rates = smaller.transition[np.ix_(origins, origins)] + 1e-9, smaller.rates[origins]
    shares[:, [busiest, -1]] /= 2
    rates[[busiest, -1]] *= 0.98, 1.02
    return shares, rates
