"""The times of packets or requests, perhaps with their sizes and clients.

A row with a bad time, gap, size or mark is rejected. One with an empty size, client or mark is kept. Gaps continue from
the previous arrival, or in a new stream from 0.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.serialization import Saved
from traffictwin.base.times import elapsed
from traffictwin.online.sessions import infer_idle
from traffictwin.stream.arrival_summaries import ArrivalSummaries
from traffictwin.stream.chunk import Receipt
from traffictwin.stream.events import EventChunk, Events, ScreenedEvents
from traffictwin.stream.grid.counts import ArrivalCounts, infer_interval
from traffictwin.stream.grid.quarantine import Quarantine
from traffictwin.stream.grid.reordering import MOST_HELD, ReorderBuffer
from traffictwin.stream.mark_summaries import mark_warnings
from traffictwin.stream.pipelines.base import Arguments, Pipeline, Position
from traffictwin.stream.settings import Settings
from traffictwin.stream.stored_marks import stored_marks, with_stored_marks

_SUSPECT_SILENCE = 30 * 86_400


class ArrivalPipeline(Pipeline[EventChunk, ScreenedEvents, Events]):
    def __init__(self, settings: Settings) -> None:
        self._summaries = ArrivalSummaries(settings)
        self._order, self._counts = ReorderBuffer(settings.reorder_window), ArrivalCounts(1.0, 0.0)
        self._quarantine = Quarantine(self._order.held)

    @property
    def summaries(self) -> ArrivalSummaries:
        return self._summaries

    @classmethod
    def chunk(cls, given: Arguments, settings: Settings) -> EventChunk:
        if given.values is None:
            return EventChunk.of(given.times, given.gaps, given.sizes, given.clients, given.marks, given.paths)
        if given.times is not None:
            raise BadInputError("An arrival stream takes times or gaps, with sizes= and clients=, but no values.")
        chunk = EventChunk.of(given.values, given.gaps, given.sizes, given.clients, given.marks, given.paths)
        chunk.refuse_gaps_as_times()
        return chunk

    @classmethod
    def validate(cls, chunk: EventChunk, settings: Settings) -> ScreenedEvents:
        return chunk.with_marks(settings.marks).screened(time.time())

    @classmethod
    def _receipt(cls, screened: ScreenedEvents, position: Position, settings: Settings) -> Receipt:
        newest, late, window = position.newest, position.late, settings.reorder_window
        events, warnings, outside, behind = screened.samples, [], 0, 0
        if events.timed and newest is not None:
            outside, behind = np.searchsorted(events.seconds, [newest - window, newest]).tolist()
        if outside:
            warnings.append(f"{outside} late: over {window:g} s older than the stream's newest time, {newest:.3f}.")
        if late is None and behind > outside:
            warnings.append(
                f"{behind - outside} are older than the stream's newest time. They are put in order, but any that "
                f"{MOST_HELD} newer arrivals have passed are counted in the stream's `late` instead."
            )
        late = max(late or 0, outside)
        if late > outside:
            warnings.append(f"{late - outside} late: more than {MOST_HELD} newer arrivals came before them.")
        gaps = np.diff(events.seconds, prepend=newest or events.seconds[:1]) if events.timed else events.seconds
        if gaps.max(initial=0) > _SUSPECT_SILENCE:
            warnings.append(f"There is a gap of {gaps.max():g} s, which is learnt like any other. Check the clock.")
        return Receipt(
            accepted=len(events) - late,
            rejected=events.dropped,
            missing=0,
            late=late,
            problems=screened.problems,
            warnings=warnings + mark_warnings(events, settings.marks),
        )

    @classmethod
    def require_backfillable(cls, screened: ScreenedEvents) -> None:
        raise ConflictError("An arrival stream keeps no samples, so it cannot learn older ones. Leave out backfill.")

    def _learn(self, rows: Events) -> None:
        if rows.marks is not None and rows.marks.shape[1] != len(self.summaries.settings.marks):
            raise BadInputError("A chunk has other marks than its stream.")
        self.summaries.rejected += rows.dropped
        self._add(self._quarantine.admit(rows, self.newest, None))

    def _add(self, rows: Events) -> None:
        if len(rows):
            if self.newest is None:
                self.summaries.timed = rows.timed
            self._order.add(rows)
        self._release(MOST_HELD)

    def settle(self) -> None:
        self._add(self._quarantine.settle(self.newest))
        self._release(0)
        self.summaries.close()

    def _release(self, held: int) -> None:
        """Learn all but the newest `held`, which could still be overtaken."""
        self._order.held = self.summaries.marks.learn_oldest(self._order.held, held, self._quarantine.held)
        if self._order.waiting <= held:
            return
        if not self.summaries.count:
            self._begin(self._order.first())
        events = self._order.release(held)
        # Only some times may have been rounded, which must not undo their order.
        events = replace(events, seconds=np.maximum.accumulate(events.seconds.clip(self.summaries.profile.newest)))
        self._count(events)
        self.summaries.learn_arrivals(events)

    def _begin(self, first: Events) -> None:
        settings = self.summaries.settings
        gaps = elapsed(first.seconds[:-1], first.seconds[1:], np.diff(first.residuals))
        origin, residual = (float(first.seconds[0]), int(first.residuals[0])) if self.summaries.timed else (0.0, 0)
        self._start_counts(settings.interval or infer_interval(gaps), origin, residual)
        self.summaries.sessions.idle = settings.idle or infer_idle(first.clients, gaps)
        self.summaries.profile.begin(origin)

    def _start_counts(self, interval: float, origin: float, residual: int) -> None:
        self._counts = ArrivalCounts(interval, origin, residual)
        self.summaries.start_counts(interval)

    def _count(self, events: Events) -> None:
        while outgrown := self._counts.outgrown(events):
            events = events.take(slice(outgrown.first, None))
            self._start_counts(outgrown.interval, float(events.seconds[0]), int(events.residuals[0]))
        closed, missing = self._counts.add(events)
        for intervals in closed:
            self.summaries.load.learn(intervals.sums, intervals.steps)
            if self.summaries.timed and (calendar := self.summaries.load.calendar):
                calendar.update(intervals.sums, self._counts.origin + intervals.slots * self._counts.interval)
        self.summaries.load.skip(missing)

    @property
    def waiting(self) -> int:
        return self._order.waiting + len(self._quarantine.held)

    @property
    def doubted(self) -> int:
        return self._quarantine.doubted(self.newest)

    @property
    def rejected(self) -> int:
        return self.summaries.rejected + self._quarantine.rejected

    @property
    def causes(self) -> dict[str, int]:
        return {"ahead_of_clock": self._quarantine.rejected}

    @property
    def newest(self) -> float | None:
        return self._order.newest

    @property
    def late(self) -> int:
        return self._order.late

    def save(self) -> dict[str, Any]:
        fields = super().save()
        fields["arrivals"] |= {"order": self._order.save(), "binning": self._counts.save()}
        for name, holder in (("held_marks", self._order), ("doubted_marks", self._quarantine)):
            fields |= {name: marks} if (marks := stored_marks(holder.held)) else {}
        return fields | {"quarantine": self._quarantine.save()}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        if "quarantine" in saved:  # from format 4 on
            self._quarantine.restore(saved.part("quarantine"))
        own, summaries = saved.part("arrivals"), self.summaries
        self._order.restore(own.part("order"))
        for name, holder in (("held_marks", self._order), ("doubted_marks", self._quarantine)):
            if name in saved:
                holder.held = with_stored_marks(holder.held, saved.part(name), len(summaries.settings.marks))
        self._counts.restore(own.part("binning"))
        newest = summaries.profile.newest
        in_step = self._counts.reaches(newest) and summaries.sessions.newest <= newest
        own.require(in_step and abs(newest - self._order.released) < 2e-6, "has times that disagree")
        if summaries.count:
            summaries.start_counts(self._counts.interval).restore(saved.part("counts"))
