"""`weibull`: P(X > x) = exp(-(x/a)^b), by maximum likelihood (the paper's Appendix A).

1/b + mean(log x) - Σ x^b·log x / Σ x^b = 0        a = mean(x^b)^(1/b)
"""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field
from scipy.optimize import brentq
from scipy.special import gammaincc, gammaln

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.models.base import NoOptions
from traffictwin.models.tails.independent import (
    Independent,
    Law,
    LikelihoodFit,
    Positive,
    positive_samples,
    zeros_and_rounding,
)
from traffictwin.stream.summaries import Summaries

_LEAST_SHAPE, _MOST_SHAPE = 0.05, 1e4  # within these, the first three moments fit in a float


class WeibullLaw(Law):
    shape: Annotated[float, Field(ge=_LEAST_SHAPE, le=_MOST_SHAPE)]
    """Below 1, the tail is heavier than an exponential's."""
    scale: Positive

    def _hazard(self, values: Floats) -> Floats:
        """(x/a)^b."""
        return np.exp(np.minimum(self.shape * np.log(np.maximum(values / self.scale, 1e-300)), 700))

    def sample(self, random: np.random.Generator, n: int) -> Floats:
        return self.scale * random.weibull(self.shape, n)

    def above(self, values: Floats) -> Floats:
        return np.exp(-self._hazard(values))

    def excess(self, values: Floats) -> Floats:
        # Where the hazard underflows, nothing has ended yet and the excess is the mean less the value.
        hazards, mean = self._hazard(values), self.moment(1)
        return np.where(hazards < 1e-200, mean - values, mean * gammaincc(1 / self.shape, hazards))

    def moment(self, order: int) -> float:
        return float(self.scale**order * np.exp(gammaln(1 + order / self.shape)))


class Weibull(Independent):
    """A Weibull distribution."""

    EXAMPLE: ClassVar[dict[str, Any]] = {"shape": 0.5, "scale": 3000}

    model: Literal["weibull"] = "weibull"
    parameters: WeibullLaw
    fit: LikelihoodFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: NoOptions) -> Self:
        law, fit = fit_weibull(series)
        return cls(parameters=law, fit=fit)


def fit_weibull(series: Summaries) -> tuple[WeibullLaw, LikelihoodFit]:
    samples = positive_samples(series, "weibull")
    shares, largest = samples.weights / samples.total, samples.centres[-1]
    logs = np.log(samples.centres / largest)

    def slope(shape: float) -> float:
        powers = shares * np.exp(shape * logs)
        return float(1 / shape + shares @ logs - powers @ logs / powers.sum())

    if slope(_MOST_SHAPE) > 0:
        raise ConflictError("The samples above zero are too nearly constant for a Weibull.")
    converged = slope(_LEAST_SHAPE) > 0
    shape = brentq(slope, _LEAST_SHAPE, _MOST_SHAPE, rtol=1e-12) if converged else _LEAST_SHAPE
    log_scale = np.log(shares @ np.exp(shape * logs)) / shape
    likelihood = np.log(shape / largest) - shape * log_scale + (shape - 1) * (shares @ logs) - 1
    law = WeibullLaw(shape=shape, scale=largest * np.exp(log_scale), **zeros_and_rounding(series))
    return law, LikelihoodFit(log_likelihood=likelihood, converged=converged)
