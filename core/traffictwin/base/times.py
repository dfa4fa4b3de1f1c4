"""Times, as seconds since 1970."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import Floats

HOUR, DAY, WEEK, YEAR = 3600, 86_400, 7 * 86_400, 365.25 * 86_400
NANOSECONDS_UNTIL = 1e6  # seconds; a larger float no longer holds nanoseconds safely
DATED_FROM = 1e8  # times before 1973 count from the start of a capture, not from 1970
YEAR_9999 = 253_370_764_800

EpochUnit = Literal["s", "ms", "us", "ns"]
PER_SECOND: dict[EpochUnit, float] = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def iso(seconds: float) -> str:
    """For a message, in UTC."""
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def iso_date(seconds: float) -> str:
    return iso(seconds)[:10]


def elapsed(earlier: Floats | float, later: Floats, nanoseconds: NDArray[np.int16] | None = None) -> Floats:
    """The difference without the floats' own error: to the microsecond for epoch times, else to the nanosecond.

    `nanoseconds` are the differences of the times' residuals (see `base.nanoseconds`), and are added.
    """
    differences, small = later - earlier, later < NANOSECONDS_UNTIL
    rounded = np.where(small, differences.round(9), differences.round(6)) if small.any() else differences.round(6)
    if nanoseconds is None or not nanoseconds.any():
        return rounded
    return np.where(nanoseconds, (rounded + nanoseconds / 1e9).round(9).clip(0), rounded)


def clock_decimals(time: float) -> int:
    """The decimal places of a second that a float holds at this time."""
    return 9 if time < NANOSECONDS_UNTIL else 6


def since(origin: int, time: float) -> float:
    """Seconds from a whole second, without the error of the time's float."""
    return round(time - origin, clock_decimals(time)) if origin else time


def epoch_unit(times: Floats) -> EpochUnit | None:
    """The unit, if any, that puts the middle one of these numbers between 1989 and 2096."""
    middle = np.quantile(times, 0.5, method="lower")
    return next((unit for unit, count in PER_SECOND.items() if 6e8 < middle / count < 4e9), None)


def parse_time(text: str) -> float:
    """Seconds since 1970, from such a number or from ISO 8601. A time without a zone is UTC."""
    with suppress(ValueError):
        return float(text)
    try:
        moment = datetime.fromisoformat(text.strip().upper().removesuffix(" UTC"))
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a time in ISO 8601 or in seconds since 1970") from None
