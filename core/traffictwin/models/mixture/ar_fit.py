"""Fits a sum of AR(1) processes to an autocorrelation (Liu et al., Algorithm 4.1).

    minimise Σ_k [ρ(k) - Σ_i a_i·exp(-b_i·k)]²    over a_i ≥ 0, with Σ a_i = 1

Step 1 finds candidate rates b_i as local slopes of log ρ; step 2 solves for the a_i by non-negative least
squares. A measured ρ can be negative or rising, where step 1 finds nothing, so a log-spaced grid of rates
and a white term are always candidates too.
"""

import numpy as np
from scipy.optimize import nnls

from traffictwin.base.arrays import Floats, Ints
from traffictwin.models.mixture.ar_sum import Correlation

_NUM_1, _NUM_2 = 2.0, 1.8  # window i of step 1 starts at lag NUM_1^i and is NUM_2^i long
_GRID_RATIO = 1.3
_CLOSE_RATIO = 1.5  # rates closer than this are merged (Remark 4.1)
_FASTEST = 4.0
_NEGLIGIBLE = 1e-4


def fit_ar_sum(lags: Ints, correlations: Floats, importance: Floats | None = None) -> Correlation:
    """`importance` scales each lag's error. Beyond that, every octave of lags counts the same."""
    if len(lags) < 2:
        return Correlation()
    slowest = 1 / lags[-1]  # a slower decay could not be told from a constant, so α stays below 1
    grid = np.exp(np.arange(np.log(slowest), np.log(_FASTEST), np.log(_GRID_RATIO)))
    slopes = local_rates(lags, correlations)
    rates = np.sort(np.concatenate([grid, slopes[(slopes > slowest) & (slopes < _FASTEST)]]))
    weights = np.sqrt(np.gradient(np.log(lags))) * (1.0 if importance is None else importance / importance.max())

    def solve(rates: Floats) -> Floats:
        """The white term comes last. It shows only in the heavily weighted row that holds Σ a_i at 1."""
        design = np.exp(-np.outer(lags, np.append(rates, np.inf))) * weights[:, None]
        rows, targets = np.vstack([design, np.full(len(rates) + 1, 100.0)]), np.append(correlations * weights, 100.0)
        return np.asarray(nnls(rows, targets, maxiter=100 * len(rates) + 100)[0])

    variances = solve(rates)[:-1]
    rates = merge_close(rates[variances > _NEGLIGIBLE], variances[variances > _NEGLIGIBLE])
    alphas, variances = np.append(np.exp(-rates), 0.0)[::-1], solve(rates)[::-1]
    used = variances > _NEGLIGIBLE
    return Correlation.parse({"alphas": alphas[used], "variances": variances[used] / variances[used].sum()})


def local_rates(lags: Ints, correlations: Floats) -> Floats:
    """Step 1: the least-squares slope of -log ρ in each window where ρ is positive."""
    rates = []
    for i in range(int(np.log(lags[-1]) / np.log(_NUM_1))):
        window = (lags >= _NUM_1**i) & (lags <= _NUM_1**i + _NUM_2**i) & (correlations > 0)
        if window.sum() >= 2:
            centred = lags[window] - lags[window].mean()
            rates.append(-centred @ np.log(correlations[window]) / (centred @ centred))
    return np.array(rates)


def merge_close(rates: Floats, variances: Floats) -> Floats:
    """Replace each run of close, rising rates by their geometric mean, weighted by variance."""
    logs, weights = list(np.log(rates)), list(variances)
    while len(logs) > 1 and np.diff(logs).min() < np.log(_CLOSE_RATIO):
        first = int(np.diff(logs).argmin())
        pair = slice(first, first + 2)
        logs[pair], weights[pair] = [np.average(logs[pair], weights=weights[pair])], [sum(weights[pair])]
    return np.asarray(np.exp(np.array(logs)))
