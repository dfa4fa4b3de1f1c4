"""A fitted chain as an MMPP in continuous time, and what that does to its counts.

With an interval as the unit of time, D1 = diag(γ) and D0 = Q - D1 for a generator Q. With c = γ - πγ, the counts have

    variance  πγ + 2·(π∘c)·B·c        B = ∫ (1 - u)·exp(Qu) du over [0, 1]
    lag n     (π∘c)·A·exp(Q)ⁿ⁻¹·A·c    A = ∫ exp(Qu) du

The fitted chain holds its rate through each interval, so it has πγ + (π∘c)·c and (π∘c)·Pⁿ·c. Even where exp(Q) = P, the
mean and the decay of the autocorrelation are kept, but the variance is lower.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

from traffictwin.base.arrays import Floats
from traffictwin.models.matrices import CountFigures, MarkovianArrivals
from traffictwin.models.mmpp.embedding import EXACT, distance, nearest_generator
from traffictwin.models.mmpp.process import Process
from traffictwin.models.source import Source

_LAGS = 10
_NOTABLE_LOSS = 0.05


def markovian_arrivals(process: Process, source: Source) -> MarkovianArrivals:
    transition, stationary, rates = process.matrix, process.stationary, np.array(process.rates)
    interval, mean = source.interval or 1.0, float(stationary @ rates)
    with threadpool_limits(1):  # on a busy machine, threads make these small matrices tens of times slower
        generator = nearest_generator(transition, stationary)
        apart = distance(generator, transition)
        fitted = _figures(mean, process.autocovariance(np.arange(_LAGS + 1)) / process.quantum**2)
        continuous = _figures(mean, _autocovariance(generator, stationary, rates))
        warnings = list(_warnings(transition, apart, fitted, continuous))
    return MarkovianArrivals(
        model="mmpp",
        D0=((generator - np.diag(rates)) / interval).tolist(),
        D1=np.diag(rates / interval).tolist(),
        stationary=stationary.tolist(),
        interval=interval,
        quantum=process.quantum * (interval if source.per_second else 1),
        embeddable=apart < EXACT,
        distance=apart,
        fitted=fitted,
        continuous=continuous,
        warnings=warnings,
    )


def _autocovariance(generator: Floats, stationary: Floats, rates: Floats) -> Floats:
    """From lag 0. One exponential holds both integrals (Van Loan's method), whether or not Q can be diagonalised."""
    states, centred = len(rates), rates - stationary @ rates
    stacked = np.eye(3 * states, k=states)
    stacked[:states, :states] = generator
    step, once, twice = np.hsplit(expm(stacked)[:states], 3)
    weighted = stationary * centred
    lagged = [weighted @ once @ np.linalg.matrix_power(step, lag) @ once @ centred for lag in range(_LAGS)]
    return np.array([stationary @ rates + 2 * weighted @ twice @ centred, *lagged])


def _figures(mean: float, autocovariance: Floats) -> CountFigures:
    variance = float(autocovariance[0])
    return CountFigures(mean=mean, variance=variance, autocorrelation=(autocovariance[1:] / (variance or 1)).tolist())


def _warnings(transition: Floats, apart: float, fitted: CountFigures, continuous: CountFigures) -> Iterator[str]:
    eigenvalues = np.linalg.eigvals(transition)
    if apart >= EXACT:
        least = eigenvalues[eigenvalues.imag == 0].real.min(initial=1).round(12) + 0.0
        cause = f"has the eigenvalue {least:.2g}" if least <= 0 else "has a logarithm with negative rates"
        yield (
            f"No exact continuous form was found: the transition matrix {cause}. These matrices have the nearest "
            f"generator that keeps its stationary distribution, at a distance of {apart:.2g}."
        )
    if continuous.variance < (1 - _NOTABLE_LOSS) * fitted.variance:
        yield (
            f"The counts of an interval keep their mean, but only {continuous.variance / fitted.variance:.0%} of "
            "their variance, because this chain changes state within intervals. Bursts of that length are "
            "weaker. Fit to a shorter interval, or simulate with a synthetic trace."
        )
    if (np.abs(eigenvalues - 1) < 1e-12).sum() > 1:
        yield "The chain falls into parts that never meet, so `stationary` is one of many. Most tools refuse that."
