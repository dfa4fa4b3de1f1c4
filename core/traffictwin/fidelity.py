"""How close a model is to the stream's own summaries."""

from dataclasses import dataclass

import numpy as np

from traffictwin.arrays import Floats, Ints
from traffictwin.models.base import Model
from traffictwin.online.autocovariance import VarianceByScale
from traffictwin.online.segment import bin_edges
from traffictwin.stream import Stream
from traffictwin.values import Value


class Scores(Value):
    """Errors: lower is better, and 0 is a perfect match."""

    marginal: float
    """The largest distance between the measured and the fitted distribution function (Kolmogorov's)."""
    autocorrelation: float
    """The mean absolute error of the autocorrelation, each octave of lags counting the same."""
    total: float
    """What models are ranked by."""


@dataclass(frozen=True)
class Tail:
    """The share of samples above zero, and above the upper edge of each histogram bin."""

    values: Floats
    survivals: Floats

    @classmethod
    def of(cls, stream: Stream) -> "Tail":
        histogram = stream.histogram
        above = np.append(np.cumsum(histogram.counts[::-1])[::-1], 0.0) / histogram.weight
        if not len(histogram.counts):
            return cls(np.zeros(1), above)
        lows, highs = bin_edges(histogram, stream.decimals)
        # A tied value's bin is widened, and must not reach past the next bin's samples.
        highs[:-1] = np.minimum(highs[:-1], np.maximum(lows[1:], histogram.highs[:-1]))
        return cls(np.append(0.0, highs), above)


def score(model: Model, stream: Stream) -> Scores:
    tail, measured = Tail.of(stream), stream.autocovariance.correlogram()
    marginal = float(np.abs(model.survival(tail.values) - tail.survivals).max())
    autocorrelation = 0.0
    if len(measured.lags) > 1:
        errors = np.abs(autocorrelations(model, measured.lags) - measured.correlations)
        autocorrelation = float(np.average(errors, weights=np.gradient(np.log(measured.lags))))
    return Scores(marginal=marginal, autocorrelation=autocorrelation, total=marginal + autocorrelation)


def autocorrelations(model: Model, lags: Ints) -> Floats:
    covariances = model.autocovariance(np.append(0, lags))
    return covariances[1:] / covariances[0] if 0 < covariances[0] < np.inf else np.zeros(len(lags))


def variances_by_scale(model: Model, measured: VarianceByScale) -> Floats:
    """The model's variance of the mean of m samples: (γ(0) + 2·Σ_{k<m} (1 - k/m)·γ(k)) / m."""
    covariances = model.autocovariance(np.arange(measured.scales.max(initial=1)))
    return np.array([(covariances[0] + 2 * (1 - np.arange(1, m) / m) @ covariances[1:m]) / m for m in measured.scales])
