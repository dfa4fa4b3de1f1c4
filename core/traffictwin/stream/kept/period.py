"""A period of a stream's traffic, read back from its kept samples."""

from collections.abc import Iterator

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.values import Value
from traffictwin.stream.chunk import Chunk, Samples
from traffictwin.stream.grid.resampling import Slots
from traffictwin.stream.kept.log import NOTHING, KeptSamples
from traffictwin.stream.settings import Reading, Settings


class Period(Value):
    """The samples of a period, oldest first. Those that were missing or rejected are left out."""

    times: list[float]
    """In seconds since 1970."""
    values: list[float | int]
    count: int
    """Of all the period's samples, as are the mean, maximum and percentile, even if fewer are listed."""
    mean: float | None
    max: float | None
    p95: float | None
    """The least sample that 95% of them do not exceed, as in burstable billing."""
    interval: float | None
    reading: Reading
    """What the values are. A counter's increments, and the sums of records, are amounts."""
    unit: str | None
    kept_from: float | None
    """The time of the oldest kept sample, before which nothing can be read back or repaired."""
    whole_history: bool
    """Whether all the stream's samples are kept, so that `reading` and `interval` can still be corrected."""


def period_of(
    kept: KeptSamples,
    settings: Settings,
    interval: float | None,
    whole: bool,
    period: tuple[float, float],
    points: int | None,
    raw: bool,
) -> Period:
    (start, end), samples = period, kept.samples if raw else traffic_of(kept, settings)
    samples = samples.take((samples.seconds >= start) & (samples.seconds < end) & (samples.values >= 0))
    values, listed = samples.values, samples.take(_extremes(samples.seconds, samples.values, points))
    as_set = settings.reading == "per_second" or (raw and settings.reading == "counter")
    return Period.model_construct(
        times=listed.seconds.tolist(),
        values=Chunk(listed.values, None, listed.residuals).exact_values(),
        count=len(values),
        mean=float(values.mean()) if len(values) else None,
        max=float(values.max()) if len(values) else None,
        p95=float(np.quantile(values, 0.95, method="inverted_cdf")) if len(values) else None,
        interval=interval,
        reading=settings.reading if as_set else "amount",
        unit=settings.unit,
        kept_from=float(kept.samples.seconds[0]) if len(kept) else None,
        whole_history=whole,
    )


def traffic_of(kept: KeptSamples, settings: Settings) -> Samples:
    """The traffic of each interval, as the summaries were given it."""
    parts = [Samples(slots.values, slots.times) for slots in _slots(kept, settings) if slots.times is not None]
    samples = Samples.joined([NOTHING, *parts])
    return (
        samples if not kept.origin or kept.origin.after is None else samples.take(samples.seconds > kept.origin.after)
    )


def _slots(kept: KeptSamples, settings: Settings) -> Iterator[Slots]:
    if kept.origin is not None:
        timeline = kept.first_learner(settings).timeline
        for era, run in kept.runs(settings, kept.samples):
            timeline.reconfigure(era)
            yield from timeline.place(run)
        timeline.reconfigure(settings)
        yield from timeline.settle()


def _extremes(times: Floats, values: Floats, points: int | None) -> Ints | slice:
    """The lowest and highest of each stretch of time, so that a plot of them loses no burst and no dip."""
    if points is None or len(values) <= points:
        return slice(None)
    stretches = np.minimum((times - times[0]) * (points // 2 / (np.ptp(times) or 1.0)), points // 2 - 1).astype(
        np.int64
    )
    order = np.lexsort((values, stretches))
    firsts = np.flatnonzero(np.diff(stretches[order], prepend=-1))
    return np.unique(order[np.append(firsts, np.append(firsts[1:], len(order)) - 1)])
