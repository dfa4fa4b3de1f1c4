"""Puts members' traffic on the sum's intervals, which are numbered as *slots*.

A sample goes whole to the nearest of its own member's steps on that grid, since to split it would smooth its bursts.
A longer interval takes in several steps. As for any stream, it is known if half of it is, and is then scaled up.

A counter's time marks the end of its interval, and that of summed records the start. Other times are taken as ends,
unless the sum has records and no counters.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.stream.pipelines.sums import Marks
from traffictwin.stream.settings import Reading, Settings
from traffictwin.stream.sums.member import Member
from traffictwin.stream.sums.reconciling import unit_factor

_LEAN = 0.1  # of a step


class Placed(NamedTuple):
    slots: Ints
    values: Floats
    after: float
    """The slot up to which the member no longer knows its traffic, or minus infinity."""
    terms: tuple[Reading, float, float]
    """As `Makeup` has them."""

    @property
    def end(self) -> float:
        return float(self.slots[-1]) if len(self.slots) else self.after

    def has_any(self, after: float, until: float) -> bool:
        return bool(((self.slots > after) & (self.slots <= until)).any())


@dataclass(frozen=True)
class Grid:
    interval: float
    phase: float
    marks: Marks

    @classmethod
    def of(cls, members: Sequence[Member], interval: float) -> "Grid":
        """In step with the first of the members that have the longest interval."""
        lead = max(members, key=lambda member: (member.interval or 0, member.start is not None))
        edges = {member.marks for member in members}
        marks: Marks = "end" if "end" in edges else "start" if "start" in edges else None
        return cls(interval, math.remainder(lead.start or 0.0, lead.interval or interval), marks)

    def times(self, slots: Ints) -> Floats:
        return slots * self.interval + self.phase

    def slots(self, times: Floats) -> Ints:
        return np.rint((times - self.phase) / self.interval).astype(np.int64)

    def place(self, member: Member, settings: Settings) -> Placed:
        """In the terms of a sum with these settings."""
        step = member.interval or self.interval
        each = round(self.interval / step)
        after = float(self._positions(member, np.array(member.after)))
        positions = self._positions(member, member.traffic.seconds)
        steps, values = _nearest_steps(positions, member.traffic.values, after)
        owners = -(-steps // each)
        firsts = np.flatnonzero(np.diff(owners, prepend=owners[:1] - 1))
        slots, counts = owners[firsts], np.diff(firsts, append=len(owners))
        amounts = np.add.reduceat(values, firsts) * (each / counts)
        seconds = (step if member.settings.per_second else 1.0) / (self.interval if settings.per_second else 1.0)
        within = ((slots - 1) * each + 1 >= steps[:1]) & (slots * each <= steps[-1:])
        forgotten = float(np.ceil(np.floor(after + 0.5) / each))
        known = within & (2 * counts >= each) & (slots > forgotten)
        scale = seconds * unit_factor(member, settings)
        return Placed(slots[known], amounts[known] * scale, forgotten, (member.settings.reading, step, scale))

    def _positions(self, member: Member, times: Floats) -> Floats:
        """Where samples end, in the member's steps from the end of slot 0. Times of unknown edge are as the others'."""
        step = member.interval or self.interval
        origin = self.phase + self.interval * (self.marks == "start") - step * ((member.marks or self.marks) == "start")
        # A member that is polled half way between two steps leans to one, or its jitter would decide each time.
        first = 0.0 if member.start is None else (member.start - origin) / step
        lean = min(max(first - math.floor(first + 0.5), -_LEAN), _LEAN)
        return (times - origin) / step - lean


def _nearest_steps(positions: Floats, values: Floats, after: float) -> tuple[Ints, Floats]:
    """A poller that drifts now and then skips a step, though it has missed no poll. The next sample serves for both."""
    steps = np.floor(positions + 0.5)
    skipped = (np.diff(steps, prepend=np.floor(after + 0.5)) == 2) & (np.diff(positions, prepend=after) < 1.5)
    places = np.flatnonzero(skipped)
    return np.insert(steps, places, steps[places] - 1).astype(np.int64), np.insert(values, places, values[places])
