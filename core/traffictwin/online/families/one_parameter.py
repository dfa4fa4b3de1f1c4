"""Exponential and Poisson components (El Abdouni Khayari, Sadre and Haverkort, section 4.2).

Both have a log density that is linear in the sample, a(μ) + b(μ)·x + c(x), and so the same M step:

    γ_i = Σ h(i|x) / N        μ_i = Σ h(i|x)·x / Σ h(i|x)

It needs only each group's count and mean, and it gives the mixture the samples' own mean.
"""

from abc import abstractmethod

import numpy as np
from scipy.special import gammaln

from traffictwin.base.arrays import Floats, compiled
from traffictwin.online.families.base import Family, Improvement, normalise
from traffictwin.online.segment import Segment


class OneParameter(Family):
    @abstractmethod
    def _log_density(self, means: Floats, values: Floats) -> tuple[Floats, Floats, Floats | float]:
        """a(μ), b(μ) and c(x)."""

    def improve(self, theta: Floats, segment: Segment) -> Improvement:
        intercepts, slopes, base = self._log_density(theta[1], segment.centres)
        floor = segment.centres[0] / 2 or segment.mean * 1e-6  # zeros alone would draw a mean down to nothing
        following, log_densities, shares = _linear_step(
            np.ascontiguousarray(theta), intercepts, slopes, segment.weights, segment.centres, floor
        )
        return Improvement(following, log_densities + base, shares.T)

    def halves(self, component: Floats) -> list[Floats]:
        weight, mean = component
        return [np.array([[weight / 2] * 2, [0.6 * mean, 1.4 * mean]])]

    def peak(self, segment: Segment, group: int) -> Floats:
        return np.array([segment.weights[group] / segment.total, segment.centres[group]])


class Exponential(OneParameter):
    def start(self, segment: Segment, components: int) -> Floats:
        """Means log-spaced from the lower quartile up. Any phase has samples far below its mean."""
        lowest = segment.quantile_centres(2)[0] or segment.mean
        edges = np.geomspace(lowest, segment.centres[-1], 2 * components + 1)
        return np.array([np.full(components, 1 / components), edges[1::2]])

    def variances(self, theta: Floats) -> Floats:
        return np.asarray(theta[1] ** 2)

    def _log_density(self, means: Floats, values: Floats) -> tuple[Floats, Floats, float]:
        return -np.log(means), -1 / means, 0.0


class Poisson(OneParameter):
    def start(self, segment: Segment, components: int) -> Floats:
        """Means at the quantiles, nudged apart where those are tied."""
        means = segment.quantile_centres(components) + segment.mean * np.arange(1, components + 1) / (20 * components)
        return np.array([np.full(components, 1 / components), means])

    def variances(self, theta: Floats) -> Floats:
        return np.asarray(theta[1])

    def _log_density(self, means: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
        return -means, np.log(means), -gammaln(values + 1)


@compiled
def _linear_step(
    theta: Floats, intercepts: Floats, slopes: Floats, weights: Floats, values: Floats, floor: float
) -> tuple[Floats, Floats, Floats]:
    shares, following = np.empty((len(slopes), len(values))), np.empty(theta.shape)
    for k in range(len(slopes)):
        offset = np.log(theta[0, k]) + intercepts[k]
        for g in range(len(values)):
            shares[k, g] = offset + slopes[k] * values[g]
    log_densities = normalise(shares)
    for k in range(len(slopes)):
        samples = count = total = 0.0
        for g in range(len(values)):
            samples += weights[g]
            count += weights[g] * shares[k, g]
            total += weights[g] * values[g] * shares[k, g]
        following[0, k] = max(count / samples, 1e-300)
        following[1, k] = max(total / count if count > 1e-12 else theta[1, k], floor)
    return following, log_densities, shares
