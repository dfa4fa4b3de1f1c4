"""The names of zones, and the way from their wall clocks to UTC."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from traffictwin.base.arrays import Floats

# Of UTC. CST, IST, BST and the like are left out, since each names several zones.
HOURS_AHEAD = {
    name: hours
    for names, hours in (
        ("Z UTC GMT UT WET", 0),
        ("CET MEZ WEST", 1),
        ("CEST MESZ EET SAST", 2),
        ("EEST MSK", 3),
        ("HKT SGT AWST", 8),
        ("JST KST", 9),
        ("AEST", 10),
        ("AEDT", 11),
        ("NZST", 12),
        ("NZDT", 13),
        ("EDT", -4),
        ("EST", -5),
        ("MDT", -6),
        ("MST PDT", -7),
        ("PST", -8),
    )
    for name in names.split()
}
_OFFSET = re.compile(r"(?i)(?:UTC ?|GMT ?|[(\[](?=.\d\d:?\d\d))([+-])([01]?\d)(?::?([0-5]\d))?(?!\d)")
_PLACE = re.compile(r"(?i)\b(Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US)/[\w/ +-]+")
_VAGUE = re.compile(
    r"(?<=[(\[])(?!GMT|UT|WET)([A-Z]{1,4}T|[A-Z][A-Za-z ]{1,30} Time)(?=[)\]])"
    r"|(?i:(?<![a-z])([abci]st|[ac]dt|local|lokal|ortszeit)(?![a-z]))"
)
_STEP = 900  # seconds; clocks change on a quarter hour


def find_zone(name: str | None, column: str) -> tuple[tzinfo | None, str | None]:
    """The named one, or else that of a column such as `Time (UTC+02:00)`; and a warning, if it is in doubt."""
    if name:
        return ZoneInfo(name), None
    if found := _PLACE.search(column):
        zone = zone_named(found[0].strip().replace(" ", "_"))
        return zone, None if zone else read_as_utc(found[0])
    if found := _OFFSET.search(column):
        return timezone(int(f"{found[1]}1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0))), None
    for word in re.findall(r"(?<=[ _(\[])[A-Z]+(?=$|[)\],/])", column.upper()):
        if hours := HOURS_AHEAD.get(word):
            # People write CET or EST all year, and mean the clock on the wall.
            doubt = f"{word} was read as UTC{hours:+} all year. If the clocks change, name the zone with timezone=."
            return timezone(timedelta(hours=hours)), doubt
    found = _VAGUE.search(column)
    return None, read_as_utc(found[0]) if found else None


def zone_named(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError, RecursionError):  # it is also tried as a package
        return None


def read_as_utc(zone: str) -> str:
    return f"The zone {zone[:40]} was read as UTC. Name it with timezone=."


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
