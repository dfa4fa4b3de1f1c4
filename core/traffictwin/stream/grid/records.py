"""Sums records (requests, flows, packets) into the intervals of a rate stream.

Intervals are aligned to the clock. Those within the reorder window of the newest record stay open, 128 at most, and
a record for an earlier one is late. An interval without records is zero, unless the silence lasts over 65,536
intervals: that is an outage, and missing. Size: 2 KiB.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Samples
from traffictwin.stream.grid.binning import Intervals, slots_of, sums_by_slot, with_silences
from traffictwin.stream.settings import Settings

_MOST_OPEN = 128
LONGEST_SILENCE = 2**16  # intervals
_MOST_INTERVALS = 2**24  # in one chunk; each costs time, with or without records


class RecordSums:
    def __init__(self, settings: Settings) -> None:
        self.interval = settings.interval or 1.0
        self._behind = int(min(np.ceil(settings.reorder_window / self.interval), _MOST_OPEN - 1))
        self.newest: float | None = None
        self.late = 0
        self._open: Floats = np.empty((0, 2))  # slot and sum, of the intervals that have records
        self.closed: float | None = None  # the newest slot that was given out
        self._restarted = False  # whether the time since then is missing, rather than silent

    @property
    def waiting(self) -> int:
        return len(self._open)

    def slots(self, times: Floats) -> Floats:
        return slots_of(times, self.interval)

    def count_late(self, times: Floats, newest: float | None) -> int:
        """They come first, since the times are in order."""
        first = -np.inf if newest is None else float(self.slots(np.array(newest))) - self._behind
        return int(np.searchsorted(self.slots(times), first if self.closed is None else max(first, self.closed + 1)))

    def totals(self, records: Samples) -> tuple[Floats, Floats]:
        """The slots that have records, and their sums."""
        slots, sums = sums_by_slot(self.slots(records.seconds), np.fmax(records.values, 0))
        return slots, sums.clip(max=LARGEST)

    def open_sums(self) -> Samples:
        """The open intervals, each as one record. The last has the newest time."""
        times = self._open[:, 0] * self.interval
        times[-1:] = self.newest
        return Samples(self._open[:, 1], times)

    def add(self, records: Samples) -> Iterator[Intervals]:
        """The intervals that these records close."""
        assert records.times is not None
        late = self.count_late(records.times, self.newest)
        self.late += late
        if late == len(records):
            return iter([])
        self.newest = max(self.newest or 0.0, float(records.times[-1]))
        slots, sums = sums_by_slot(
            np.append(self._open[:, 0], self.slots(records.times[late:])),
            np.append(self._open[:, 1], np.fmax(records.values[late:], 0)),
        )
        sums = sums.clip(max=LARGEST)
        closing = int(np.searchsorted(slots, slots[-1] - self._behind))
        self._open = np.column_stack([slots[closing:], sums[closing:]])
        return self._with_silences(slots[:closing], sums[:closing])

    def settle(self) -> Iterator[Intervals]:
        """Close all but the newest interval, which is left out because more may come for it."""
        (slots, sums), self._open = self._open.T.copy(), np.empty((0, 2))
        before = slots[-2] if len(slots) > 1 else self._silent_after
        if before is None or not 1 < slots[-1] - before <= LONGEST_SILENCE:
            return self._with_silences(slots[:-1], sums[:-1])
        slots[-1], sums[-1] = slots[-1] - 1, 0.0
        return self._with_silences(slots, sums)

    def close_until(self, end: float) -> Iterator[Intervals]:
        """Close the intervals that begin before this time, as far as the newest record's."""
        closing = int(np.searchsorted(self._open[:, 0] * self.interval, end))
        (slots, sums), self._open = self._open[:closing].T.copy(), self._open[closing:]
        before = slots[-1] if closing else self._silent_after
        if self.waiting and before is not None:
            last = min(np.ceil(end / self.interval), self._open[0, 0]) - 1
            if last > before and self._open[0, 0] - before <= LONGEST_SILENCE:
                slots, sums = np.append(slots, last), np.append(sums, 0.0)
        return self._with_silences(slots, sums)

    def restart_after(self, time: float | None) -> None:
        """With no interval open, and none known after the one that begins at this time."""
        self.newest, self.closed = None, None if time is None else float(self.slots(np.array(time)))
        self._restarted = True

    @property
    def _silent_after(self) -> float | None:
        return None if self._restarted else self.closed

    def between(self, records: Samples, known: Floats) -> Iterator[Intervals]:
        """The intervals of older records, with the silences that join them to the `known` slots on either side."""
        slots, sums = self.totals(records)
        before, after = known[known < slots[0]][-1:], np.append(known, self._open[:1, 0])
        after = after[after > slots[-1]][:1] - 1
        after = after[(after > slots[-1]) & (after - slots[-1] < LONGEST_SILENCE)]
        slots, sums = np.append(slots, after), np.append(sums, np.zeros(len(after)))
        if self.closed is None or slots[-1] > self.closed:
            self.closed = float(slots[-1])
        distances = np.diff(slots, prepend=before if len(before) else slots[0] - 1)
        return with_silences(slots, sums, distances, distances > LONGEST_SILENCE)

    def _with_silences(self, slots: Floats, sums: Floats) -> Iterator[Intervals]:
        distances = np.diff(slots, prepend=slots[:1] - 1 if self._silent_after is None else self._silent_after).clip(1)
        if len(slots):
            self.closed, self._restarted = float(slots[-1]), False
        return with_silences(slots, sums, distances, distances > LONGEST_SILENCE)

    def save(self) -> dict[str, Any]:
        slots = {"open": self._open, "closed": self.closed, "restarted": int(self._restarted)}
        return {"newest": self.newest, "late": self.late} | slots

    def restore(self, saved: Saved) -> None:
        self.newest, self.late = saved.optional_number("newest", most=1e10), saved.count("late")
        self._open, self.closed = saved.array("open", -1, 2), saved.optional_number("closed", most=1e19)
        self._restarted = "restarted" in saved and saved.flag("restarted")  # from format 4 on
        slots, sums = self._open.T
        rising = (np.diff(slots, prepend=-1 if self.closed is None else self.closed) > 0).all()
        newest = [] if self.newest is None else [self.slots(np.array(self.newest))]
        saved.require(rising and len(slots) <= _MOST_OPEN and list(slots[-1:]) == newest, "has intervals out of order")
        saved.require(((sums == 0) | ((sums >= SMALLEST) & (sums <= LARGEST))).all(), "has an impossible sum")


def require_summable(records: Samples, settings: Settings) -> None:
    if records.times is None:
        raise BadInputError("This stream sums records into intervals (reading=records), so each needs its time.")
    tally = RecordSums(settings)
    distances = np.diff(tally.slots(records.times))
    if (intervals := int(np.where(distances > LONGEST_SILENCE, 1, distances).sum())) > _MOST_INTERVALS:
        raise BadInputError(
            f"The records span {intervals} intervals of {tally.interval:g} s, and a chunk may span "
            f"{_MOST_INTERVALS}. Give a longer interval=, or send fewer at a time."
        )
