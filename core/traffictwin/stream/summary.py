"""A stream's measured figures."""

from typing import Any

import numpy as np

from traffictwin.base.values import Value
from traffictwin.online.drift import ALARM, drift_score
from traffictwin.online.hurst import hurst_exponent
from traffictwin.stream.arrival_summaries import ArrivalSummaries
from traffictwin.stream.pipelines.base import AnyPipeline
from traffictwin.stream.settings import Kind, Settings
from traffictwin.stream.summaries import Summaries
from traffictwin.stream.suspects import Suspect, suspects_of

_QUANTILES = {"p1": 0.01, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p90": 0.9, "p95": 0.95, "p99": 0.99, "p99.9": 0.999}
_LEVELS = np.array(list(_QUANTILES.values()))


class Summary(Value):
    """A stream's measured figures. Those that need samples are null until there are some.

    For arrivals, `count` is events, `hurst` and `drift` are of their counts, and the rest describe their gaps.
    """

    kind: Kind
    interval: float | None
    """Seconds between samples, or over which arrivals are counted; null for sizes and durations unless it was set."""
    count: int
    """Of all samples taken, faded or not."""
    mean: float | None = None
    variance: float | None = None
    """Over n."""
    min: float | None = None
    max: float | None = None
    quantiles: dict[str, float] | None = None
    quantile_error: float | None = None
    """The largest relative error of a quantile."""
    hurst: float | None = None
    """The Hurst exponent: 0.5 without memory, towards 1 with long-range dependence. Needs 128 samples that vary."""
    drift: float | None = None
    """How far recent traffic is from the mean, in the stream's own standard deviations. Needs 256 samples."""
    drifting: bool = False
    """Whether that is 4 or more."""
    mean_size: float | None = None
    """Of arrivals that came with sizes."""
    missing: int
    late: int
    rejected: int
    rejected_by_cause: dict[str, int] = {}
    """Those that were valid in themselves: `too_close`, `bad_reading`, `above_link_speed` and `ahead_of_clock`."""
    stalled: bool = False
    """Whether the last 10 or more rows that were sent have all been late, rejected or empty.

    For a sum, whether a member holds it up. Its `warnings` then say which, and why.
    """
    suspects: list[Suspect] = []
    """Samples of a rate that lie far beyond all others, the largest first. They are learnt, since real bursts exist."""
    warnings: list[str] = []
    """How what was learnt may differ from the real traffic."""
    start: float | None
    """The time of the first sample that had one, in seconds since 1970."""
    end: float | None = None
    """For a sum, the time of its last sample. It covers the intervals from `start` to this that are not `missing`."""
    settings: Settings


def summary_of(pipeline: AnyPipeline, *, warn: bool = True) -> Summary:
    summaries = pipeline.summaries
    return Summary(
        kind=summaries.settings.kind,
        interval=summaries.interval,
        count=summaries.count,
        missing=summaries.missing,
        late=pipeline.late,
        rejected=pipeline.rejected,
        rejected_by_cause={cause: count for cause, count in pipeline.causes.items() if count},
        stalled=pipeline.stalled,
        suspects=suspects_of(summaries),
        warnings=pipeline.warnings() if warn else [],
        start=summaries.start,
        end=pipeline.newest if summaries.settings.sum else None,
        settings=summaries.settings,
        mean_size=_mean_size(summaries),
        **_measured_figures(summaries, summaries.load),
    )


def _mean_size(summaries: Summaries) -> float | None:
    if not isinstance(summaries, ArrivalSummaries) or not (sizes := summaries.sizes).weight:
        return None
    return float(sizes.means @ sizes.counts / sizes.weight)


def _measured_figures(samples: Summaries, load: Summaries) -> dict[str, Any]:
    """The two series are one, except for arrivals: their gaps, and their counts."""
    moments = samples.moments
    if not moments.count:
        return {}
    quantiles = [min(max(x, moments.minimum), moments.maximum) for x in samples.histogram.quantiles(_LEVELS).tolist()]
    return {
        "mean": moments.mean,
        "variance": moments.variance,
        "min": moments.minimum,
        "max": moments.maximum,
        "quantiles": dict(zip(_QUANTILES, quantiles, strict=True)),
        "quantile_error": samples.histogram.relative_error,
        "hurst": hurst_exponent(load.autocovariance.by_scale()),
        "drift": (drift := drift_score(load.moments, load.autocovariance)),
        "drifting": (drift or 0) >= ALARM,
    }
