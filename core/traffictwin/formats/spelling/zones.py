"""From a zone's wall clock to UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from traffictwin.arrays import Floats

_STEP = 900  # seconds; clocks change on a quarter hour


def find_zone(name: str | None, column: str) -> tzinfo | None:
    """The named one, or else that of a column such as `Time (UTC+02:00)`."""
    if name:
        return ZoneInfo(name)
    found = re.search(r"(?:UTC|GMT) ?([+-])([01]?\d)(?::?([0-5]\d))?(?!\d)", column)
    if not found:
        return None
    return timezone(int(f"{found[1]}1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))


def from_local(clock: Floats, zone: tzinfo | None) -> Floats:
    """The hour that repeats when summer time ends is told apart by the order of the rows."""
    known = np.flatnonzero((clock >= 0) & (clock < 1e10))
    if not zone or not len(known):
        return clock
    local, origin = clock[known], datetime(1970, 1, 1, tzinfo=zone)
    steps, places = np.unique(local // _STEP, return_inverse=True)
    moments = [origin + timedelta(seconds=step * _STEP) for step in steps.tolist()]
    first, second = (np.array([_offset(moment, fold) for moment in moments])[places] for fold in (0, 1))
    twice = np.flatnonzero(first > second)
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        run = run if local[0] <= local[-1] else run[::-1]
        if len(run) > 1 and ((back := np.diff(local[run])).min() < -_STEP or back.max() == 0):
            later = run[len(run) // 2 if back.max() == back.min() == 0 else back.argmin() + 1 :]
            first[later] = second[later]
    times = clock.copy()
    times[known] -= first
    return times


def _offset(moment: datetime, fold: int) -> float:
    return (moment.replace(fold=fold).utcoffset() or timedelta()).total_seconds()
