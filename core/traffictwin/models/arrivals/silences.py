"""Chen's estimators of an on-off source, with their variances and intervals.

A gap is T, plus an exponential silence with probability αT (equation 1). Of N gaps, let M exceed T + Δ, where Δ
is the tolerance for jitter. Silences are memoryless, so the estimates of maximum likelihood are

    b = 1/β = (Σ of those gaps)/M - T - Δ        αT = (M/N)·exp(βΔ)

Without jitter Δ is 0 and T is the least gap, which gives the paper's equations 8 and 9.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betainccinv, betaincinv, gammaincinv

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.values import Value
from traffictwin.models.arrivals.period import Peak
from traffictwin.stream.summaries import Summaries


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


@dataclass(frozen=True)
class Silences:
    gaps: float
    count: float
    mean: float
    """b."""
    hidden: float
    """exp(βΔ): all silences over those long enough to be seen."""

    @classmethod
    def of(cls, series: Summaries, peak: Peak) -> "Silences":
        histogram = series.histogram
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
        low = betaincinv(self.count, short + 1, tail) if self.count else 0.0
        high = betainccinv(self.count + 1, short, tail)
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
        variance = self.mean**2 * stride * float(_binomial(counts, round(self.gaps), self.chance) @ (1 / counts))
        low, high = gammaincinv(self.count, [(1 - confidence) / 2, (1 + confidence) / 2]) / (self.count * self.mean)
        return (
            Estimate(value=self.mean, variance=variance, low=1 / high, high=1 / max(low, 1e-100)),
            Estimate(value=1 / self.mean, variance=None, low=low, high=high),
        )


def _binomial(counts: Ints, trials: int, chance: float) -> Floats:
    """The probability of each count above 0. `scipy.stats` has it too, but takes 0.4 s to import."""
    at_least, above = (
        np.where(k <= trials, betainc(k, np.maximum(trials - k + 1, 1), chance), 0.0) for k in (counts, counts + 1)
    )
    return np.asarray(at_least - above)


def by_moments(series: Summaries, period: float) -> MomentEstimates | None:
    moments = series.moments
    beyond = moments.mean - period
    square = moments.variance * moments.weight / (moments.weight - 1) + beyond**2
    if beyond <= 0:
        return None
    return MomentEstimates(
        alpha=2 * beyond**2 / (period * square), beta=2 * beyond / square, mean_silence=square / (2 * beyond)
    )


def departures(series: Summaries, peak: Peak, found: Silences) -> list[str]:
    if not found.count:
        return ["No silence has been seen, so beta is unknown and the source is drawn as always on."]
    histogram, warnings = series.histogram, []
    if peak.early > 0.005:
        warnings.append(f"{peak.early:.1%} of the gaps are under half the period. Are packets duplicated?")
    long = histogram.means > peak.edge
    counts, silences = histogram.counts[long], histogram.means[long] - peak.edge
    misfit = np.abs((np.cumsum(counts) - counts / 2) / found.count + np.expm1(-silences / found.mean)).max()
    if misfit > 0.05 + 1.3 / math.sqrt(found.count):
        warnings.append(f"The silences are not exponential: their distribution is {misfit:.2f} from it.")
    correlations = series.autocovariance.correlogram().correlations[:8]
    if found.count > 30 and (strongest := np.abs(correlations).max(initial=0)) > 0.1 + 8 / math.sqrt(found.gaps):
        warnings.append(f"The gaps are not independent: their autocorrelation reaches {strongest:.2f}.")
    return warnings
