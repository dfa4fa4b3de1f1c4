"""Sums records (requests, flows, packets) into the intervals of a rate stream.

Intervals are aligned to the clock. Those within the reorder window of the newest record stay open, 128 at most, and
a record for an earlier one is late. An interval without records is zero, unless the silence lasts over 65,536
intervals: that is an outage, and missing. Size: 2 KiB.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats, Ints
from traffictwin.base.errors import BadInputError
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Receipt, Samples, Screened, count_values
from traffictwin.stream.grid.timeline import LONGEST_OUTAGE
from traffictwin.stream.settings import Settings

_MOST_OPEN = 128
_LONGEST_SILENCE = 2**16  # intervals
_MOST_INTERVALS = 2**24  # in one chunk; each costs time, with or without records
_PIECE = 2**18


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
        # The nudge keeps a time on an interval's edge from falling short of it by rounding.
        return np.asarray(np.floor(times / self.interval * (1 + 2**-51)))

    def count_late(self, times: Floats, newest: float | None) -> int:
        """They come first, since the times are in order."""
        if newest is None:
            return 0
        return int(np.searchsorted(self.slots(times), self.slots(np.array(newest)) - self._behind))

    def add(self, records: Samples) -> Iterator[tuple[Samples, Ints]]:
        """The intervals that these records close, each with the number of intervals since the one before it."""
        assert records.times is not None
        late = self.count_late(records.times, self.newest)
        self.late += late
        self.newest = max(self.newest or 0.0, float(records.times[-1]))
        slots, places = np.unique(np.append(self._open[:, 0], self.slots(records.times[late:])), return_inverse=True)
        # One running sum an interval, whatever the chunks.
        sums = np.bincount(places, np.append(self._open[:, 1], np.fmax(records.values[late:], 0))).clip(max=LARGEST)
        closing = int(np.searchsorted(slots, slots[-1] - self._behind))
        self._open = np.column_stack([slots[closing:], sums[closing:]])
        return self._with_silences(slots[:closing], sums[:closing])

    def settle(self) -> Iterator[tuple[Samples, Ints]]:
        """Close all but the newest interval, which is left out because more may come for it."""
        (slots, sums), self._open = self._open.T.copy(), np.empty((0, 2))
        before = slots[-2] if len(slots) > 1 else self._closed
        if before is None or not 1 < slots[-1] - before <= _LONGEST_SILENCE:
            return self._with_silences(slots[:-1], sums[:-1])
        slots[-1], sums[-1] = slots[-1] - 1, 0.0
        return self._with_silences(slots, sums)

    def _with_silences(self, slots: Floats, sums: Floats) -> Iterator[tuple[Samples, Ints]]:
        if not len(slots):
            return
        before = slots[0] - 1 if self._closed is None else self._closed
        distances = np.diff(slots, prepend=before).clip(1, LONGEST_OUTAGE).astype(np.int64)
        self._closed, lengths = float(slots[-1]), _lengths(distances)
        cuts = np.flatnonzero(np.diff(np.cumsum(lengths) // _PIECE)) + 1
        for rows in np.split(np.arange(len(slots)), cuts):
            ends = np.cumsum(lengths[rows]) - 1
            values, steps = np.zeros(ends[-1] + 1), np.ones(ends[-1] + 1, np.int64)
            values[ends], steps[ends] = sums[rows], distances[rows] - lengths[rows] + 1
            times = (np.repeat(slots[rows] - ends, lengths[rows]) + np.arange(len(values))) * self.interval
            yield Samples(values, times), steps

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


def _lengths(distances: Ints) -> Ints:
    """The samples that each interval with records brings: itself, and the zeros before it."""
    return np.where(distances > _LONGEST_SILENCE, 1, distances)


def require_summable(records: Samples, settings: Settings) -> None:
    if records.times is None:
        raise BadInputError("This stream sums records into intervals (reading=records), so each needs its time.")
    tally = RecordSums(settings)
    distances = np.diff(tally.slots(records.times)).clip(max=LONGEST_OUTAGE).astype(np.int64)
    if (intervals := int(_lengths(distances).sum())) > _MOST_INTERVALS:
        raise BadInputError(
            f"The records span {intervals} intervals of {tally.interval:g} s, and a chunk may span "
            f"{_MOST_INTERVALS}. Give a longer interval=, or send fewer at a time."
        )


def receipt(screened: Screened, newest: float | None, settings: Settings) -> Receipt:
    """The outcome of a chunk, in records, from the stream's newest time before it."""
    records, tally, warnings = screened.samples, RecordSums(settings), []
    assert records.times is not None
    if late := tally.count_late(records.times, newest):
        warnings.append(f"{late} late: their intervals were closed by the stream's newest time, {newest:.3f}.")
    values, times = records.values[late:], records.times[late:]
    silences = np.diff(times if newest is None else np.append(newest, times))
    if len(silences) and (longest := silences.max()) > _LONGEST_SILENCE * tally.interval:
        warnings.append(f"There is a silence of {longest:g} s, counted as missing. Check the sender's clock.")
    elif len(silences) > 100 and longest > max(10 * tally.interval, silences.sum() / 5):
        warnings.append(f"There is a silence of {longest:g} s, which is learnt as no traffic.")
    accepted, rejected, missing = count_values(values)
    return Receipt(
        accepted=accepted,
        rejected=rejected + records.dropped,
        missing=missing,
        late=late,
        problems=screened.problems,
        warnings=warnings,
    )
