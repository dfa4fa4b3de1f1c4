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
        self._closed: float | None = None  # the newest slot that was given out

    @property
    def waiting(self) -> int:
        return len(self._open)

    def slots(self, times: Floats) -> Floats:
        return slots_of(times, self.interval)

    def count_late(self, times: Floats, newest: float | None) -> int:
        """They come first, since the times are in order."""
        if newest is None:
            return 0
        return int(np.searchsorted(self.slots(times), self.slots(np.array(newest)) - self._behind))

    def add(self, records: Samples) -> Iterator[Intervals]:
        """The intervals that these records close."""
        assert records.times is not None
        late = self.count_late(records.times, self.newest)
        self.late += late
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
        before = slots[-2] if len(slots) > 1 else self._closed
        if before is None or not 1 < slots[-1] - before <= LONGEST_SILENCE:
            return self._with_silences(slots[:-1], sums[:-1])
        slots[-1], sums[-1] = slots[-1] - 1, 0.0
        return self._with_silences(slots, sums)

    def _with_silences(self, slots: Floats, sums: Floats) -> Iterator[Intervals]:
        distances = np.diff(slots, prepend=slots[:1] - 1 if self._closed is None else self._closed).clip(1)
        self._closed = float(slots[-1]) if len(slots) else self._closed
        return with_silences(slots, sums, distances, distances > LONGEST_SILENCE)

    def save(self) -> dict[str, Any]:
        return {"newest": self.newest, "late": self.late, "open": self._open, "closed": self._closed}

    def restore(self, saved: Saved) -> None:
        self.newest, self.late = saved.optional_number("newest", most=1e10), saved.count("late")
        self._open, self._closed = saved.array("open", -1, 2), saved.optional_number("closed", most=1e19)
        slots, sums = self._open.T
        rising = (np.diff(slots, prepend=-1 if self._closed is None else self._closed) > 0).all()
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
