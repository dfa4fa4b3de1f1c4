"""What the recursive EM asks of a kind of component.

Parameters θ are an array with a column for each component. Row 0 holds the weights γ and row 1 the means μ;
the normal families add the variances σ² as row 2, and the Erlang family its shapes.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.online.segment import Segment

NORMAL_LOOP, ERLANG_LOOP, POISSON_LOOP = range(3)

_NEGLIGIBLE = -36.0  # the logarithm of a share that would be lost in rounding
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06  # the first is short, so its multiples are exact
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))


class Improvement(NamedTuple):
    """One E step and one M step."""

    theta: Floats
    """Ξ(θ, X), the parameters that follow."""
    log_densities: Floats
    """Of each group under the parameters given, in the data's units."""
    responsibilities: Floats
    """Shape (components, groups)."""


@dataclass(frozen=True)
class Family(ABC):
    name: str
    loop: int
    """Which compiled loop iterates it. A number, because numba caches no loop that is given a function."""
    rows: int
    signed: bool
    """Whether a mean may be negative."""
    logarithmic: bool = False

    @abstractmethod
    def start(self, segment: Segment, components: int) -> Floats:
        """Starting values taken from the data."""

    @abstractmethod
    def improve(self, theta: Floats, segment: Segment) -> Improvement: ...

    @abstractmethod
    def variances(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def halves(self, component: Floats) -> list[Floats]:
        """The ways to split one column of θ into two."""

    @abstractmethod
    def peak(self, segment: Segment, group: int) -> Floats:
        """A column of θ that explains just this group."""


@compiled
def normalise(shares: Floats) -> Floats:
    """Turn joint log densities, a row for each component, into responsibilities. Returns the groups' log densities."""
    components, groups = shares.shape
    highest, totals = np.full(groups, -np.inf), np.zeros(groups)
    for k in range(components):
        for g in range(groups):
            highest[g] = max(highest[g], shares[k, g])
    for k in range(components):
        for g in range(groups):
            gap = shares[k, g] - highest[g]
            shares[k, g] = _exp(gap) if gap > _NEGLIGIBLE else 0.0
            totals[g] += shares[k, g]
    for g in range(groups):
        highest[g] += math.log(totals[g])
        totals[g] = 1 / totals[g]
    for k in range(components):
        for g in range(groups):
            shares[k, g] *= totals[g]
    return highest


@compiled
def _exp(x: float) -> float:
    """e^x = 2^n·e^r, to rounding, for |x| < 700. A loop over this runs in vectors, and one over `math.exp` cannot."""
    n = np.rint(x / _LN2_HIGH)
    r, series = (x - n * _LN2_HIGH) - n * _LN2_LOW, 0.0
    for coefficient in _TAYLOR:
        series = series * r + coefficient
    return series * np.int64((np.int64(n) + 1023) << 52).view(np.float64)
