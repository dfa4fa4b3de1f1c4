"""The measured statistics that an MMPP is matched to, and what their Hankel matrix says of its order (section 6)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import hankel, svdvals

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.models.base import require_traffic
from traffictwin.online.segment import Segment
from traffictwin.stream.summaries import Summaries

_LARGEST_PLAIN_COUNT = 1000
LARGEST_MEAN = 1e6  # beyond this, rounding error in R(n) reaches the size of the distribution's part of the cost


@dataclass(frozen=True)
class Statistics:
    """In counts, that is, of the samples over the quantum."""

    quantum: float
    samples: Segment
    points: Floats
    distribution: Floats
    """F_m at the points."""
    products: Floats
    """R_m(n) from n = 0: raw products, not covariances."""

    @classmethod
    def of(cls, series: Summaries, points: int, lags: int, quantum: float | Literal["auto"]) -> "Statistics":
        moments = series.moments
        require_traffic(series, "mmpp")
        quantum = _choose_quantum(series) if quantum == "auto" else quantum
        if not 1e-6 <= moments.mean / quantum <= LARGEST_MEAN:
            raise ConflictError(
                f"At a quantum of {quantum:g} the mean count would be {moments.mean / quantum:.3g}, and mmpp takes "
                f"1e-06 to {LARGEST_MEAN:g}. Give another quantum."
            )
        pairs = series.autocovariance.raw_products()[1]
        if not pairs[:lags].all():
            raise ConflictError(
                f"No two samples are {int((pairs == 0).argmax())} intervals apart, so mmpp cannot match {lags} lags. "
                "Ask for fewer lags."
            )
        return cls.at(series, points, lags, quantum)

    @classmethod
    def at(cls, series: Summaries, points: int, lags: int, quantum: float) -> "Statistics":
        """Whether or not J could be minimised for them."""
        moments, products = series.moments, series.autocovariance.raw_products()[0]
        means, weights = series.histogram.with_zeros()
        counts = means / quantum
        spaced = np.floor(np.linspace(0, np.rint(moments.maximum / quantum), points))
        distribution = (np.cumsum(weights) / weights.sum())[np.searchsorted(counts, spaced + 0.5) - 1]
        samples = Segment.of_values(counts).reweighted(weights)
        return cls(quantum, samples, spaced, distribution, products[:lags] / quantum**2)

    def singular_values(self) -> Floats:
        """Of the Hankel matrix of R, with the Poisson noise taken out of R(0)."""
        size = (len(self.products) + 1) // 2
        sequence = np.append(self.products[0] - self.samples.mean, self.products[1:])
        return np.asarray(svdvals(hankel(sequence[:size], sequence[size - 1 : 2 * size - 1])))

    def rank(self) -> int:
        """The singular values that stand clear of sampling noise, which is variance/√N in each entry."""
        values = self.singular_values()
        noise = self.samples.variance / np.sqrt(self.samples.total)
        return max(1, int((values > 6 * noise * np.sqrt(len(values))).sum()))


def has_plain_counts(series: Summaries) -> bool:
    return series.moments.whole and series.moments.maximum <= _LARGEST_PLAIN_COUNT


def _choose_quantum(series: Summaries) -> float:
    """1 for modest whole numbers. Otherwise, counts so large that Poisson noise makes a tenth of the variance.

    With counts in the millions that noise is nothing, and a few states could draw only a few levels. But the median
    must remain a count or two, or a few spikes would turn all ordinary traffic into zeros.
    """
    moments = series.moments
    if has_plain_counts(series):
        return 1.0
    median = float(series.histogram.quantiles(np.array([0.5]))[0])
    quantum = float(f"{min(moments.variance / (10 * moments.mean), median / 2 or np.inf):.2g}")
    if 0 < median < moments.mean / 50:
        raise ConflictError(
            f"The mean ({moments.mean:.3g}) is so far above the median ({median:.3g}) that no quantum suits both. "
            "Give quantum yourself."
        )
    if quantum * LARGEST_MEAN < moments.mean:
        raise ConflictError("The samples are not small counts, and vary too little for mmpp to scale them.")
    return float(max(round(quantum), 1)) if moments.whole else max(quantum, 1e-40)
