"""Exponential, Erlang and Poisson components (El Abdouni Khayari, Sadre and Haverkort, section 4.2).

Each has one parameter to learn, its mean; an Erlang's shape is fixed. All have a log density that is linear in the
sample, a(μ) + b(μ)·x + c(x), and so the same M step:

    γ_i = Σ h(i|x) / N        μ_i = Σ h(i|x)·x / Σ h(i|x)

It needs only each group's count and mean, and it gives the mixture the samples' own mean.
"""

import math

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.online.families.base import POISSON_LOOP, Family, Improvement, normalise
from traffictwin.online.segment import Segment


class OneParameter(Family):
    def improve(self, theta: Floats, segment: Segment) -> Improvement:
        return Improvement(*linear_iteration(self.loop, np.ascontiguousarray(theta), segment.table))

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


class Erlang(Exponential):
    """A component of shape r is the sum of r like exponentials, and so has a CV² of 1/r."""

    def start(self, segment: Segment, components: int) -> Floats:
        return np.vstack([super().start(segment, components), np.ones(components)])

    def variances(self, theta: Floats) -> Floats:
        return np.asarray(theta[1] ** 2 / theta[2])

    def halves(self, component: Floats) -> list[Floats]:
        return [np.vstack([halves, [component[2]] * 2]) for halves in super().halves(component[:2])]

    def peak(self, segment: Segment, group: int) -> Floats:
        return np.append(super().peak(segment, group), 1.0)


class Poisson(OneParameter):
    def start(self, segment: Segment, components: int) -> Floats:
        """Means at the quantiles, nudged apart where those are tied."""
        means = segment.quantile_centres(components) + segment.mean * np.arange(1, components + 1) / (20 * components)
        return np.array([np.full(components, 1 / components), means])

    def variances(self, theta: Floats) -> Floats:
        return np.asarray(theta[1])


@compiled
def linear_iteration(loop: int, theta: Floats, table: Floats) -> tuple[Floats, Floats, Floats]:
    weights, values = table[0], table[1]
    components, groups = theta.shape[1], len(weights)
    shares, logs, following = np.empty((components, groups)), np.zeros(groups), theta.copy()
    if len(theta) > 2:
        for g in range(groups):
            logs[g] = math.log(max(values[g], 1e-300))
    for k in range(components):
        mean, shape = theta[1, k], np.rint(theta[2, k]) if len(theta) > 2 else 1.0
        if loop == POISSON_LOOP:
            offset, slope = -mean, math.log(mean)
        else:
            offset, slope = shape * math.log(shape / mean) - math.lgamma(shape), -shape / mean
        offset += np.log(theta[0, k])
        for g in range(groups):
            shares[k, g] = offset + slope * values[g] + (shape - 1) * logs[g]
        if len(theta) > 2:
            following[2, k] = shape  # whole again, after a leap in logarithms
    log_densities = normalise(shares)

    samples = overall = 0.0
    for g in range(groups):
        samples += weights[g]
        overall += weights[g] * values[g]
        if loop == POISSON_LOOP:
            log_densities[g] -= math.lgamma(values[g] + 1)
    floor = values[0] / 2 if values[0] else 1e-6 * overall / samples  # zeros alone would draw a mean down to nothing
    for k in range(components):
        count = total = 0.0
        for g in range(groups):
            count += weights[g] * shares[k, g]
            total += weights[g] * values[g] * shares[k, g]
        following[0, k] = max(count / samples, 1e-300)
        following[1, k] = max(total / count if count > 1e-12 else theta[1, k], floor)
    return following, log_densities, shares
