"""Which of a date's numbers is the day, the month and the year, as far as a whole column shows it."""

import time
from contextlib import suppress
from datetime import date

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.times import DAY
from traffictwin.readers.options import DateOrder
from traffictwin.readers.parsing.dates import Day, whole_year

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


def midnights(days: list[Day], order: DateOrder) -> Floats:
    times, today = np.full(len(days), np.nan), date.fromtimestamp(time.time() + DAY)
    for index, written in enumerate(days):
        if len(written.numbers) == 3:
            year, month, day = (written.numbers[("ymd" if written.settled else order).index(part)] for part in "ymd")
            if not written.settled:
                year = whole_year(year)
            with suppress(ValueError):
                year = year or today.year - ((month, day) > (today.month, today.day))
                times[index] = (date(year, month, day) - date(1970, 1, 1)).days * DAY
    return times


def likely_orders(doubtful: list[Day], readings: dict[DateOrder, Floats]) -> tuple[list[DateOrder], bool]:
    """Those that remain, given the column's times in each order; and whether the place of the year is a guess."""
    unread = {order: int(np.isnan(times).sum()) for order, times in readings.items()}
    possible = [order for order in ORDERS if unread[order] == min(unread.values())]
    gaps, guessed = {order: _longest_gap(readings[order]) for order in possible}, False
    # A clock that runs through midnight shows which number is the day: the wrong order leaps a month there.
    if min(gaps.values()) < DAY:
        possible = [order for order in possible if gaps[order] < 27 * DAY]
    if "ymd" in possible and len(possible) > 1:
        ahead = {order for order in possible if np.nanmax(readings[order], initial=0) > time.time() + DAY}
        # In the wrong place, the year changes with every day.
        leaping = {order for order in possible if gaps[order] >= max(360 * DAY, 10 * min(gaps.values()))}
        year_last = possible[:-1]
        if leaping.issuperset(year_last):
            possible = ["ymd"]
        elif "ymd" in ahead | leaping:
            possible = year_last
        elif ahead.issuperset(year_last):
            possible, guessed = ["ymd"], True
        elif doubtful[0].separator != "-":
            possible, guessed = year_last, True
    if len(possible) > 1 and all(day.separator == "." for day in doubtful):
        possible = ["dmy"]
    return possible, guessed


def _longest_gap(times: Floats) -> float:
    return float(np.diff(np.sort(times[np.isfinite(times)])).max(initial=0))
