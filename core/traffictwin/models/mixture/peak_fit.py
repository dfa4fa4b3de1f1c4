"""Moves variance between a rate's AR terms until a link needs as much for the model as for the stream.

The autocorrelation is an average over all the traffic, but a buffer overflows in the largest bursts, which in real
traffic often last longer than the rest. With p_m the peak rate of the means over m intervals, a link with a buffer of
d intervals needs about

    c(d) = max over m of p_m·m / (m + d)

The stream keeps what p_m takes, and the model's is measured on traces drawn from fixed noise. The variances minimise

    w²·mean over d of (c(d)'s relative error)²  +  mean over lags of (the change in the autocorrelation)²

Each step takes log p_m as linear in the variance of the AR sum's mean over m intervals, and so in the terms'
variances. Its slope needs no more traces: where that variance is 1, the sum stands still for m intervals and p_m = p_1.
"""

import numpy as np
from scipy.optimize import nnls

from traffictwin.base.arrays import SMALLEST, Floats
from traffictwin.base.fluid_queue import peak_rate
from traffictwin.models.cycles.cycle import Cycles
from traffictwin.models.mixture.ar_sum import Correlation, variances_of_means
from traffictwin.models.mixture.hermite import CovarianceMap
from traffictwin.models.mixture.marginal import Marginal
from traffictwin.models.mixture.trial import TrialTraces
from traffictwin.stream.summaries import Summaries

_LOSS = 0.01
_DELAYS = 2.0 ** np.arange(1, 9)
_LONGEST_SCALE = 2048
_FEWEST_BLOCKS = 8
_WEIGHT = 1.2  # w: more brings real traces a little closer in capacity, and takes them further in autocorrelation
_CLOSE = 0.04  # the measured and the trial peak rates are no surer than this
_PASSES = 3
_RATIO = 3.0  # between the time constants of the terms that may be added
_NEGLIGIBLE = 1e-4
_LAGS = 40


def fit_peaks(
    series: Summaries, marginal: Marginal, cycles: Cycles, correlation: Correlation, covariance: CovarianceMap
) -> Correlation:
    """`covariance` is the map that the AR sum passes through."""
    longest = min(series.span / _FEWEST_BLOCKS, _LONGEST_SCALE)
    by_scale = [blocks for blocks in series.by_scale() if blocks.scale <= longest]
    if len(by_scale) < 2 or not covariance.variance:
        return correlation
    scales, trial = np.array([blocks.scale for blocks in by_scale]), TrialTraces(marginal, cycles, series.span)
    measured = np.array([peak_rate(blocks.means, blocks.weights, _LOSS) for blocks in by_scale])
    spreading = np.log(scales / (scales + _DELAYS[longest >= _DELAYS, None]))
    needed, weight = (np.log(measured + SMALLEST) + spreading).max(axis=1), _WEIGHT / np.sqrt(len(spreading))

    alphas, variances = _with_spare_terms(correlation, longest)
    lags = np.unique(np.geomspace(1, series.span / _FEWEST_BLOCKS, _LAGS).astype(np.int64))
    decays, block_variances = alphas ** lags[:, None], variances_of_means(alphas, scales)
    # Cycles take their part of the variance, and leave the AR terms less of the autocorrelation to change.
    share = min(covariance.variance / series.moments.variance, 1.0) if cycles else 1.0
    per_lag, first = share / np.sqrt(len(lags)), covariance.forward(decays @ variances)

    def linearised(variances: Floats) -> tuple[Floats, Floats]:
        """The errors, and their derivatives by the variances."""
        peaks = np.log(trial.peak_rates(_terms(alphas, variances), _LOSS, len(scales)) + SMALLEST)
        slopes = (peaks[0] - peaks).clip(0) / (1 - block_variances @ variances).clip(0.02)
        deciding, normal = (peaks + spreading).argmax(axis=1), decays @ variances
        errors = weight * ((peaks + spreading).max(axis=1) - needed)
        changes = per_lag * (covariance.forward(normal) - first) / covariance.variance
        by_peak = weight * (slopes[:, None] * block_variances)[deciding]
        by_lag = per_lag * covariance.backward(normal, normal)[1][:, None] * decays
        return np.append(errors, changes), np.vstack([by_peak, by_lag])

    (errors, jacobian), gain, of_peaks = linearised(variances), 1.0, slice(len(spreading))
    for _ in range(_PASSES):
        if errors @ errors < (_WEIGHT * _CLOSE) ** 2:
            break
        rows = np.vstack([jacobian, np.full(len(alphas), 100.0)])  # the last holds the variances' sum
        rows[of_peaks] *= gain
        moved = nnls(rows, rows @ variances - np.append(errors, 0.0), maxiter=100 * len(alphas))[0]
        tried, expected = linearised(moved), jacobian[of_peaks] @ (moved - variances)
        if tried[0] @ tried[0] < errors @ errors:
            # The slopes are rough, most of all under short cycles, so each step's outcome scales them for the next.
            gain = float((tried[0] - errors)[of_peaks] @ expected / (expected @ expected + SMALLEST))
            gain = min(max(gain, 0.3), 3.0)
            variances, (errors, jacobian), correlation = moved, tried, _terms(alphas, moved)
        else:
            gain *= 2.5
    return correlation


def _with_spare_terms(correlation: Correlation, longest: float) -> tuple[Floats, Floats]:
    """The alphas and variances, with a term of no variance at each time scale that has none."""
    times = -1 / np.log(np.clip(correlation.alphas, 1e-9, None))
    spare = _RATIO ** np.arange(np.log(longest) / np.log(_RATIO))
    spare = np.exp(-1 / spare[np.abs(np.log(spare[:, None] / times)).min(axis=1) > np.log(_RATIO) / 2])
    alphas = np.unique([0.0, *spare, *correlation.alphas])
    places = np.searchsorted(alphas, correlation.alphas)
    return alphas, np.bincount(places, correlation.variances, len(alphas)).astype(np.float64)


def _terms(alphas: Floats, variances: Floats) -> Correlation:
    used = variances > _NEGLIGIBLE
    return Correlation.parse({"alphas": alphas[used], "variances": variances[used] / variances[used].sum()})
