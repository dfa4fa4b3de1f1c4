"""The traffic of a coming period: the bursts and cycles of the recent past, at the level of the forecast."""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from traffictwin.analysis.forecasting.method import NORMAL_90
from traffictwin.analysis.forecasting.past import MONTH, Past
from traffictwin.analysis.forecasting.period import When, period_warnings
from traffictwin.analysis.forecasting.projection import Projection
from traffictwin.base.arrays import GOLDEN, LARGEST, Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.times import DAY, WEEK
from traffictwin.base.values import Value
from traffictwin.stream.stream import Stream

_FEWEST_SAMPLES = 1024  # for a model, even if slow polls or gaps take them further back than four weeks
_EVENT = 2.0  # times a usual week's 95th percentile
_HAS_EVENT = (
    "A few recent days were far above the rest. The forecast leaves them out, but this answer allows for such days "
    "again. If they were a glitch, remove their period."
)
_NOT_KEPT = (
    "The bursts are those of the whole history, since two recent weeks of samples are not kept. If the traffic has "
    "grown or changed, give the stream a half_life."
)
_RAREST = 0.005  # of the levels that seeds are given, at each end


class Pattern(NamedTuple):
    """What a model of the future is fitted to."""

    stream: Stream
    level: float
    """Its own, as a `Projection` measures it."""
    warnings: list[str]
    """They include those of the stream that it was made from."""


def pattern_of(stream: Stream) -> Pattern:
    """The last four weeks, with their growth and shifts of level divided out; or without those, the whole stream."""
    stream = stream.settled()
    past = Past(stream)
    projection = Projection.of(past)
    if projection.is_silent:
        raise ConflictError("The stream has had no traffic for two weeks, so none is forecast.")
    warnings = stream.pipeline.warnings()
    if (recent := _recent(stream, past.interval, projection.end)) is None:
        return Pattern(stream, _level(stream, projection), warnings + [_NOT_KEPT] * (not stream.settings.half_life))
    if recent.samples < min(_FEWEST_SAMPLES, stream.load.count):
        warnings.append(f"The model's history is only the {recent.samples} samples that the stream keeps.")
    level, usual = _level(recent, projection), float(np.nanmedian(Past(recent).weeks().p95))
    if projection.follows_p95 and 0 < _EVENT * usual < level:  # which would push all the other days down
        return Pattern(recent, usual, [*warnings, _HAS_EVENT])
    return Pattern(recent, level, warnings)


def _recent(stream: Stream, interval: float, end: float) -> Stream | None:
    """A stream of the newest kept samples, all at one level. None if they span under two weeks."""
    if stream.settings.kind != "rate":
        return None
    kept = stream.kept_samples()
    first = max(min(bisect_left(kept.times, end - MONTH), len(kept.times) - _FEWEST_SAMPLES), 0)
    times, values = np.array(kept.times[first:]), np.array(kept.values[first:], float)
    if not values.any() or len(values) * interval < WEEK or times[-1] - times[0] < 2 * WEEK - DAY:
        return None
    values = _levelled(times, values)
    shared = stream.settings.model_dump(include={"unit", "family", "components", "period"})
    recent = Stream(interval=interval, reading=kept.reading, keep=0, **shared)
    recent.update(values.round() if stream.load.decimals == 0 else values, times)
    return recent


def _levelled(times: Floats, values: Floats) -> Floats:
    """Brought to the last week's level. A running median of seven days keeps a shift sharp, and the weekly cycle."""
    _, days = np.unique(times // DAY, return_inverse=True)
    means = np.bincount(days, values) / np.bincount(days)
    if len(means) < 7:
        return values
    levels = np.pad(np.median(sliding_window_view(means, 7), axis=1), 3, "edge")
    return np.minimum(values * (levels[-1] / levels)[days], LARGEST) if levels.all() else values


def _level(stream: Stream, projection: Projection) -> float:
    load = stream.load
    # More arrivals are also smoother ones, so only their mean grows in proportion.
    by_p95 = projection.follows_p95 and stream.settings.kind == "rate"
    level = float(
        load.histogram.quantiles(np.array([0.95]))[0] if by_p95 else load.moments.mean / projection.mean_share
    )
    level /= Past(stream).seconds
    if not level:
        raise ConflictError("The stream was silent for most of its history. Give it a half_life, to draw its future.")
    return level


class Planned(Value):
    """A coming period, with its forecast as `/forecast` gives it."""

    start: float
    duration: float
    p95: float
    low: float
    high: float


class Growth(NamedTuple):
    """What a pattern is multiplied by in a coming period."""

    centre: float
    low: float
    high: float
    period: Planned
    warnings: list[str]

    @classmethod
    def of(cls, stream: Stream, pattern: Pattern, when: When) -> "Growth":
        projection = Projection.of(past := Past(stream))
        starts = np.array([when.first(projection)])
        p95, low, high = np.ravel(projection.p95(starts, when.duration))
        period = Planned(start=starts[0], duration=when.duration, p95=p95, low=low, high=high)
        centre, least, most = (np.ravel(projection.levels(starts, when.duration)) / pattern.level).tolist()
        said = pattern.stream.settled().pipeline.warnings()  # by any answer that rests on the pattern
        warnings = period_warnings(past, projection, when) + [text for text in pattern.warnings if text not in said]
        return cls(centre, least, most, period, warnings)


def course(projection: Projection, level: float, seed: int) -> Callable[[Floats], Floats]:
    """What a pattern of this level is multiplied by at each time, in one seed's future.

    Each seed keeps to one quantile of the forecast. Steps of the golden ratio spread any run of seeds evenly over them.
    """
    share = (seed * int(GOLDEN) % 2**64 / 2**64 + 0.5) % 1
    reaches = float(ndtri(np.clip(share, _RAREST, 1 - _RAREST))) / NORMAL_90

    def factors(times: Floats) -> Floats:
        weeks = (times - projection.end) / WEEK
        below, above = projection.trend.reach(weeks)
        return np.asarray(np.exp(projection.trend.centre(weeks) + reaches * (above if reaches > 0 else below)) / level)

    return factors
