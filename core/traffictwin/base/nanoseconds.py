"""Keeps the nanoseconds of arrivals, which a float of seconds since 1970 cannot: its steps are 238 ns.

Such a float stands for its nearest microsecond, and a residual beside it holds the nanoseconds from there to the true
time. The residual is 0 where the source had no more digits, and for small times, whose floats hold nanoseconds.

Text keeps its nanoseconds unless it may be a printed float: one with an exponent, or with 17 digits or fewer. Gaps near
the resolution come out coarse, but keep their mean.
"""

import json
import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import Floats, Ints, Mask, compiled
from traffictwin.base.serialization import Saved
from traffictwin.base.times import NANOSECONDS_UNTIL

Residuals = NDArray[np.int16]

MOST_RESIDUAL = 1999  # a reader may cut a time off at the microsecond, or round it twice
_FLOAT_DIGITS = 17  # a program that prints a float needs no more
_MICROSECONDS_UNTIL = 2.0**32  # seconds
_MILLISECOND = 10**6
_NUMBER = re.compile(r"\s*(\d{7,19})(?:[.,](\d*))?\s*")
_GROUPED = re.compile(r"\s*\d{1,3}([.,'\s])\d{3}\1\d{3}")
_CLOCK_FRACTION = re.compile(r"(?::\d\d|T\d{6})[.,:](\d{7,})")

FINE_NUMBER = re.compile(r"\.(?:(?<=\d{7}\.)\d{9}|(?<=\d{10}\.)\d{8}|(?<=\d{13}\.)\d{5}|(?<=\d{16}\.)\d\d)")
"""Finds what may be a time in seconds, ms or µs with more digits than a float holds."""
EXACT_JSON = json.JSONDecoder(parse_float=lambda text: Decimal(text) if _is_fine(text) else float(text))
"""Keeps the digits of such numbers."""


def _is_fine(number: str) -> bool:
    return len(number) >= _FLOAT_DIGITS and bool(FINE_NUMBER.search(number) and _NUMBER.fullmatch(number))


def no_residuals(count: int) -> Residuals:
    return np.zeros(count, np.int16)


def may_have_residuals(seconds: Floats) -> Mask:
    return (seconds >= NANOSECONDS_UNTIL) & (seconds < _MICROSECONDS_UNTIL)


def residuals_of(seconds: Floats, nanoseconds: Ints) -> Residuals:
    """`nanoseconds` are the same times exactly, counted from any whole millisecond."""
    coarse = may_have_residuals(seconds)
    rounded = np.rint(np.where(coarse, seconds, 0) * 1e6).astype(np.int64) * 1000
    residuals = (nanoseconds % _MILLISECOND - rounded + _MILLISECOND // 2) % _MILLISECOND - _MILLISECOND // 2
    return np.where(coarse & (np.abs(residuals) <= MOST_RESIDUAL), residuals, 0).astype(np.int16)


def written_residuals(seconds: Floats, texts: Sequence[str]) -> Residuals:
    """Of times that were read from these texts: dates, or numbers of seconds, ms, µs or ns."""
    residuals, rows = no_residuals(len(seconds)), np.flatnonzero(may_have_residuals(seconds))
    if not len(rows):
        return residuals
    texts = [texts[row] for row in rows.tolist()]
    if grouped := _GROUPED.match(texts[0]):
        texts = [text.replace(grouped[1], "") for text in texts]
    if first := _NUMBER.fullmatch(texts[0]):
        places = 9 - round(np.log10(max(int(first[1]), 1) / seconds[rows[0]]))  # the decimals of a nanosecond
        digits = _digits_of_numbers(texts, places) if places in (0, 3, 6, 9) else []
    else:
        digits = [found[1].ljust(9, "0")[:9] if found else "" for found in map(_CLOCK_FRACTION.search, texts)]
    if any(digits):
        rows = rows[[bool(written) for written in digits]]
        residuals[rows] = residuals_of(seconds[rows], np.array([int(written[-6:]) for written in digits if written]))
    return residuals


def _digits_of_numbers(texts: Sequence[str], places: int) -> list[str]:
    """Each down to the nanosecond; none if they may be floats as a program prints them, whose last digit is noise."""
    if max(map(len, texts)) <= _FLOAT_DIGITS + 1 and places and texts[0][-places - 1 : -places] not in (".", ","):
        return []
    parts = [found.groups("") if found else ("", "") for found in map(_NUMBER.fullmatch, texts)]
    padded = all(len(fraction) == places for whole, fraction in parts if whole)
    if not padded and all(len(whole) + len(fraction) <= _FLOAT_DIGITS for whole, fraction in parts):
        return []
    return [whole and whole + fraction.ljust(places, "0")[:places] for whole, fraction in parts]


def aligned(seconds: Floats, residuals: Residuals) -> tuple[Floats, Residuals]:
    """The same times as whole microseconds and residuals of 0 to 999, which sort by the one and then the other."""
    if not residuals.any():
        return seconds, residuals
    microseconds = np.rint(seconds * 1e6) + residuals // 1000
    moved = np.isin(microseconds, microseconds[residuals != 0])
    return np.where(moved, microseconds / 1e6, seconds), residuals % 1000


def as_decimals(seconds: Ints, nanoseconds: Ints) -> list[bytes]:
    """Whole seconds and the nanoseconds within them, as numbers with nine decimals."""
    return [b"%d.%09d" % parts for parts in zip(seconds.tolist(), nanoseconds.tolist(), strict=True)]


@compiled
def after_gaps(time: float, residual: int, gaps: Floats) -> tuple[Floats, Residuals]:
    """The times that these gaps lead to, one after another."""
    times, residuals = np.empty(len(gaps)), np.zeros(len(gaps), np.int16)
    for i in range(len(gaps)):
        if time >= NANOSECONDS_UNTIL and time + gaps[i] < _MICROSECONDS_UNTIL:
            microseconds, residual = divmod(residual + round(gaps[i] * 1e9), 1000)
            time = (np.rint(time * 1e6) + microseconds) / 1e6
        else:
            time, residual = time + gaps[i], 0
        times[i], residuals[i] = time, residual
    return times, residuals


def stored_residuals(residuals: Residuals | Sequence[int]) -> dict[str, Residuals]:
    """The field of a state that holds them. It is left out if all are 0, as it is before format 4."""
    return {"residuals": np.array(residuals, np.int16)} if np.any(residuals) else {}


def restored_residuals(saved: Saved, count: int) -> Residuals:
    residuals = saved.array("residuals", count, dtype="<i2") if "residuals" in saved else no_residuals(count)
    saved.require(are_residuals(residuals), "has nanoseconds out of range")
    return residuals


def are_residuals(residuals: Residuals) -> bool:
    return bool(((residuals >= -MOST_RESIDUAL) & (residuals <= MOST_RESIDUAL)).all())
