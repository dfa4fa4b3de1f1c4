"""Gaussian and lognormal components."""

import math

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.online.families.base import Family, Improvement, normalise
from traffictwin.online.segment import Segment


class Normal(Family):
    """Gaussian components (Liu et al., equations 15-18), on the samples or on their logarithms.

    A group that is narrow beside a component counts as samples at its centre. A wider one counts by the
    probability of its interval, with the moments of the component truncated to it. That is maximum
    likelihood for rounded data: small whole numbers and ties neither blur the fit nor make it singular.
    """

    def start(self, segment: Segment, components: int) -> Floats:
        return _start(segment.quantile_centres(components), segment.scale)

    def improve(self, theta: Floats, segment: Segment) -> Improvement:
        return Improvement(*normal_iteration(np.ascontiguousarray(theta), segment.table))

    def variances(self, theta: Floats) -> Floats:
        return np.asarray(theta[2])

    def halves(self, component: Floats) -> list[Floats]:
        weight, mean, variance = component
        offset = 0.7 * math.sqrt(variance)
        side_by_side = [[weight / 2] * 2, [mean - offset, mean + offset], [0.51 * variance] * 2]
        peak_and_skirt = [[weight / 2] * 2, [mean] * 2, [0.2 * variance, 1.8 * variance]]
        return [np.array(side_by_side), np.array(peak_and_skirt)]

    def peak(self, segment: Segment, group: int) -> Floats:
        variance = segment.spreads[group] + segment.widths[group] ** 2 / 12
        return np.array([segment.weights[group] / segment.total, segment.centres[group], variance])


_NARROW = 0.3  # group widths, in standard deviations
_ROOT_2, _ROOT_2PI = math.sqrt(2), math.sqrt(2 * math.pi)


@compiled
def _start(means: Floats, scale: float) -> Floats:
    theta = np.empty((3, len(means)))
    for k in range(len(means)):
        # Unequal widths, so that components which start on one tied value can still part.
        theta[0, k], theta[1, k], theta[2, k] = 1 / len(means), means[k], (scale / len(means) * (1 + k / 16)) ** 2
    return theta


@compiled
def normal_iteration(theta: Floats, table: Floats) -> tuple[Floats, Floats, Floats]:
    weights, centres, spreads, lows, widths, jacobians = table[0], table[1], table[2], table[3], table[4], table[5]
    components, groups = theta.shape[1], len(weights)
    shares = np.empty((components, groups))
    first, second = np.empty(shares.shape), np.empty(shares.shape)  # moments of (x - μ)/σ within each group
    for k in range(components):
        mean, precision = theta[1, k], 1.0 / math.sqrt(theta[2, k])
        log_peak = np.log(theta[0, k] * precision / _ROOT_2PI)
        for g in range(groups):
            first[k, g] = (centres[g] - mean) * precision
            second[k, g] = first[k, g] * first[k, g] + spreads[g] * (precision * precision)
            shares[k, g] = log_peak - 0.5 * second[k, g]
        for g in range(groups):
            width, a = widths[g] * precision, (lows[g] - mean) * precision
            b = a + width
            if width > _NARROW and a < 7.0 and b > -7.0:
                near, far = (a, b) if a + b > 0 else (-b, -a)
                mass = 0.5 * _ROOT_2PI * (math.erfc(near / _ROOT_2) - math.erfc(far / _ROOT_2))
                at_a, at_b = math.exp(-0.5 * a * a), math.exp(-0.5 * b * b)
                first[k, g], second[k, g] = (at_a - at_b) / mass, 1.0 + (a * at_a - b * at_b) / mass
                shares[k, g] = log_peak + math.log(mass / width)
    log_densities = normalise(shares)
    for g in range(groups):
        log_densities[g] += jacobians[g]

    following = theta.copy()
    for k in range(components):
        samples = count = firsts = seconds = breadth = 0.0
        for g in range(groups):
            weight = weights[g] * shares[k, g]
            samples += weights[g]
            count += weight
            firsts += weight * first[k, g]
            seconds += weight * second[k, g]
            breadth += weight * widths[g]
        following[0, k] = max(count / samples, 1e-300)
        if count > 1e-12:
            shift = firsts / count
            following[1, k] += shift * math.sqrt(theta[2, k])
            # No component is narrower than its groups can show, or than floats can tell from its mean.
            floor = max(breadth / count / 12, abs(following[1, k]) * 1e-15, 1e-60)
            following[2, k] = max(theta[2, k] * (seconds / count - shift * shift), floor * floor)
    return following, log_densities, shares
