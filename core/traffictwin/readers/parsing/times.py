"""A column of times, written as dates or as numbers, in seconds since 1970.

A number is seconds since 1970, or ms, µs or ns if that gives a year from 1989 to 2096 or the column's name says so. A
date without a year lies in the last twelve months, and a time of day alone counts from a midnight in 1970. Both are
warned of.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import AmbiguousError, BadInputError
from traffictwin.base.times import DAY, PER_SECOND, epoch_unit, parse_time
from traffictwin.base.units import parse_unit, unit_of_name
from traffictwin.readers.options import DateOrder, FileOptions, TimeUnit
from traffictwin.readers.parsing.date_order import ORDERS, likely_orders, midnights
from traffictwin.readers.parsing.dates import Day, split_moment
from traffictwin.readers.parsing.fields import is_empty, look, plain
from traffictwin.readers.parsing.numbers import NumberColumn, Parsed
from traffictwin.readers.parsing.zones import find_zone, from_local, read_as_utc

_SPREADSHEET_1970, _SPREADSHEET_2000, _SPREADSHEET_2100 = 25_569, 36_526, 73_050  # days
_DATE = re.compile(r"(?i)(?<!up)dat[eu]|fecha")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?")
_COMPACT = re.compile(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){1,2}(\.\d+)?)?")
_1970 = datetime(1970, 1, 1)


class TimeColumn:
    """Reads a column part by part, and keeps to what the earlier parts have settled. Bad times come as NaN."""

    def __init__(self, name: str, delimiter: str, options: FileOptions) -> None:
        self._name = name
        self._zone, self._zone_doubt = find_zone(options.timezone, name)
        self._numbers = NumberColumn(name, delimiter, options.decimal)
        self._begun = False  # seconds that have been counting may later reach numbers that look like days
        self._clock: float | None = None  # the last time, where they have no dates
        self.date_order, self.time_unit = options.date_order, options.time_unit
        self.warnings: dict[str, None] = {}

    def read(self, texts: Sequence[str]) -> Parsed:
        sample = [plain(text) for text in texts[:: len(texts) // 50 + 1] if not is_empty(text)]
        compact = self.time_unit is None and 2 * sum(bool(_COMPACT.fullmatch(text)) for text in sample) > len(sample)
        times: Floats | None
        if (self.time_unit is None and self._clock is not None) or _are_clocks(texts[:1000], self.time_unit):
            texts = [re.sub(r"^\s*(\d\d?)(\d\d)(\d\d)\s*$", r"\1:\2:\3", text) for text in texts]
            times = self._dates(texts)
        elif compact or any(look(text) == "date" for text in sample):
            times = self._iso(texts) if all(map(_ISO.fullmatch, sample)) else None
            times = self._dates(texts) if times is None else times
        else:
            parsed = self._numbers.read(texts)
            parsed.values[list(parsed.faults)] = np.nan
            times = self._from_numbers(parsed.values, sample)
        unread = (row for row in np.flatnonzero(np.isnan(times)).tolist() if not is_empty(texts[row]))
        return Parsed(times, {row: f"{texts[row].strip()[:40]!r} is not a time" for row in unread})

    def _from_numbers(self, numbers: Floats, written: Sequence[str]) -> Floats:
        usable = numbers[np.isfinite(numbers) & (numbers >= 0)]
        if self._numbers.unit and self._numbers.unit.base != "seconds":
            raise BadInputError(f"The column {self._name[:40]} does not hold times. Name them with time_column=.")
        if not len(usable) or self._numbers.unit:
            return numbers
        if len(written) > 1 and all(re.fullmatch(r"\d[.,]\d{1,5}[eE]\+?(09|1\d)", text) for text in written):
            raise BadInputError(f"Times such as {written[0]} have lost digits in a spreadsheet. Export them whole.")
        if self.time_unit is None and (found := epoch_unit(usable)) != "s":
            self.time_unit = found
        named = _named_seconds(self._name)
        if self.time_unit is None and not self._begun:
            self._look_for_days(usable, named)
        self._begun = True
        if self.time_unit is None and named:
            return numbers * named
        if self.time_unit != "days":
            return in_seconds(numbers, self.time_unit or "s")
        clocks = usable.max() <= 1  # a spreadsheet keeps a time of day as a fraction
        seconds = np.where(np.isin(numbers, usable), numbers, np.nan) * DAY if clocks else in_seconds(numbers, "days")
        whole = np.nanmax(np.abs(seconds - seconds.round())) < 0.45 and _decimals(written) < 8
        seconds = seconds.round(0 if whole else 3)
        return self._without_dates(seconds) if clocks else self._from_local(seconds)

    def _look_for_days(self, numbers: Floats, named: float | None) -> None:
        if named in (None, DAY) and _are_serial_days(numbers, bool(named or _DATE.search(self._name))):
            self.time_unit = "days"
        elif not named and _may_be_days(numbers):
            self.warnings["Times were read as seconds. If they are a spreadsheet's, give time_unit=days."] = None

    def _iso(self, texts: Sequence[str]) -> Floats | None:
        """A short cut for the commonest spelling."""
        with suppress(ValueError, TypeError):
            moments = list(map(datetime.fromisoformat, texts))
            origin = _1970.replace(tzinfo=UTC) if moments[0].tzinfo else _1970
            times = np.array([(moment - origin).total_seconds() for moment in moments])
            return times if origin.tzinfo else self._from_local(times)
        return None

    def _dates(self, texts: Sequence[str]) -> Floats:
        moments = {text: split_moment(plain(text)) if len(text) < 200 else None for text in set(texts)}
        days: dict[Day, int] = {}
        rows = [(days.setdefault(m[0], len(days)), m[1]) if (m := moments[text]) else (-1, np.nan) for text in texts]
        which, clocks = np.array([row[0] for row in rows]), np.array([row[1] for row in rows])
        dated = np.array([bool(day.numbers) for day in days] + [False])[which]
        if dated.any() or not days:
            readings = {order: np.append(midnights(list(days), order), np.nan)[which] + clocks for order in ORDERS}
            times = readings[self._settle_order(list(days), readings)]
        else:
            times = self._without_dates(clocks)
        offsets = np.array([np.nan if day.offset is None else day.offset for day in days] + [0])[which]
        local = np.isnan(offsets)
        times[local] = self._from_local(times[local])
        times[~local] -= offsets[~local]
        for day in days:
            if day.unknown_zone and not self._zone:
                self.warnings[read_as_utc(day.unknown_zone)] = None
            if day.numbers[:1] == (0,) and day.settled:
                self.warnings["The dates have no year, and were taken to lie in the last twelve months."] = None
        for row in np.flatnonzero(np.isnan(times)).tolist():
            with suppress(ValueError):
                times[row] = parse_time(texts[row])
        return np.asarray(times)

    def _from_local(self, clock: Floats) -> Floats:
        if self._zone_doubt and len(clock):
            self.warnings[self._zone_doubt] = None
        return from_local(clock, self._zone)

    def _without_dates(self, clocks: Floats) -> Floats:
        self.warnings["The times have no dates, and count from a midnight in 1970."] = None
        known = np.isfinite(clocks)
        run = np.unwrap(np.append(clocks[known][0] if self._clock is None else self._clock, clocks[known]), period=DAY)
        clocks[known] = run[1:] - (DAY * np.floor(run.min() / DAY) if self._clock is None else 0)
        self._clock = float(clocks[known][-1])
        return clocks

    def _settle_order(self, days: list[Day], readings: dict[DateOrder, Floats]) -> DateOrder:
        doubtful = [day for day in days if not day.settled]
        if self.date_order or not doubtful:
            return self.date_order or "ymd"
        possible, guessed = likely_orders(doubtful, readings)
        order, example = possible[0], "/".join(f"{number:02}" for number in doubtful[0].numbers)
        subject = f"Dates such as {example} in the column {self._name[:40]}"
        if not all(np.array_equal(readings[order], readings[other], equal_nan=True) for other in possible):
            cures = " or ".join(f"date_order={other}" for other in possible)
            raise AmbiguousError(
                f"{subject} can be read in several orders. Say which, with {cures}.", "date_order", possible
            )
        if guessed:
            self.warnings[f"{subject} were read as {order}. If the year is at the other end, give date_order=."] = None
        if len(possible) == 1:
            self.date_order = order
        return order


def _named_seconds(name: str) -> float | None:
    """The unit of a column such as `time_ms` or `hour`. A single letter could stand for anything."""
    unit = unit_of_name(name) or (parse_unit(name) if len(name) > 1 else None)
    return unit.factor if unit and unit.base == "seconds" else None


def _are_serial_days(numbers: Floats, named_so: bool) -> bool:
    """A spreadsheet's dates, saved as numbers, are about 46,000, in steps that are whole seconds."""
    first = numbers[:50]
    if not ((first > (_SPREADSHEET_1970 if named_so else _SPREADSHEET_2000)) & (first < _SPREADSHEET_2100)).all():
        return False
    if named_so or len(first) < 2:
        return named_so
    on_clock = (len(first) > 2 and _are_whole(first * 1440, 0.008)) or _are_whole(np.diff(first) * DAY, 0.02)
    return on_clock and bool((first.round(3) != first).any())


def _may_be_days(numbers: Floats) -> bool:
    """Whether times that pass for seconds would also pass for a spreadsheet's dates, or for its times of day."""
    first = numbers[:50]
    if len(np.unique(first)) < 2:
        return False
    if numbers.max() <= 1:
        return bool((first % 1).any()) and (_are_whole(first * 1440, 0.08) or _are_whole(first * DAY, 0.05))
    step = np.median(np.abs(np.diff(first)))
    # Dates step by weeks, days or hours, or by less than a tenth of a day.
    as_dates = step in (0, 1, 7) or ((first % 1).any() and (step < 0.1 or _are_whole(first * 24, 0.03)))
    return bool(as_dates and ((first > _SPREADSHEET_2000) & (first < _SPREADSHEET_2100)).all())


def _are_whole(numbers: Floats, within: float) -> bool:
    return bool((np.abs(numbers - numbers.round()) < within).all())


def _are_clocks(texts: Sequence[str], unit: TimeUnit | None) -> bool:
    """Whether numbers such as 105500 and 110000 are evenly spaced as times of day, and not as seconds."""
    if unit or not all(re.fullmatch(r"([01]?\d|2[0-3])([0-5]\d){2}", text.strip()) for text in texts):
        return False
    numbers = np.array([int(text) for text in texts])
    seconds = numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
    return len(set(np.diff(seconds) % DAY)) == 1 < len(set(np.diff(numbers)))


def _decimals(written: Sequence[str]) -> int:
    return max((len(re.split(r"[.,]", text)[-1]) for text in written), default=0)


def in_seconds(times: Floats, unit: TimeUnit | None) -> Floats:
    """Of a program's times, which are never a spreadsheet's unless it says so."""
    if unit == "days":
        return np.asarray((times.clip(-1, 1e9) - _SPREADSHEET_1970) * DAY)
    found = epoch_unit(times[~np.isnan(times)].clip(0, 1e30)) if unit is None and (times > 1e11).any() else None
    return times / PER_SECOND[unit or found or "s"]


def parse_start(text: str) -> float:
    """The `start` of a trace, as a user wrote it in a URL."""
    if len(text) == 8 and _COMPACT.fullmatch(text):
        raise BadInputError(f"start={text} could be a date or seconds. Write a date as yyyy-mm-dd.")
    try:
        start = parse_time(text)
    except ValueError as error:
        raise BadInputError(f"start: {error}. In a URL, write a zone's + as %2B.") from None
    if not 0 <= start <= 1e10:
        raise BadInputError("start should be from 1970 to 2286, in ISO 8601 or in seconds (not milliseconds).")
    return start
