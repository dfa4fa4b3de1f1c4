"""What the models of independent sizes share: a continuous law for those above zero, and a mass at zero.

The parameters, and the moments and queues worked out from them, ignore the rounding to `decimals`.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import LARGEST, Floats, Ints
from traffictwin.base.values import Value
from traffictwin.models.base import Capability, Model, require_traffic
from traffictwin.models.distribution import Decimals, Probability, rounded, rounding_thresholds, shares
from traffictwin.models.source import Source
from traffictwin.models.timing import BLOCK
from traffictwin.online.segment import Segment
from traffictwin.stream.summaries import Summaries

Positive = Annotated[float, Field(ge=1e-60, le=1e60)]


class Law(Value):
    """The methods describe the samples above zero, before they are rounded."""

    zero_mass: Annotated[Probability, Field(lt=1)] = 0.0
    decimals: Decimals = None
    """Draws are rounded to this many decimal places, but never down to zero: 0 for whole numbers."""

    @abstractmethod
    def sample(self, random: np.random.Generator, n: int) -> Floats: ...

    @abstractmethod
    def above(self, values: Floats) -> Floats:
        """The survival function."""

    @abstractmethod
    def excess(self, values: Floats) -> Floats:
        """The survival function integrated from each value on. Needs a finite mean."""

    @abstractmethod
    def moment(self, order: int) -> float: ...


class LikelihoodFit(Value):
    log_likelihood: float
    """Mean log density of the samples above zero."""
    converged: bool = True


class Independent(Model):
    KINDS = ("duration", "size")
    CAPABILITIES: ClassVar[tuple[Capability, ...]] = ("queue",)

    source: Source = Source(kind="size")
    parameters: Law

    @property
    def whole(self) -> bool:
        return self.parameters.decimals == 0

    @property
    def _least(self) -> float:
        return 0.0 if self.parameters.decimals is None else round(10.0**-self.parameters.decimals, 15)

    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        law = self.parameters
        while True:
            values = rounded(law.sample(random, BLOCK).clip(self._least, LARGEST), law.decimals)
            yield values * (random.random(BLOCK) >= law.zero_mass) if law.zero_mass else values

    def survival(self, values: Floats) -> Floats:
        law = self.parameters
        above = np.where(values < self._least, 1.0, law.above(rounding_thresholds(values, law.decimals)))
        return (1 - law.zero_mass) * above

    def _parts(self, values: Floats, weights: Sequence[float], **columns: Sequence[float]) -> list[Floats]:
        """`component_survivals` of a mixture whose law has these fields, each with a number for each component."""
        parts = []
        for k, share in enumerate(shares(weights)):
            alone = {"weights": (1.0,)} | {name: (column[k],) for name, column in columns.items()}
            law = self.parameters.model_copy(update=alone)
            parts.append(share * self.model_copy(update={"parameters": law}).survival(values))
        return parts

    def moment(self, order: int) -> float:
        return (1 - self.parameters.zero_mass) * self.parameters.moment(order)

    def autocovariance(self, lags: Ints) -> Floats:
        second = self.moment(2)
        return np.where(lags == 0, second if np.isinf(second) else max(second - self.moment(1) ** 2, 0.0), 0.0)


def positive_samples(series: Summaries, model: str) -> Segment:
    """Each histogram bin as samples at its mean."""
    require_traffic(series, model)
    return Segment.of_values(series.histogram.means).reweighted(series.histogram.counts)


def zeros_and_rounding(series: Summaries) -> dict[str, Any]:
    return {"zero_mass": series.histogram.zero_mass, "decimals": series.decimals}
