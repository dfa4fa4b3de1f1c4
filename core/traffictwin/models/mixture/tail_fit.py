"""Moves a rate's marginal until a link without a buffer needs as much for it as for the stream.

Likelihood counts samples, and a link loses traffic: the few largest samples decide its size, and hardly move the
likelihood. So the likeliest weights, means and sigmas are moved, by Gauss-Newton steps, to minimise

    Σ over losses of (the peak rate's relative error)²  +  w²·mean over samples of (F - the likeliest F)²

while the mean stays. w² grows with the samples, as the likeliest F grows surer. The peak rate c at a loss has
∫_c^∞ (1 - F) = loss·mean.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from traffictwin.base.arrays import SMALLEST, Floats
from traffictwin.base.fluid_queue import peak_rate
from traffictwin.models.distribution import rounded, rounding_thresholds
from traffictwin.models.mixture.ar_sum import Correlation, variances_of_means
from traffictwin.models.mixture.hermite import SCORES
from traffictwin.models.mixture.marginal import HIGHEST_LOG, Marginal, QuantileFunction
from traffictwin.stream.summaries import Summaries

_LOSSES = np.array([0.1, 0.01, 0.001])
_IMPORTANCE = np.array([0.5, 1.0, 0.25])
_CLOSE = 0.02  # a likeliest fit whose weighted errors are all below this is left as it is
_KEEP_MEAN = 10.0
_KEEP_DISTRIBUTION = 5.0  # w, up to _MANY samples
_MANY = 4000
_KEEP_PARAMETERS = 0.01  # decides among moves that nothing else tells apart
_FURTHEST_PEAK = 1.2  # a greater miss is the work of a sample or two, which must not bend the whole distribution
_FURTHEST_MOVE = 3.0
_MOST_STEPS = 15
_POINTS = 200
_MOST_SHORTFALL = 1.05  # a heavy tail would turn a little slow variance into a large and unsure factor


def fit_tail(series: Summaries, marginal: Marginal, factors: Floats | float = 1.0) -> Marginal:
    """The measured peak rates are first multiplied by `factors`."""
    if marginal.floor >= marginal.ceiling or not marginal.weights:
        return marginal
    amounts, counts = series.histogram.with_zeros()
    own = _peak_rates(QuantileFunction(marginal)(SCORES), np.exp(-0.5 * SCORES**2))
    peaks = (_peak_rates(amounts, counts) * factors).clip(own / _FURTHEST_PEAK, own * _FURTHEST_PEAK)
    peaks = peaks.clip(SMALLEST, marginal.ceiling)
    if not own.all() or np.abs(_IMPORTANCE * np.log(own / peaks)).max() < _CLOSE:
        return marginal
    edges = _edges(marginal)
    if len(edges) < 3:  # two values, whose shares the likelihood has right
        return marginal
    values = (edges[:-1] + edges[1:]) / 2
    likeliest = marginal.survival(values)
    closeness = _KEEP_DISTRIBUTION * np.sqrt(np.abs(np.gradient(likeliest)) * max(series.samples / _MANY, 1))
    mean = marginal.floor * (1 - marginal.zero_mass) + likeliest @ np.diff(edges)

    @lru_cache(1)  # the solver asks for the two in turn
    def linearised(*moves: float) -> tuple[Floats, Floats]:
        """The errors, and their derivatives by the moves."""
        survival, slopes = _survival(_moved(marginal, np.array(moves)), values, np.array(marginal.sigmas))
        above = np.append(np.cumsum((survival * np.diff(edges))[::-1])[::-1], 0.0)
        fitted = np.interp(-_LOSSES * mean, -above, edges).clip(SMALLEST)
        widths = (edges[1:] - np.maximum(edges[:-1], fitted[:, None])).clip(0)
        gains = _IMPORTANCE / (fitted * np.interp(fitted, values, survival)).clip(SMALLEST)
        total = _KEEP_MEAN * np.diff(edges) / mean
        errors = [_IMPORTANCE * np.log(fitted / peaks), [total @ (survival - likeliest)]]
        errors += [closeness * (survival - likeliest), _KEEP_PARAMETERS * np.array(moves)]
        rows = [gains[:, None] * widths @ slopes, total @ slopes, closeness[:, None] * slopes]
        return np.concatenate(errors), np.vstack([*rows, _KEEP_PARAMETERS * np.eye(len(moves))])

    def residuals(moves: Floats) -> Floats:
        return linearised(*moves)[0]

    def jacobian(moves: Floats) -> Floats:
        return linearised(*moves)[1]

    start, bounds = np.zeros(3 * len(marginal.weights)), (-_FURTHEST_MOVE, _FURTHEST_MOVE)
    found = least_squares(residuals, start, jacobian, bounds, ftol=0.003, max_nfev=_MOST_STEPS)
    moved = _moved(marginal, found.x)
    order = np.argsort(moved.means)
    columns = {name: np.take(getattr(moved, name), order) for name in ("weights", "means", "sigmas")}
    return Marginal.parse(dict(moved) | columns)


def shortfall(outputs: Floats, weights: Floats, correlation: Correlation, span: int) -> Floats | None:
    """An endless trace's peak rates over those of one of `span` samples, unless they are much the same.

    Part of a slow term's variance goes into the level of a whole trace, so a trace shows lower peaks than the process
    has. The stream's own are as much too low. `outputs` are the samples at SCORES, in rows that have `weights`.
    """
    between = variances_of_means(np.array(correlation.alphas), np.array([span]))[0] @ correlation.variances
    # On average a trace keeps 1 - between of the variance. Most keep less, and have thinner tails than a normal's.
    endless, typical = (
        _peak_rates(outputs[:, ::8].ravel(), np.outer(weights, np.exp(-0.5 * SCORES[::8] ** 2 / variance)).ravel())
        for variance in (1.0, (1 - between) ** 2)
    )
    factors = (endless / typical.clip(SMALLEST)).clip(1, _MOST_SHORTFALL)
    return factors if (_IMPORTANCE * np.log(factors)).max() > _CLOSE else None


def _peak_rates(amounts: Floats, weights: Floats) -> Floats:
    return np.array([peak_rate(amounts, weights, loss) for loss in _LOSSES])


def _edges(marginal: Marginal) -> Floats:
    """From the floor to the ceiling, close both in difference and in ratio."""
    low, high = marginal.floor, marginal.ceiling
    edges = np.append(np.linspace(low, high, _POINTS), np.geomspace(max(low, high * 1e-9), high, _POINTS))
    # A rounded distribution is flat between its values, so with edges on those its integrals are exact.
    return np.unique(rounded(edges, marginal.decimals))


def _moved(marginal: Marginal, moves: Floats) -> Marginal:
    """The moves are those of the weights' logarithms, of the means in sigmas, and of the sigmas' logarithms."""
    by_weight, by_mean, by_sigma = moves.reshape(3, -1)
    weights, means = np.exp(by_weight) * marginal.weights, by_mean * marginal.sigmas + marginal.means
    return marginal.model_copy(
        update={
            "weights": tuple(weights / weights.sum()),
            "means": tuple(means.clip(max=HIGHEST_LOG) if marginal.family == "lognormal" else means),
            "sigmas": tuple(np.exp(by_sigma) * marginal.sigmas),
        }
    )


def _survival(marginal: Marginal, values: Floats, units: Floats) -> tuple[Floats, Floats]:
    """Between the floor and the ceiling, with its derivatives by the moves. The means move in `units`."""
    values = rounding_thresholds(values, marginal.decimals)
    scaled = np.log(np.maximum(values, SMALLEST)) if marginal.family == "lognormal" else values
    scores = ((scaled[:, None] - marginal.means) / marginal.sigmas).clip(-40, 40)
    weights = np.array(marginal.weights) * (1 - marginal.zero_mass)
    tails, densities = ndtr(-scores) * weights, np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi) * weights
    survival = tails.sum(axis=1)
    by_weight = tails - np.outer(survival, marginal.weights)
    return survival, np.hstack([by_weight, densities * units / marginal.sigmas, densities * scores])
