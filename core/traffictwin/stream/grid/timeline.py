"""Puts the polls of a rate stream on its grid of intervals, and finds that interval from their times.

The newest 32 polls are held back, since later ones show whether a reading was bad or the pace has changed. So the
same polls give the same slots, however they were cut into chunks.

An amount or a rate covers one step of the poller's pace, whatever the jitter in its time, and its distance from the
one before is rounded to whole steps. A counter's increment covers the time that really passed. Polls without times
simply follow on.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from traffictwin.base.arrays import LARGEST, Floats, Mask
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import REJECTED, Samples
from traffictwin.stream.grid.binning import LONGEST_OUTAGE
from traffictwin.stream.grid.counter import LOOK_AHEAD, RANGE_32, Counter
from traffictwin.stream.grid.pace import infer_interval, paces_of
from traffictwin.stream.grid.resampling import Resampler, Slots, Spans
from traffictwin.stream.settings import SHORTEST_INTERVAL, Settings

Fault = Literal["too_close", "bad_reading", "above_link_speed"]
FAULTS: tuple[Fault, ...] = ("too_close", "bad_reading", "above_link_speed")
HEADROOM = 1.5  # times the link's speed; an agent that updates its counters late can show more than the link carries

_TO_INFER = 64  # polls give the interval, and wait until then
_HELD = LOOK_AHEAD + 1
_PIECE = 2**16  # polls
_ON_TIME = 0.01  # of the pace
_WIDEST_SPREAD = 64  # slots, each of which costs time; the rest of a slower poll's span is missing


class Judged(NamedTuple):
    spans: Spans
    faults: dict[Fault, Mask]
    """Which polls were rejected, and why."""
    paces: Floats

    @property
    def spaced(self) -> Mask | slice:
        """The polls that have a span."""
        return ~self.faults["too_close"] if "too_close" in self.faults else slice(None)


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
            if self.interval is None and polls.times is not None and self.waiting < _TO_INFER:
                return
            self.interval = self.likely_interval
            if self.waiting > self.most_held:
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
        self._held = np.hstack([self._held, [polls.values, times, residuals]])

    def _distances(self, times: Floats, after: float | None) -> Floats:
        """From the poll before, less the intervals that polls without times have filled since."""
        distances: Floats = times - np.concatenate([[np.nan if after is None else after], times[:-1]])
        if self._untimed and len(times):
            interval = self.interval or 1.0
            distances[0] = np.maximum(distances[0] - self._untimed * interval, interval)
        return distances

    def _judge(self, ready: int) -> Judged:
        """Take the oldest `ready` polls off those that are held."""
        (values, times, _), interval = self._held, self.interval or 1.0
        timed = self._holds_times()
        distances = self._distances(times, self._previous) if timed else np.full(len(times), interval)
        paces = self._paces(distances, (timed and self._pace) or interval, interval, min(ready + 1, len(times)))
        if self.settings.reading == "counter":
            judged = self._of_counter(distances, paces[:ready])
        else:
            judged = self._of_values(values[:ready], distances[:ready], paces)
        self._held = self._held[:, ready:].copy()
        self._former_polls = max(self._former_polls - ready, 0)
        self._pace = None if paces[ready - 1] == interval else float(paces[ready - 1])
        if timed:
            self._previous = float(times[ready - 1])
            if len(judged.spans.times):
                self._placed, self._untimed = float(judged.spans.times[-1]), 0
        else:
            self._untimed += ready
        return judged

    def _of_values(self, values: Floats, distances: Floats, paces: Floats) -> Judged:
        interval, ready, per_second = self.interval or 1.0, len(values), self.settings.per_second
        if not per_second and len(changes := np.flatnonzero(paces[1:] != paces[:-1])):
            # A time may mark the start of an amount's span or its end, so this one's length is unknown.
            values = values.copy()
            values[changes[values[changes] >= 0]] = np.nan
        spaced = ~(distances < paces[:ready] / 2)
        times, kept_paces = self._held[1, :ready][spaced], paces[:ready][spaced]
        missed = np.rint(self._distances(times, self._placed) / kept_paces) - 1
        lengths = kept_paces / interval
        amounts = (
            np.where(values[spaced] > 0, values[spaced] * lengths, values[spaced]) if per_second else values[spaced]
        )
        too_fast = np.zeros(ready, bool)
        too_fast[spaced] = over = amounts > self._limits(ready)[spaced] * lengths
        spans = Spans(np.where(over, REJECTED, amounts), lengths, np.fmax(missed, 0) * lengths, lengths == 1, times)
        return Judged(spans, {"too_close": ~spaced, "above_link_speed": too_fast}, paces[:ready])

    def _of_counter(self, distances: Floats, paces: Floats) -> Judged:
        (readings, times, residuals), interval, ready = self._held, self.interval or 1.0, len(paces)
        slots = np.where(np.isnan(distances), 1.0, distances / interval)
        if not self.settings.wraps:
            self._counter.widen()
        amounts = self._counter.increments(readings, residuals, slots, paces / interval)
        regular = np.concatenate([np.abs(slots - 1) <= _ON_TIME, [True, True]])
        on_time = np.abs(slots[:ready] * interval / paces - 1) <= _ON_TIME
        lengths = np.where(on_time, paces / interval, slots[:ready])
        aligned = (lengths == 1) & regular[1 : ready + 1] & regular[2 : ready + 2]
        bad = (amounts == REJECTED) & (readings[:ready] >= 0)
        over = amounts > self._limits(ready) * np.maximum(lengths, paces / interval)
        spans = Spans(np.where(over, REJECTED, amounts), lengths, np.zeros(ready), aligned, times[:ready])
        return Judged(spans, {"bad_reading": bad, "above_link_speed": over}, paces)

    def _limits(self, ready: int) -> Floats:
        """The most that each of the oldest polls may bring in one interval, as the stream's samples count it."""
        if self.settings.sum:  # which is there to show whether its link would be overrun
            return np.full(ready, np.inf)
        speeds: Floats = np.full(ready, self.settings.speed)
        speeds[: self._former_polls] = max(self._former_speed, self.settings.speed)
        return HEADROOM * speeds * (1.0 if self.settings.per_second else self.interval or 1.0)

    def _resample(self, judged: Judged, *, last: bool) -> Slots:
        (amounts, lengths, gaps, aligned, times), interval = judged.spans, self.interval or 1.0
        known, filled = amounts >= 0, lengths.clip(max=_WIDEST_SPREAD)
        self.spread += float(filled[known & (judged.paces[judged.spaced] > interval)].round().sum())
        gaps = (gaps + (lengths - filled)).clip(max=LONGEST_OUTAGE)
        spans = Spans(np.where(known, amounts * (filled / lengths), amounts), filled, gaps, aligned, times)
        slots = self._resampler.add(spans, interval, rounded=not self.settings.per_second, last=last)
        for fault, rows in judged.faults.items():
            self.faults[fault] += int(np.count_nonzero(rows))
        rejected = len(judged.paces) - len(amounts) + int(np.count_nonzero(amounts == REJECTED))
        self.unplaced += rejected - int(np.count_nonzero(slots.values == REJECTED))
        fruits = np.full(len(judged.paces), np.nan)
        fruits[judged.spaced] = amounts
        self._count_fruitless(fruits)
        return Slots(slots.values, slots.steps) if len(times) and np.isnan(times[0]) else slots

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
            self.faults = {fault: saved.part("faults").count(fault) for fault in FAULTS}
            self.fruitless, self.spread = saved.count("fruitless"), saved.number("spread")
            self._resampler.restore(saved.part("resampler"))
        else:
            self.faults["too_close"] = self.unplaced
        if "former_polls" in saved:
            self._former_speed, self._former_polls = saved.number("former_speed"), saved.count("former_polls")
        self._held = saved.array("waiting", -1, 3, finite=False).T.copy()
        values, times, residuals = self._held
        first = -1e-9 if self._previous is None else self._previous
        in_order = np.isnan(times).all() or (np.diff(np.concatenate([[first], times, [1e10]])) > 0).all()
        usable = not (((values < 0) & (values != REJECTED)) | (values > LARGEST)).any() and np.isfinite(residuals).all()
        saved.require(self.waiting < _TO_INFER and in_order and usable, "has waiting samples that are not valid")
