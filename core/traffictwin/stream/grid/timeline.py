"""Puts the polls of a rate stream on its grid of intervals, and finds that interval from their times.

The newest 32 polls are held back, since later ones show whether a reading was bad or the pace has changed. So the
same polls give the same slots, however they were cut into chunks. Polls without times simply follow on.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, Floats, Ints, compiled
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import REJECTED, Samples
from traffictwin.stream.grid.binning import LONGEST_OUTAGE
from traffictwin.stream.grid.counter import LOOK_AHEAD, RANGE_32, Counter
from traffictwin.stream.grid.judging import FAULTS, Judged, judge_increments, judge_values
from traffictwin.stream.grid.pace import infer_interval, paces_of
from traffictwin.stream.grid.resampling import Resampler, Slots, Spans
from traffictwin.stream.settings import SHORTEST_INTERVAL, Settings

HEADROOM = 1.5  # times the link's speed; an agent that updates its counters late can show more than the link carries

_TO_INFER = 64  # polls give the interval, and wait until then
_HELD = LOOK_AHEAD + 1
_PIECE = 2**16  # polls
_WIDEST_SPREAD = 64  # slots, each of which costs time; the rest of a slower poll's span is missing


class Timeline:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.interval = settings.interval or (1.0 if settings.reading == "records" else None)
        self.faults = dict.fromkeys(FAULTS, 0)
        self.unplaced = 0
        """Rejected polls that have no slot of their own."""
        self.fruitless = 0
        """Polls since the last that gave any traffic."""
        self.spread = 0.0
        """Slots that were filled from polls slower than the interval."""
        self._held: Floats = np.empty((3, 0))  # values; times, or NaN; residuals
        self._pace: float | None = None  # while it is not the interval
        self._previous: float | None = None  # the newest time that is no longer held
        self._placed: float | None = None  # the newest of those that was not too close to the one before
        self._untimed = 0  # polls without times since then
        self._former_speed, self._former_polls = 0.0, 0  # of the link, and how many held polls it applies to
        self._counter, self._resampler = Counter(), Resampler()
        self.most_held = _HELD
        """More may be held where `settle` is sure to follow, which then judges them all in one pass."""

    @classmethod
    def resumed(cls, settings: Settings, interval: float | None, pace: float | None, after: float | None) -> "Timeline":
        """As much of a stream's timeline as these tell."""
        timeline = cls(settings)
        timeline.interval, timeline._pace = interval or timeline.interval, pace
        timeline.resume_after(after)
        return timeline

    def resume_after(self, time: float | None) -> None:
        self._previous = self._placed = time

    def reconfigure(self, settings: Settings) -> None:
        if settings.speed < self.settings.speed < np.inf:  # the polls that are held came over the faster link
            self._former_speed = max(self.settings.speed, self._former_speed * bool(self._former_polls))
            self._former_polls = self.waiting
        self.settings, self.interval = settings, settings.interval or self.interval

    @property
    def waiting(self) -> int:
        """The polls that are held back."""
        return int(self._held.shape[1])

    @property
    def newest(self) -> float | None:
        return float(self._held[1, -1]) if self._holds_times() else self._previous

    @property
    def likely_interval(self) -> float | None:
        """The interval, or else what the held polls make of it so far."""
        if self.interval is None and self.waiting > 1 and self._holds_times():
            return infer_interval(self._held[1, :_TO_INFER])
        return self.interval

    @property
    def likely_pace(self) -> float | None:
        """At the newest poll, if it is not the interval."""
        if (interval := self.likely_interval) is None or not self._holds_times():
            return self._pace
        times = self._held[1]
        pace = self._paces(self._distances(times, self._previous), self._pace or interval, interval, len(times))[-1]
        return None if pace == interval else float(pace)

    def _paces(self, distances: Floats, pace: float, interval: float, rows: int) -> Floats:
        """A sum's samples are intervals already, however regular the holes between them."""
        return (
            np.full(rows, interval) if self.settings.sum else paces_of(distances, self._held[1], pace, interval, rows)
        )

    def _holds_times(self) -> bool:
        return self.waiting > 0 and not math.isnan(self._held[1, -1])

    def place(self, polls: Samples) -> Iterator[Slots]:
        """The slots that are certain once these polls have come. Their times rise, and are newer than all before."""
        if self.waiting and self._holds_times() == (polls.times is None):
            yield from self.settle()
        plain = self.settings.reading != "counter" and self.settings.link_speed is None
        if plain and polls.times is None and not self.waiting:  # there is nothing to judge, and this is far faster
            self._untimed, self._pace = self._untimed + len(polls), None
            self._count_fruitless(polls.values)
            yield Slots(polls.values)
            return
        for start in range(0, len(polls), _PIECE):
            self._hold(polls.take(slice(start, start + _PIECE)))
            yield from self.release(self.most_held)

    def release(self, most_held: int = _HELD) -> Iterator[Slots]:
        """If more than so many polls are held, the slots of those that need wait no longer."""
        if self.interval is None and self._holds_times() and self.waiting < _TO_INFER:
            return
        self.interval = self.likely_interval
        if self.waiting > most_held:
            yield self._resample(self._judge(self.waiting - _HELD), last=False)

    def settle(self) -> Iterator[Slots]:
        """Stop waiting, and make do with the polls there are."""
        if self.waiting:
            self.interval = self.likely_interval
            yield self._resample(self._judge(self.waiting), last=True)

    def take_back(self, polls: int) -> None:
        """Forget the newest of those that are held."""
        self._held = self._held[:, : self.waiting - polls]

    def judge(self, polls: Samples) -> Judged:
        """What becomes of these polls if no more come, for a timeline that holds none. They are not placed."""
        self._hold(polls)
        self.interval = self.likely_interval
        return self._judge(len(polls))

    def _hold(self, polls: Samples) -> None:
        times = np.full(len(polls), np.nan) if polls.times is None else polls.times
        residuals = np.zeros(len(polls)) if polls.residuals is None else polls.residuals
        self._held = np.concatenate([self._held, [polls.values, times, residuals]], axis=1)

    def _distances(self, times: Floats, after: float | None) -> Floats:
        """From the poll before, less the intervals that polls without times have filled since."""
        distances: Floats = times - np.concatenate([[np.nan if after is None else after], times[:-1]])
        if self._untimed and len(times):
            interval = self.interval or 1.0
            distances[0] = np.maximum(distances[0] - self._untimed * interval, interval)
        return distances

    def _judge(self, ready: int) -> Judged:
        """Take the oldest `ready` polls off those that are held."""
        times, interval, timed = self._held[1], self.interval or 1.0, self._holds_times()
        distances = self._distances(times, self._previous) if timed else np.full(len(times), interval)
        paces = self._paces(distances, (timed and self._pace) or interval, interval, min(ready + 1, len(times)))
        judged = self._verdicts(distances, paces, ready)
        self._held = self._held[:, ready:].copy()
        self._former_polls = max(self._former_polls - ready, 0)
        self._pace = None if paces[ready - 1] == interval else float(paces[ready - 1])
        if timed:
            self._previous = float(times[ready - 1])
            if len(spaced := judged.spans.lengths.nonzero()[0]):
                self._placed, self._untimed = float(times[spaced[-1]]), 0
        else:
            self._untimed += ready
        return judged

    def _verdicts(self, distances: Floats, paces: Floats, ready: int) -> Judged:
        (values, times, residuals), interval, limits = self._held, self.interval or 1.0, self._limits(ready)
        if self.settings.reading == "counter":
            if not self.settings.wraps:
                self._counter.widen()
            slots = distances / interval
            slots[0] = 1.0 if math.isnan(slots[0]) else slots[0]
            increments = self._counter.increments(values, residuals, slots, paces[:ready] / interval)
            columns = judge_increments(increments, values, slots, paces, limits, interval)
        else:
            last = math.nan if self._placed is None else self._placed, self._untimed
            columns = judge_values(values, times, distances, paces, limits, interval, self.settings.per_second, *last)
        amounts, lengths, gaps, aligned, verdicts = columns
        return Judged(Spans(amounts, lengths, gaps, aligned, times[:ready]), verdicts, paces[:ready])

    def _limits(self, ready: int) -> Floats:
        """The most that each of the oldest polls may bring in one interval, as the stream's samples count it."""
        speed = math.inf if self.settings.sum else self.settings.speed  # a sum shows whether its link would be overrun
        seconds = 1.0 if self.settings.per_second else self.interval or 1.0
        limits: Floats = np.full(ready, HEADROOM * speed * seconds)
        if self._former_polls:
            limits[: self._former_polls] = HEADROOM * max(self._former_speed, speed) * seconds
        return limits

    def _resample(self, judged: Judged, *, last: bool) -> Slots:
        spans, interval = judged.spans, self.interval or 1.0
        self.spread += _narrow(spans.amounts, spans.lengths, spans.gaps, judged.paces, interval)
        slots = self._resampler.add(spans, interval, rounded=not self.settings.per_second, last=last)
        unplaced, by_fault = _count_rejected(spans.amounts, judged.verdicts, slots.values)
        self.unplaced += unplaced
        for fault, count in zip(FAULTS, by_fault.tolist(), strict=True):
            self.faults[fault] += count
        self._count_fruitless(spans.amounts)
        return Slots(slots.values, slots.steps) if math.isnan(spans.times[0]) else slots

    def _count_fruitless(self, amounts: Floats) -> None:
        if len(amounts) and amounts[-1] >= 0:
            self.fruitless = 0
        else:
            fruitful = np.flatnonzero(amounts >= 0)
            self.fruitless = len(amounts) - 1 - int(fruitful[-1]) if len(fruitful) else self.fruitless + len(amounts)

    def may_wrap_twice(self) -> bool:
        """Whether the stream is of a 32-bit counter that its link is fast enough to take right round between polls."""
        largest, link = self._counter.largest_wrapped, self.settings.speed * (self._pace or self.interval or 1.0)
        return largest > RANGE_32 / 2 or (largest > 0 and RANGE_32 < link < np.inf)

    def save(self) -> dict[str, Any]:
        timeline = {
            "interval": self.interval,
            "crowded": self.unplaced,
            "waiting": self._held.T,
            "previous": self._previous,
            "placed": self._placed,
            "untimed": self._untimed,
            "pace": self._pace,
            "faults": self.faults,
            "fruitless": self.fruitless,
            "spread": self.spread,
            "resampler": self._resampler.save(),
        }
        if self._former_polls:
            timeline |= {"former_speed": self._former_speed, "former_polls": self._former_polls}
        return {"timeline": timeline, "counter": self._counter.save()}

    def restore(self, whole: Saved) -> None:
        saved = whole.part("timeline")
        self._counter.restore(whole.part("counter"))
        self.interval = saved.optional_number("interval", SHORTEST_INTERVAL, 1e10) or self.interval
        self._previous, self._placed = (saved.optional_number(name, most=1e10) for name in ("previous", "placed"))
        self.unplaced, self._untimed = saved.count("crowded"), saved.count("untimed")
        if "resampler" in saved:  # from format 4 on
            self._pace = saved.optional_number("pace", SHORTEST_INTERVAL, 1e10)
            self.faults = dict(zip(FAULTS, map(saved.part("faults").count, FAULTS), strict=True))
            self.fruitless, self.spread = saved.count("fruitless"), saved.number("spread")
            self._resampler.restore(saved.part("resampler"))
        else:
            self.faults["too_close"] = self.unplaced
        if "former_polls" in saved:
            self._former_speed, self._former_polls = saved.number("former_speed"), saved.count("former_polls")
        self._held = saved.array("waiting", -1, 3, finite=False).T.copy()
        if saved.trusted:
            return
        values, times, residuals = self._held
        first = -1e-9 if self._previous is None else self._previous
        in_order = np.isnan(times).all() or (np.diff(np.concatenate([[first], times, [1e10]])) > 0).all()
        usable = not (((values < 0) & (values != REJECTED)) | (values > LARGEST)).any() and np.isfinite(residuals).all()
        saved.require(self.waiting < _TO_INFER and in_order and usable, "has waiting samples that are not valid")


@compiled
def _narrow(amounts: Floats, lengths: Floats, gaps: Floats, paces: Floats, interval: float) -> float:
    """Cut the spans and their gaps to the longest allowed. Returns the slots that slow polls will fill."""
    spread = 0.0
    for i, length in enumerate(lengths):
        lengths[i] = min(length, _WIDEST_SPREAD)
        gaps[i] = min(gaps[i] + (length - lengths[i]), LONGEST_OUTAGE)
        if amounts[i] >= 0:
            amounts[i] *= lengths[i] / length
            spread += np.rint(lengths[i]) if paces[i] > interval else 0.0
    return spread


@compiled
def _count_rejected(amounts: Floats, verdicts: Ints, slots: Floats) -> tuple[int, Ints]:
    """How many more of the polls are rejected than of their slots, and how many polls have each fault."""
    unplaced, by_fault = 0, np.zeros(len(FAULTS), np.int64)
    for i, amount in enumerate(amounts):
        unplaced += amount == REJECTED
        if verdicts[i] >= 0:
            by_fault[verdicts[i]] += 1
    for value in slots:
        unplaced -= value == REJECTED
    return unplaced, by_fault
