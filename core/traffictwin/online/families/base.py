"""What the recursive EM asks of a kind of component.

Parameters θ are an array with a column for each component. Row 0 holds the weights γ and row 1 the means μ;
the normal families add the variances σ² as row 2.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from traffictwin.arrays import Floats, compiled
from traffictwin.online.segment import Segment


class Improvement(NamedTuple):
    """One E step and one M step."""

    theta: Floats
    """Ξ(θ, X), the parameters that follow."""
    log_densities: Floats
    """Of each group under the parameters given, in the data's units."""
    responsibilities: Floats
    """Shape (groups, components)."""


@dataclass(frozen=True)
class Family(ABC):
    name: str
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
def normalise(shares: Floats) -> float:
    """Turn one group's joint log densities into responsibilities, in place. Returns its log density."""
    highest, total = -np.inf, 0.0
    for share in shares:
        highest = max(highest, share)
    for k in range(len(shares)):
        gap = shares[k] - highest
        shares[k] = math.exp(gap) if gap > -36.0 else 0.0
        total += shares[k]
    for k in range(len(shares)):
        shares[k] /= total
    return highest + math.log(total)
