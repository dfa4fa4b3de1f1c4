"""The receipt for a chunk of polls. It judges them as the stream's timeline does, from what is known of that."""

import numpy as np

from traffictwin.base.arrays import Floats, Mask
from traffictwin.base.times import iso
from traffictwin.stream.chunk import MOST_PROBLEMS, Receipt, Samples, Screened, count_values
from traffictwin.stream.grid.judging import Fault
from traffictwin.stream.grid.timeline import HEADROOM, Timeline
from traffictwin.stream.pipelines.base import Position
from traffictwin.stream.pipelines.rates import WRAPS_TWICE
from traffictwin.stream.settings import Settings


def is_fresh(times: Floats, newest: float | None) -> Mask:
    fresh = times > (-np.inf if newest is None else newest)
    fresh[1:] &= times[1:] > times[:-1]
    return fresh


def poll_receipt(screened: Screened, position: Position, settings: Settings) -> Receipt:
    rows, problems, warnings, faulty = len(screened.samples), list(screened.problems), [], 0
    if screened.samples.times is not None:
        screened = screened.take(is_fresh(screened.samples.times, position.newest))
    samples, values = screened.samples, screened.samples.values
    if late := rows - len(samples):
        warnings.append(_late_warning(late, position.newest))
    if len(samples) and (samples.times is not None or settings.reading == "counter" or settings.link_speed):
        timeline = Timeline.resumed(settings, position.interval, position.pace, position.newest)
        judged = timeline.judge(samples)
        for fault, found in judged.faults.items():
            for row in np.flatnonzero(found)[: MOST_PROBLEMS - len(problems)].tolist():
                place = screened.chunk.origin.place(row if screened.rows is None else int(screened.rows[row]))
                problems.append(f"{place}: {_explain(fault, judged.paces[row], settings)}")
        found = np.logical_or.reduce(list(judged.faults.values()))
        values, faulty = values[~found], int(found.sum())
        warnings += [WRAPS_TWICE] * timeline.may_wrap_twice()
        if samples.times is not None and timeline.interval:
            times = samples.times if position.newest is None else np.append(position.newest, samples.times)
            warnings += _spacing_warnings(np.diff(times), judged.paces, timeline.interval)
    accepted, rejected, missing = count_values(values)
    return Receipt(
        accepted=accepted,
        rejected=rejected + faulty + samples.dropped,
        missing=missing,
        late=late,
        problems=problems,
        warnings=warnings,
    )


def largest_sure(position: Position, settings: Settings) -> float:
    """The largest value that a receipt need not check against the link's speed. Not all can be checked alone."""
    if settings.reading in ("counter", "records") or not (position.interval or settings.per_second):
        return np.inf
    seconds = 1.0 if settings.per_second else min(filter(None, (position.interval, position.pace)))
    return HEADROOM * settings.speed * seconds


def count_above_link_speed(fresh: Samples, position: Position, settings: Settings) -> int:
    if not (fresh.values > largest_sure(position, settings)).any():
        return 0
    timeline = Timeline.resumed(settings, position.interval, position.pace, position.newest)
    return int(timeline.judge(fresh.take(is_fresh(fresh.seconds, None))).faults["above_link_speed"].sum())


def _late_warning(late: int, newest: float | None) -> str:
    if newest is None:
        return f"{late} late: no newer than an earlier row."
    return (
        f"{late} late: no newer than an earlier row or the stream's newest time, {iso(newest)} ({newest:.15g}). "
        "To add older history, send it with backfill."
    )


def _explain(fault: Fault, pace: float, settings: Settings) -> str:
    if fault == "bad_reading":
        return "the counter's next readings contradict this one"
    if fault == "above_link_speed":
        return f"it is above {HEADROOM:g} times link_speed, which is {settings.speed:g} a second"
    return (
        f"it follows the sample before by under half the interval of {pace:g} s. If polls keep coming this fast, the "
        "stream follows them; if the rows are events, give reading=records to sum them"
    )


def _spacing_warnings(distances: Floats, paces: Floats, interval: float) -> list[str]:
    if (slowest := paces.max()) > interval:
        return [
            f"Samples are {slowest:g} s apart, so each is spread evenly over the stream's intervals of {interval:g} s, "
            "which hides shorter bursts. If they always were, correct the stream's interval."
        ]
    if (fastest := paces.min()) < interval:
        return [f"Samples are {fastest:g} s apart, so they are combined into the stream's intervals of {interval:g} s."]
    if not len(distances):
        return []
    if abs((usual := float(np.median(distances))) / interval - 1) > 0.15:
        return [
            f"Samples are {usual:g} s apart, but the stream's interval is {interval:g} s. Skipped intervals are "
            "missing, unless that pace lasts; if the rows are events, give reading=records."
        ]
    if len(distances) > 20 and (distances > 1.5 * interval).mean() > 0.25:
        return [f"Many intervals of {interval:g} s are skipped, and missing. Is the poller overloaded?"]
    if (longest := float(distances.max())) > 1000 * interval:
        return [f"There is a gap of {longest:g} s, counted as missing. Check the sender's clock."]
    return []
