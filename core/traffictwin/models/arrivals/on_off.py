"""`on-off`: a packet every T while active; active and idle periods of means 1/α and 1/β (Chen).

F(t) = 1 - αT·exp(-β(t - T))    for gaps t ≥ T                                    (1)
"""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.values import Between, Value
from traffictwin.models.arrivals.gaps import GapLaw
from traffictwin.models.arrivals.period import find_peak
from traffictwin.models.arrivals.renewal import RenewalProcess
from traffictwin.models.arrivals.silences import Estimate, MomentEstimates, Silences, by_moments, departures
from traffictwin.stream.summaries import Summaries

_MOST_SILENT = 0.85  # of the gaps; beyond it, hardly an active period has two packets
_MOST_HIDDEN, _FEW = 3.0, 0.1  # silences this many times those seen, in over this share of the gaps, are a guess


class OnOffOptions(Value):
    confidence: Annotated[float, Between(0.5, 0.9999)] = 0.95
    """Of the intervals."""


class OnOffParameters(Value):
    period: Annotated[float, Field(ge=1e-9, le=1e9)]
    """T, in seconds."""
    alpha: Annotated[float, Field(ge=0)]
    """One over the mean active period."""
    beta: Annotated[float, Field(ge=1e-9, le=1e15)] | None
    """One over the mean silence; null if there are none."""
    jitter: Annotated[float, Field(ge=0)] = 0.0
    """The standard deviation of the gaps within an active period."""

    @model_validator(mode="after")
    def _is_a_source(self) -> Self:
        if self.alpha * self.period > 1:
            raise ValueError("alpha times period is the chance of a silence, and should be at most 1")
        if self.alpha and self.beta is None:
            raise ValueError("beta is needed unless alpha is 0")
        if self.jitter > self.period / 3:
            raise ValueError("jitter should be at most a third of the period")
        return self

    @property
    def _silence(self) -> tuple[float, float]:
        """Its chance and its mean."""
        return self.alpha * self.period, 1 / (self.beta or 1.0)

    def sample(self, random: np.random.Generator, n: int) -> Floats:
        chance, mean = self._silence
        gaps = self.period + (random.random(n) < chance) * random.exponential(mean, n)
        # Jitter moves a packet, not all that follow it.
        moves = random.normal(0, self.jitter / math.sqrt(2), n + 1).clip(-self.period / 2, self.period / 2)
        return gaps + np.diff(moves)

    def above(self, values: Floats) -> Floats:
        chance, mean = self._silence
        return np.where(values < self.period, 1.0, chance * np.exp(-(values - self.period).clip(0) / mean))

    def excess(self, values: Floats) -> Floats:
        mean = self._silence[1]
        return np.maximum(self.period - values, 0) + mean * self.above(values.clip(self.period))

    def moment(self, order: int) -> float:
        chance, mean = self._silence
        terms = (math.perm(order, k) * mean**k * self.period ** (order - k) for k in range(1, order + 1))
        return self.period**order + chance * sum(terms)


class OnOffFit(Value):
    silences: int
    """M, the gaps longer than the period by more than the tolerance."""
    tolerance: float
    """Δ, in seconds."""
    confidence: float
    alpha: Estimate
    beta: Estimate | None
    mean_silence: Estimate | None
    """b; null, like β, without a silence."""
    moments: MomentEstimates | None
    warnings: tuple[str, ...]
    """Where the stream departs from the model."""


class OnOff(RenewalProcess):
    """One source that sends at a fixed period between silences, such as a voice call."""

    OPTIONS = OnOffOptions
    EXAMPLE: ClassVar[dict[str, Any]] = {"period": 0.02, "alpha": 2.84, "beta": 1.54}

    model: Literal["on-off"] = "on-off"
    parameters: OnOffParameters
    fit: OnOffFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: OnOffOptions) -> Self:
        peak = find_peak(series)
        found = Silences.of(series, peak)
        if found.chance > _MOST_SILENT:
            raise ConflictError(f"The stream is not on-off: under {1 - _MOST_SILENT:.0%} of its gaps share a period.")
        if found.hidden > _MOST_HIDDEN and found.chance > _FEW:
            raise ConflictError(
                f"The stream is not on-off: its gaps are one broad hump about {peak.centre:.3g} s, with no silences "
                "that stand apart."
            )
        period = found.period(peak, series.moments.minimum)
        source = {"period": period, "alpha": found.chance / period, "jitter": min(peak.jitter, period / 3)}
        parameters = OnOffParameters.parse(source | {"beta": 1 / found.mean if found.count else None})
        silence, beta = found.estimates(options.confidence)
        fit = OnOffFit(
            silences=round(found.count),
            tolerance=max(peak.edge - period, 0.0),
            confidence=options.confidence,
            alpha=found.alpha(period, options.confidence),
            beta=beta,
            mean_silence=silence,
            moments=by_moments(series, period) if found.count else None,
            warnings=tuple(departures(series, peak, found)),
        )
        return cls(parameters=parameters, fit=fit)

    @property
    def _grain(self) -> float:
        return self.parameters.period

    def _ingredients(self) -> tuple[GapLaw, Floats, None]:
        return self.parameters, np.ones(1), None
