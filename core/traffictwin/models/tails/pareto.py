"""`pareto`: a power-law tail of shape a, by maximum likelihood, in either of two forms.

    classic    P(X > x) = (k/x)^a for x ≥ k       k = min x,  a = 1 / mean(log(x/k))
    lomax      P(X > x) = (1 + x/k)^-a            a = 1 / mean(log(1 + x/k)),  k by search

The classic form is the paper's. The Lomax form is the same moved to start at zero, and is a mixture of
exponentials, as the method of Feldmann and Whitt requires. Moments of order a and above are infinite.
"""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field
from scipy.optimize import minimize_scalar

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.values import Value
from traffictwin.models.tails.independent import (
    Independent,
    Law,
    LikelihoodFit,
    Positive,
    positive_samples,
    zeros_and_rounding,
)
from traffictwin.stream.summaries import Summaries

_MOST_SHAPE = 1e5


class ParetoLaw(Law):
    form: Literal["lomax", "classic"] = "lomax"
    shape: Annotated[float, Field(ge=1e-3, le=_MOST_SHAPE)]
    scale: Positive

    @property
    def _start(self) -> float:
        return self.scale if self.form == "classic" else 0.0

    def _log_growth(self, values: Floats) -> Floats:
        return np.log1p(np.maximum(values - self._start, 0) / self.scale)

    def sample(self, random: np.random.Generator, n: int) -> Floats:
        return self._start + self.scale * np.expm1(np.minimum(random.standard_exponential(n) / self.shape, 300))

    def above(self, values: Floats) -> Floats:
        return np.exp(-self.shape * self._log_growth(values))

    def excess(self, values: Floats) -> Floats:
        tail = self.scale / (self.shape - 1) * np.exp((1 - self.shape) * self._log_growth(values))
        return tail + np.maximum(self._start - values, 0)

    def moment(self, order: int) -> float:
        if self.shape <= order:
            return math.inf
        if self.form == "classic":
            return self.shape * self.scale**order / (self.shape - order)
        return math.prod(k * self.scale / (self.shape - k) for k in range(1, order + 1))


class ParetoOptions(Value):
    form: Literal["auto", "lomax", "classic"] = "auto"
    """`classic` starts at the smallest sample and `lomax` at zero; `auto` takes the likelier."""


class Pareto(Independent):
    """A Pareto distribution."""

    OPTIONS = ParetoOptions
    EXAMPLE: ClassVar[dict[str, Any]] = {"form": "lomax", "shape": 1.5, "scale": 3000}

    model: Literal["pareto"] = "pareto"
    parameters: ParetoLaw
    fit: LikelihoodFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: ParetoOptions) -> Self:
        fits = [] if options.form == "classic" else [fit_lomax(series)]
        if options.form != "lomax":
            fits += _fit_classic(series)
        if not fits:
            raise ConflictError("The samples above zero are too nearly constant for a classic Pareto.")
        law, fit = max(fits, key=lambda pair: pair[1].log_likelihood)
        return cls(parameters=law, fit=fit)


def _fit_classic(series: Summaries) -> list[tuple[ParetoLaw, LikelihoodFit]]:
    """Empty if the shape has no bound."""
    samples = positive_samples(series, "pareto")
    scale = series.moments.minimum or float(series.histogram.lows[0])
    growth = float(samples.weights @ np.log(samples.centres / scale)) / samples.total
    if growth < 1 / _MOST_SHAPE:
        return []
    law = ParetoLaw(form="classic", shape=1 / growth, scale=scale, **zeros_and_rounding(series))
    return [(law, LikelihoodFit(log_likelihood=-math.log(growth * scale) - 1 - growth))]


def fit_lomax(series: Summaries) -> tuple[ParetoLaw, LikelihoodFit]:
    """Not converged where the tail is no heavier than an exponential's: the likelihood then rises with k for ever."""
    samples = positive_samples(series, "pareto")

    def growth(log_scale: float) -> float:
        return float(samples.weights @ np.log1p(samples.centres * math.exp(-log_scale))) / samples.total

    def cost(log_scale: float) -> float:
        mean_growth = growth(log_scale)
        return math.log(mean_growth) + log_scale + 1 + mean_growth

    # The profile can have more than one dip, so a grid finds the deepest before it is refined.
    grid = np.linspace(math.log(samples.centres[0] / 100), math.log(samples.mean * 1e4), 100)
    best = int(np.argmin([cost(point) for point in grid]))
    log_scale, converged = float(grid[best]), 0 < best < len(grid) - 1
    if converged:
        found = minimize_scalar(cost, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-9})
        log_scale, converged = float(found.x), bool(found.success)
    law = ParetoLaw(shape=1 / growth(log_scale), scale=math.exp(log_scale), **zeros_and_rounding(series))
    return law, LikelihoodFit(log_likelihood=-cost(log_scale), converged=converged)
