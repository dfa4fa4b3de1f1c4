"""Takes a mixture to its nearest maximum of the likelihood, on a histogram."""

import math
from dataclasses import dataclass

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.online.families import Family, iterate
from traffictwin.online.segment import Segment

_TOLERANCE = 1e-7  # nats a sample, over one cycle of three iterations


@dataclass(frozen=True)
class Finished:
    family: Family
    theta: Floats
    log_likelihood: float
    iterations: int
    converged: bool

    @property
    def components(self) -> int:
        return int(self.theta.shape[1])


def finish(
    family: Family, theta: Floats, segment: Segment, most_iterations: int, tolerance: float = _TOLERANCE
) -> Finished:
    """Plain EM, hastened by SQUAREM (Varadhan and Roland): two steps, a leap along them, and a step from there.

    A leap that lowers the likelihood is not taken, so the likelihood never falls.
    """
    iterations, reach, previous = 0, 4.0, -np.inf
    theta, loop, table = np.ascontiguousarray(theta), family.loop, segment.table
    while True:
        first, likelihood = iterate(loop, theta, table)
        converged = likelihood - previous < tolerance
        if converged or iterations >= most_iterations:
            return Finished(family, theta, likelihood, iterations, converged)
        second, after_one = iterate(loop, first, table)
        leap, length = _leap(np.array([theta, first, second]), reach, family.signed, segment.mean, segment.scale)
        third, after_leap = iterate(loop, leap, table)
        if after_leap >= after_one:
            theta, reach = third, max(reach, 4 * length)
        else:
            theta, reach = second, max(1.0, length / 4)
        iterations, previous = iterations + 3, likelihood


@compiled
def _leap(path: Floats, reach: float, signed: bool, mean: float, scale: float) -> tuple[Floats, float]:
    """Where three successive θ lead, and by how many steps. It is taken in logarithms, which have no bound to cross."""
    _, rows, components = path.shape
    steps = bends = 0.0
    for row in range(rows):
        for k in range(components):
            for j in range(3):
                value = path[j, row, k]
                path[j, row, k] = (value - mean) / scale if signed and row == 1 else math.log(abs(value) + 1e-300)
            here, middle, there = path[0, row, k], path[1, row, k], path[2, row, k]
            path[1, row, k], path[2, row, k] = middle - here, there - 2 * middle + here
            steps, bends = steps + path[1, row, k] ** 2, bends + path[2, row, k] ** 2
    length = min(max(math.sqrt(steps) / (math.sqrt(bends) + 1e-300), 1.0), reach)
    theta, total = np.empty((rows, components)), 0.0
    for k in range(components):
        for row in range(rows):
            point = path[0, row, k] + 2 * length * path[1, row, k] + length**2 * path[2, row, k]
            theta[row, k] = point * scale + mean if signed and row == 1 else math.exp(min(max(point, -300.0), 300.0))
        total += theta[0, k]
    for k in range(components):
        theta[0, k] /= total
    return theta, length
