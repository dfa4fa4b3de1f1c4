"""`on-off`: a packet every T while active; active and idle periods of means 1/α and 1/β (Chen).

A gap is T, plus an exponential silence with probability αT (equation 1). Of N gaps, let M exceed T + Δ, where Δ
is the tolerance for jitter. Silences are memoryless, so the estimates of maximum likelihood are

    b = 1/β = (Σ of those gaps)/M - T - Δ        αT = (M/N)·exp(βΔ)

Without jitter Δ is 0 and T is the least gap, which gives the paper's equations 8 and 9.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import stats

from traffictwin.arrays import Floats
from traffictwin.errors import ConflictError
from traffictwin.models.arrivals.gaps import GapLaw
from traffictwin.models.arrivals.period import Peak, find_peak
from traffictwin.models.arrivals.renewal import RenewalProcess
from traffictwin.stream import Stream
from traffictwin.values import Between, Value

_MOST_SILENT = 0.85  # of the gaps; beyond it, hardly an active period has two packets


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
        return gaps + random.normal(0, self.jitter, n).clip(-self.period, self.period) if self.jitter else gaps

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


class Estimate(Value):
    value: float
    variance: float | None
    """Equation 12, at the estimates. The paper gives none for β."""
    low: float
    high: float


class MomentEstimates(Value):
    """Equations 14 and 15."""

    alpha: float
    beta: float
    mean_silence: float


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
    def from_stream(cls, stream: Stream, options: OnOffOptions) -> Self:
        peak = find_peak(stream)
        found = _Silences.of(stream, peak)
        if found.chance > _MOST_SILENT:
            raise ConflictError(
                f"The stream is not on-off: under {1 - _MOST_SILENT:.0%} of its gaps share a period. "
                "Use renewal or compound."
            )
        period = found.period(peak, stream.moments.minimum)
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
            moments=_by_moments(stream, period) if found.count else None,
            warnings=tuple(_warnings(stream, peak, found)),
        )
        return cls(parameters=parameters, fit=fit)

    def _ingredients(self) -> tuple[GapLaw, Floats, None]:
        return self.parameters, np.ones(1), None


@dataclass(frozen=True)
class _Silences:
    gaps: float
    count: float
    mean: float
    """b."""
    hidden: float
    """exp(βΔ): all silences over those long enough to be seen."""

    @classmethod
    def of(cls, stream: Stream, peak: Peak) -> "_Silences":
        histogram = stream.histogram
        long = histogram.means > peak.edge
        if not (count := float(histogram.counts[long].sum())):
            return cls(histogram.weight, 0.0, 0.0, 1.0)
        mean = max(float(histogram.counts[long] @ (histogram.means[long] - peak.edge)) / count, 1e-15)
        return cls(histogram.weight, count, mean, float(np.exp(min((peak.edge - peak.centre) / mean, 50))))

    @property
    def chance(self) -> float:
        """αT."""
        return self.count * self.hidden / self.gaps

    def period(self, peak: Peak, least: float) -> float:
        """The peak's mean, less what the silences hidden in it add."""
        unseen = self.count * (self.hidden - 1) / (self.gaps - self.count)
        bias, period = unseen * (peak.edge - peak.centre) / 2, peak.centre
        return max(least if not peak.jitter and period - least < 3 * bias else period - bias, least, 1e-9)

    def alpha(self, period: float, confidence: float) -> Estimate:
        """The count is binomial (equation 10), so the interval is Clopper and Pearson's."""
        tail, short = (1 - confidence) / 2, self.gaps - self.count
        low = stats.beta.ppf(tail, self.count, short + 1) if self.count else 0.0
        high = stats.beta.isf(tail, self.count + 1, short)
        value, scale = self.chance / period, self.hidden / period
        variance = value * (1 - self.chance) / (self.gaps * period)
        return Estimate(value=value, variance=variance, low=low * scale, high=high * scale)

    def estimates(self, confidence: float) -> tuple[Estimate | None, Estimate | None]:
        """Of b and β. Given their count the silences add up to a gamma variable (equation A.2)."""
        if not self.count:
            return None, None
        expected = self.gaps * self.chance
        reach = 12 * math.sqrt(expected) + 12
        # The sum has no weight further out. Where it would have very many terms, every so many stand for the rest.
        stride = int(reach // 5000) + 1
        counts = np.arange(max(int(expected - reach), 1), int(expected + reach), stride)
        variance = self.mean**2 * stride * float(stats.binom.pmf(counts, round(self.gaps), self.chance) @ (1 / counts))
        low, high = np.array(stats.gamma.interval(confidence, self.count)) / (self.count * self.mean)
        return (
            Estimate(value=self.mean, variance=variance, low=1 / high, high=1 / max(low, 1e-100)),
            Estimate(value=1 / self.mean, variance=None, low=low, high=high),
        )


def _by_moments(stream: Stream, period: float) -> MomentEstimates | None:
    moments = stream.moments
    beyond = moments.mean - period
    square = moments.variance * moments.weight / (moments.weight - 1) + beyond**2
    if beyond <= 0:
        return None
    return MomentEstimates(
        alpha=2 * beyond**2 / (period * square), beta=2 * beyond / square, mean_silence=square / (2 * beyond)
    )


def _warnings(stream: Stream, peak: Peak, found: _Silences) -> list[str]:
    if not found.count:
        return ["No silence has been seen, so beta is unknown and the source is drawn as always on."]
    histogram, warnings = stream.histogram, []
    long = histogram.means > peak.edge
    counts, silences = histogram.counts[long], histogram.means[long] - peak.edge
    misfit = np.abs((np.cumsum(counts) - counts / 2) / found.count + np.expm1(-silences / found.mean)).max()
    if misfit > 0.05 + 1.3 / math.sqrt(found.count):
        warnings.append(f"The silences are not exponential: their distribution is {misfit:.2f} from it.")
    correlations = stream.autocovariance.correlogram().correlations[:8]
    if found.count > 30 and (strongest := np.abs(correlations).max(initial=0)) > 0.1 + 8 / math.sqrt(found.gaps):
        warnings.append(f"The gaps are not independent: their autocorrelation reaches {strongest:.2f}.")
    return warnings
