"""The distributions p(s) that a gap can follow, and the wait for the first arrival of a stationary trace.

p_0(s) = P(gap > s) / E[gap]                                                      (Koide, equation 42)
"""

import math
from typing import Annotated, Literal, Protocol

import numpy as np
from pydantic import AfterValidator, Field
from scipy.optimize import brentq

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.values import Value, needs
from traffictwin.models.distribution import shares
from traffictwin.models.table import Table
from traffictwin.models.tails.independent import Positive
from traffictwin.models.tails.pareto import ParetoLaw
from traffictwin.models.tails.phases import Phases
from traffictwin.models.tails.weibull import WeibullLaw

_LONGEST_MEAN = 1e10
_SILENCE = 20  # mean gaps
_LEAST_POWER = 0.25


class GapLaw(Protocol):
    def sample(self, random: np.random.Generator, n: int) -> Floats: ...
    def above(self, values: Floats, /) -> Floats: ...
    def excess(self, values: Floats, /) -> Floats: ...
    def moment(self, order: int) -> float: ...


class ExponentialGaps(Value):
    """The Poisson process."""

    law: Literal["exponential"] = "exponential"
    rate: Positive

    def sample(self, random: np.random.Generator, n: int) -> Floats:
        return random.standard_exponential(n) / self.rate

    def above(self, values: Floats) -> Floats:
        return np.exp(-self.rate * values)

    def excess(self, values: Floats) -> Floats:
        return self.above(values) / self.rate

    def moment(self, order: int) -> float:
        return math.factorial(order) / self.rate**order


# Equal times are a matter of bulk, and times are rounded only at the end, so gaps have neither field.
NoZeros = Annotated[float, Field(ge=0, le=0, exclude=True)]
NoRounding = Annotated[None, Field(exclude=True)]


class TableGaps(Table):
    law: Literal["table"] = "table"
    decimals: NoRounding = None

    def stretched(self, mean: float) -> "TableGaps":
        _, values, spreads = self._columns()
        factor = mean / self.moment(1)
        return TableGaps.parse({"values": values * factor, "weights": self.weights, "spreads": spreads * factor})

    def without_silences(self, seconds: float) -> "TableGaps":
        """Without the rare gaps so long that counts over that many seconds show them."""
        weights, values, spreads = self._columns()
        kept = values < max(seconds, _SILENCE * self.moment(1))
        if not values[kept].any():
            return self
        return TableGaps.parse(
            {"values": values[kept], "weights": shares(weights[kept].tolist()), "spreads": spreads[kept]}
        )

    def narrowed(self, factor: float) -> "TableGaps":
        """With the same mean, and a second moment smaller by this factor: each gap is raised to a power below 1."""
        _, values, spreads = self._columns()
        relative = np.divide(spreads, values, out=np.zeros(len(values)), where=values > 0)

        def raised(power: float) -> TableGaps:
            columns = {"values": values**power, "weights": self.weights, "spreads": values**power * relative * power}
            return TableGaps.parse(columns).stretched(self.moment(1))

        def surplus(power: float) -> float:
            return raised(power).moment(2) * factor / self.moment(2) - 1

        if factor < 1 + 1e-6:
            return self
        return raised(_LEAST_POWER if surplus(_LEAST_POWER) > 0 else brentq(surplus, _LEAST_POWER, 1))


class HyperexponentialGaps(Phases):
    law: Literal["hyperexponential"] = "hyperexponential"
    zero_mass: NoZeros = 0.0
    decimals: NoRounding = None


class WeibullGaps(WeibullLaw):
    law: Literal["weibull"] = "weibull"
    zero_mass: NoZeros = 0.0
    decimals: NoRounding = None


class ParetoGaps(ParetoLaw):
    law: Literal["pareto"] = "pareto"
    zero_mass: NoZeros = 0.0
    decimals: NoRounding = None


def _has_a_mean(law: GapLaw) -> GapLaw:
    if law.moment(1) > _LONGEST_MEAN:
        raise ValueError(f"the mean gap is {law.moment(1):g} s, and should be at most {_LONGEST_MEAN:g}")
    return law


def _moves_on(law: GapLaw) -> GapLaw:
    if law.moment(1) < 1e-12:
        raise ValueError("the mean gap is zero or nearly so, and time would never pass")
    return law


Gaps = Annotated[
    ExponentialGaps | TableGaps | HyperexponentialGaps | WeibullGaps | ParetoGaps,
    Field(discriminator="law"),
    needs("law", "exponential, table, hyperexponential, weibull or pareto"),
    AfterValidator(_has_a_mean),
]
MovingGaps = Annotated[Gaps, AfterValidator(_moves_on)]


def require_mean(law: GapLaw) -> None:
    try:
        _moves_on(_has_a_mean(law))
    except ValueError as fault:
        raise ConflictError(f"These gaps make no stationary process: {fault}.") from None


def cv2(law: GapLaw) -> float:
    return max(law.moment(2) / law.moment(1) ** 2 - 1, 0.0)


def first_wait(law: GapLaw, random: np.random.Generator) -> float:
    """One draw from p_0, by inverting its survival function on ever finer grids."""
    level, points = random.random() * law.moment(1), np.append(0, law.moment(1) * np.geomspace(1e-9, 1e15, 255))
    for _ in range(4):
        upper = int(np.clip(np.searchsorted(-law.excess(points), -level), 1, len(points) - 1))
        points = np.linspace(points[upper - 1], points[upper], 256)
    return float(points[128])
