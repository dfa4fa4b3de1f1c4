"""How close a model is to the stream's own summaries.

The distribution of single samples is compared as the model states it. What depends on time is measured on replicas
of the stream's history, in the way that the stream itself was measured, so that both carry the same bias.
"""

from dataclasses import dataclass

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.fluid_queue import peak_rate
from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.models.memo import remembered
from traffictwin.online.autocovariance import Autocovariance
from traffictwin.online.segment import bin_edges
from traffictwin.selection.replicas import Replicas
from traffictwin.stream.arrival_summaries import ArrivalSummaries
from traffictwin.stream.stream import Stream
from traffictwin.stream.summaries import Summaries

LONGEST_SCORED = 2**21
"""Samples or arrivals. Of a longer history only stretches are drawn, which miss its rare events."""

MOST_SCORED = 12
"""Replicas."""

_BUDGET = 2**18
_TAIL_LEVELS = np.array([0.9, 0.99, 0.999])
_LOSS = 0.01
_FEWEST_BLOCKS = 16
_DRAWN_GAPS = 30_000
_WAITS = np.array([0.3, 3, 30])  # mean gaps, as a root mean square; the 99th percentile is about three times that
_FEWEST_QUEUED = 128
_JITTER = 1.02  # gaps within this factor of each other count as the same
_WORST = 3.0  # a ratio's logarithm counts up to this, so that a zero leaves the scores finite
_MINOR = 0.25  # the weight of a score that says little of the load on a link


class Scores(Value):
    """Errors: lower is better, and 0 is a perfect match. That of a ratio is the size of its logarithm."""

    marginal: float
    """The largest distance between the measured and the fitted distribution function (Kolmogorov's)."""
    tail: float
    """The mean error of the quantiles at 0.9, 0.99 and 0.999 that have ten samples above them."""
    autocorrelation: float
    """The mean absolute error of the autocorrelation, each octave of lags counting the same."""
    burstiness: float | None
    """The error of the peak rate or of the standard deviation, whichever is larger, as a root mean square over the
    octaves of time scale. Null for sizes and durations."""
    queueing: float | None = None
    """For arrivals with sizes: the error of the link rate at which they wait 0.3, 3 and 30 mean gaps, as a root mean
    square. Otherwise null."""
    total: float
    """What models are ranked by."""


@dataclass(frozen=True)
class Tail:
    """The share of samples above zero, and above the upper edge of each histogram bin."""

    values: Floats
    survivals: Floats

    @classmethod
    def of(cls, series: Summaries) -> "Tail":
        histogram = series.histogram
        above = np.append(np.cumsum(histogram.counts[::-1])[::-1], 0.0) / histogram.weight
        if not len(histogram.counts):
            return cls(np.zeros(1), above)
        lows, highs = bin_edges(histogram, series.decimals)
        # A tied value's bin is widened, and must not reach past the next bin's samples.
        highs[:-1] = np.minimum(highs[:-1], np.maximum(lows[1:], histogram.highs[:-1]))
        return cls(np.append(0.0, highs), above)


def score(model: Model, stream: Stream, longest: int = LONGEST_SCORED, replicas: Replicas | None = None) -> Scores:
    """Of arrivals, the marginal and the tail are those of the gaps, and the other two those of the counts."""
    question = model.model_dump_json(), longest
    return remembered(
        stream.summaries, question, lambda: _score(model, stream, longest, replicas or Replicas(model, stream))
    )


def _score(model: Model, stream: Stream, longest: int, replicas: Replicas) -> Scores:
    measured, levels = Tail.of(stream.summaries), _TAIL_LEVELS[stream.moments.weight * (1 - _TAIL_LEVELS) > 9.99]
    if stream.settings.kind == "arrivals":
        gaps = _drawn_gaps(model, stream)
        least, most = (
            1 - np.searchsorted(gaps, measured.values * f, "right") / len(gaps) for f in (_JITTER, 1 / _JITTER)
        )
        survivals, quantiles = measured.survivals.clip(least, most), np.quantile(gaps, levels)
    else:
        survivals, quantiles = model.survival(measured.values), model.quantiles(levels)
    marginal = float(np.abs(survivals - measured.survivals).max())
    tail = float(_misfit(quantiles, stream.histogram.quantiles(levels)).mean()) if len(levels) else 0.0
    if stream.settings.kind in ("size", "duration"):
        correlogram = stream.summaries.autocovariance.correlogram()
        fitted, burstiness = autocorrelations(model, correlogram.lags), None
        autocorrelation = _mean_by_octave(correlogram.lags, np.abs(fitted - correlogram.correlations))
    else:
        autocorrelation, burstiness = _over_time(replicas, stream, longest)
    queueing = _queueing(replicas, stream, longest)
    # Gaps matter less to a link than counts do, until they are nothing like the stream's.
    total = (
        marginal * (max(_MINOR, marginal) if stream.settings.kind == "arrivals" else 1)
        + tail * _MINOR
        + autocorrelation
        + (burstiness or 0)
        + (queueing or 0)
    )
    return Scores(
        marginal=marginal,
        tail=tail,
        autocorrelation=autocorrelation,
        burstiness=burstiness,
        queueing=queueing,
        total=total,
    )


def _queueing(replicas: Replicas, stream: Stream, longest: int) -> float | None:
    """The replicas are queued on the same links as the stream's own arrivals were."""
    series = stream.summaries
    if not isinstance(series, ArrivalSummaries) or not replicas.model.source.sizes:
        return None
    if series.sized.waits.weight < _FEWEST_QUEUED or not stream.moments.mean:
        return None
    waits, rates = _WAITS * stream.moments.mean, []
    for sizes, gaps in replicas.sized(budget=_BUDGET, longest=longest, most=MOST_SCORED):
        links = series.sized.waits.blank()
        links.update(sizes, gaps)
        rates.append(links.rates_for(waits))
    errors = _misfit(np.median(rates, axis=0), series.sized.waits.rates_for(waits))
    return float(np.sqrt(np.mean(errors**2)))


def _drawn_gaps(model: Model, stream: Stream) -> Floats:
    """Sorted, from all over the history, and read from as coarse a clock as the stream's."""
    pieces = min(stream.samples // _DRAWN_GAPS + 1, 8)
    starts = model.default_start + stream.samples * stream.moments.mean * np.arange(pieces) / pieces
    n, gaps = min(stream.samples, _DRAWN_GAPS), []
    for seed in range(max(pieces, min(_DRAWN_GAPS // n, MOST_SCORED))):
        times = model.drawing.trace(n, seed, min(float(starts[seed % pieces]), 1e10))
        gaps.append(np.diff(times.round(9 if stream.decimals is None else stream.decimals)))
    return np.sort(np.concatenate(gaps))


def _over_time(replicas: Replicas, stream: Stream, longest: int) -> tuple[float, float]:
    load = stream.load
    if load.moments.weight < 2:
        return 0.0, 0.0
    traces, correlators = list(replicas.traces(budget=_BUDGET, longest=longest, most=MOST_SCORED)), []
    for trace in traces:
        correlators.append(Autocovariance())
        correlators[-1].update(trace, np.arange(len(trace)))
    # Joined stretches say nothing of times as long as one of them.
    reach = len(traces[0]) / (_FEWEST_BLOCKS if len(traces[0]) == load.span else 8 * _FEWEST_BLOCKS)

    measured, drawn = load.autocovariance.correlogram(), [correlator.correlogram() for correlator in correlators]
    lags = measured.lags[measured.lags <= reach]
    fitted = [np.interp(lags, d.lags, d.correlations) if len(d.lags) else 0.0 * lags for d in drawn]
    autocorrelation = _mean_by_octave(lags, np.abs(np.mean(fitted, axis=0) - measured.correlations[: len(lags)]))

    spread, errors = load.autocovariance.by_scale(), []
    peaks = {blocks.scale: peak_rate(blocks.means, blocks.weights, _LOSS) for blocks in load.by_scale()}
    means = traces
    for scale, variance, blocks in zip(spread.scales.tolist(), spread.variances, spread.blocks, strict=True):
        if scale <= max(reach, 1):
            while len(means[0]) > len(traces[0]) // scale:
                means = [(m[:-1:2] + m[1::2]) / 2 for m in means]
            # A spread far below the mean matters to no one, and a measured one is only so sure.
            floor = load.moments.mean / 100
            error = _misfit(np.median([m.std() for m in means]) + floor, np.sqrt(variance) + floor) - blocks**-0.5
            if scale in peaks:
                error = max(error, _misfit(np.median([peak_rate(m, None, _LOSS) for m in means]), peaks[scale]))
            errors.append(max(float(error), 0.0))
    return autocorrelation, float(np.sqrt(np.mean(np.square(errors or [0.0]))))


def _misfit(fitted: Floats | np.floating, measured: Floats | float) -> Floats:
    return np.asarray(np.abs(np.log((fitted + 1e-100) / (measured + 1e-100))).clip(max=_WORST))


def _mean_by_octave(lags: Ints, errors: Floats) -> float:
    return float(np.average(errors, weights=np.gradient(np.log(lags)))) if len(lags) > 1 else 0.0


def autocorrelations(model: Model, lags: Ints) -> Floats:
    covariances = model.autocovariance(np.append(0, lags))
    return covariances[1:] / covariances[0] if 0 < covariances[0] < np.inf else np.zeros(len(lags))
