"""The arguments of `Stream.update` as plain columns: a Series gives up its times, and a DataFrame its columns."""

import re
import time
from dataclasses import replace
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.conversion import (
    COMPACT_DATE,
    Times,
    as_floats,
    as_spans,
    as_times,
    first_present,
    is_pandas,
    is_time,
    is_timedelta,
)
from traffictwin.base.errors import BadInputError
from traffictwin.base.times import DATED_FROM, PER_SECOND, epoch_unit
from traffictwin.base.units import parse_unit, unit_of_name
from traffictwin.stream.pipelines.base import Arguments
from traffictwin.stream.settings import Settings

_TIME_NAME = re.compile(r"(?i)[_@]?(t|ts|time|time[ _]?stamp|date|date[ _]?time|epoch)([ _(\[]+\w{1,12}[)\]]?)?")
_ISO_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")
_DATE_OR_CLOCK = re.compile(
    r"(?i)^\s*\d{1,4}([/.-])\w{1,9}\1\d{2,4}(?![.\d])|^(19|20)\d\d[/-]\d\d$|(?<![\w:.])\d\d?:\d\d(:\d\d)?(?![\w:])"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.* (19|20)\d\d\b"
)
_ROLES_OF_ARRIVALS = {"gap": "gaps", "size": "sizes", "client": "clients", "path": "paths"}


def plain_arguments(given: Arguments, settings: Settings) -> Arguments:
    """Times that are given by name come before those of an index."""
    if is_pandas(given.values, "DataFrame"):
        given = _from_frame(given, settings)
    if settings.kind == "arrivals":
        return _of_arrivals(given, settings)
    if given.times is None:
        given = replace(given, times=_index_times(given.values, settings))
    first = _first(given.values)
    if settings.kind == "duration" and is_timedelta(first):
        return replace(given, values=_in_unit(as_spans(given.values, "values"), settings.unit))
    if is_time(first) or is_timedelta(first):
        meant = "arrivals" if is_time(first) else "duration"
        raise BadInputError(f"values should be numbers: found {type(first).__name__}. Is kind={meant!r} meant?")
    return given


def _first(column: Any) -> Any:
    """Without a pass through an array of numbers, which holds nothing else."""
    return None if getattr(getattr(column, "dtype", None), "kind", "O") in "biuf" else first_present(_listed(column))


def _listed(column: Any) -> Any:
    return column if hasattr(column, "__len__") else []  # an iterator is refused later, and must not be used up here


def _in_unit(seconds: Floats, unit: str | None) -> Floats:
    known = parse_unit(unit or "seconds")
    if known is None or known.base != "seconds":
        raise BadInputError(f"Timedeltas cannot be converted to the stream's unit, {unit}. Give numbers.")
    return np.rint(seconds * 1e9) / round(known.factor * 1e9)  # by whole nanoseconds, so that 1.001 s is 1001 ms


def _of_arrivals(given: Arguments, settings: Settings) -> Arguments:
    """A Series of numbers over a time index holds sizes, unless the numbers are times themselves."""
    if given.times is not None or given.gaps is not None:
        return given
    if given.values is None:
        return replace(given, times=_index_times(given.sizes, settings))
    first = _first(given.values)
    if is_time(first) or isinstance(first, str):
        return replace(given, values=None, times=given.values)
    if is_timedelta(first) or given.sizes is not None or (times := _index_times(given.values, settings)) is None:
        return given
    numbers = as_floats(given.values, "values")
    known = numbers[np.isfinite(numbers)]
    is_clock = len(known) > 1 and epoch_unit(known) == "s" and _may_be_a_clock(known) and np.ptp(known) > 0
    steps = np.diff(numbers)  # none among packets of one size, however close together they come
    if is_clock or (steps.any() and np.allclose(steps, np.diff(as_times(times)), rtol=0, atol=1e-5)):
        return given
    return replace(given, values=None, times=times, sizes=numbers)


def _index_times(labelled: Any, settings: Settings) -> Times | None:
    """None unless it is a Series or DataFrame whose index holds times."""
    if not is_pandas(labelled, "Series", "DataFrame"):
        return None
    index = labelled.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    found = [times for level in levels if (times := _times_in(level, settings, is_index=True)) is not None]
    if len(found) > 1:
        raise BadInputError("The index has several levels of times. Give the samples' own as times=.")
    polled = settings.kind == "rate" and settings.reading != "records"
    if found and polled and len(levels) > 1 and len(np.unique(as_times(found[0]))) < len(index.unique()):
        raise BadInputError("The index holds several series, and a stream is one. Choose one, or add them up by time.")
    return found[0] if found else None


def _times_in(column: Any, settings: Settings, *, is_index: bool) -> Times | None:
    """As seconds; but for arrivals, in a form that keeps any nanoseconds."""
    seconds = _seconds_in(column, settings, is_index=is_index)
    if seconds is None or settings.kind != "arrivals" or is_pandas(first_present(column), "Interval"):
        return seconds
    if column.dtype.kind in "iu" and len(known := column.dropna()) and epoch_unit(as_floats(known, "times")) == "ns":
        moments = np.full(len(column), np.datetime64("NaT", "ns"))
        moments[~np.isnan(seconds)] = known.to_numpy(np.int64)
        return moments
    return seconds if column.dtype.kind in "iuf" else column


def _seconds_in(column: Any, settings: Settings, *, is_index: bool) -> Floats | None:
    """Of an index or a DataFrame's column. Timedeltas and large numbers are times only in an index."""
    name = "the index" if is_index else f"the column {column.name}"
    first, named = first_present(column), _TIME_NAME.fullmatch(str(column.name))
    if is_pandas(first, "Interval"):  # as from grouping by pandas.cut
        column = [interval.left for interval in column]
        return as_times(column, name) if is_time(column[0]) or is_timedelta(column[0]) else None
    if is_time(first) or column.dtype.kind == "M" or (is_timedelta(first) and (is_index or named)):
        return as_times(column, name)
    if isinstance(first, str) and _ISO_DATE.match(first):
        return as_times(column, name)
    if column.dtype.kind in "iuf" and not (named and COMPACT_DATE.fullmatch(str(first))):
        return _numeric_times(as_floats(column, name), str(column.name), bool(named), is_index)
    timely = first is not None and not is_timedelta(first) and (named or _DATE_OR_CLOCK.search(str(first)))
    # Sizes and durations mean the same without their times, and so does a rate whose interval is given.
    if timely and (settings.kind == "arrivals" or (settings.kind == "rate" and not (is_index and settings.interval))):
        raise BadInputError(
            f"Times such as {str(first)[:40]!r}, in {name}, are not ISO 8601 dates. Convert them with "
            "pandas.to_datetime, or give the values alone with to_numpy() and an interval."
        )
    return None


def _numeric_times(numbers: Floats, name: str, named: bool, is_index: bool) -> Floats | None:
    known = numbers[np.isfinite(numbers)]
    if not len(known):
        return None
    since_1970 = epoch_unit(known)
    if since_1970 and (named or (is_index and _may_be_a_clock(known / PER_SECOND[since_1970]))):
        return numbers / PER_SECOND[since_1970]
    unit = unit_of_name(name)
    return numbers * (unit.factor if unit and unit.base == "seconds" else 1) if named else None


def _may_be_a_clock(seconds: Floats) -> bool:
    """Identifiers can be as large as times, but are scattered, or lie in the future."""
    steps = np.diff(seconds)
    return bool(
        seconds.min() > DATED_FROM
        and seconds.min() < time.time()
        and 0.9 * len(steps) <= max((steps >= 0).sum(), (steps <= 0).sum())
    )


def _from_frame(given: Arguments, settings: Settings) -> Arguments:
    """A frame has one column of numbers, and times in its index or in another column."""
    frame: Any = given.values
    fields: dict[str, Any] = {"values": None}
    columns = [column for _, column in frame.items()]
    if settings.kind == "arrivals":
        if given.marks is None and settings.marks:
            named = {name: f"marks.{name}" if f"marks.{name}" in frame else name for name in settings.marks}
            fields["marks"] = {name: frame[column] for name, column in named.items() if column in frame}
            columns = [column for column in columns if column.name not in named.values()]
        elif given.marks is not None and hasattr(given.marks, "items"):
            columns = [column for column in columns if column.name not in given.marks]
        roles = [_ROLES_OF_ARRIVALS.get(str(column.name).lower().removesuffix("s")) for column in columns]
        fields |= {role: c for role, c in zip(roles, columns, strict=True) if role and getattr(given, role) is None}
        columns = [column for role, column in zip(roles, columns, strict=True) if not role]
    read = [(column, _times_in(column, settings, is_index=False)) for column in columns]
    clocks = [(column, times) for column, times in read if times is not None]
    numbers = [column for column, times in read if times is None and column.dtype.kind in "biufm"]
    if given.times is None and given.gaps is None:
        if len(clocks) > 1:
            raise BadInputError(f"The DataFrame has times in {_names(c for c, _ in clocks)}. Give one as times=.")
        fields["times"] = clocks[0][1] if clocks else _index_times(frame, settings)
    if settings.kind != "arrivals":
        if len(numbers) != 1:
            raise BadInputError(
                f"A stream takes one column of numbers, and the DataFrame has {_names(numbers) or 'none'}. "
                "Choose one, and keep the times beside it or in the index."
            )
        return replace(given, **fields | {"values": numbers[0]})
    if fields.get("times") is not None:
        fields.pop("gaps", None)
    if numbers and "sizes" not in fields and given.sizes is None:
        unit = unit_of_name(str(numbers[0].name)) or parse_unit(str(numbers[0].name))
        if len(numbers) > 1 or unit is None or (unit.base, unit.factor) != ("bytes", 1):
            raise BadInputError(
                f"It is not clear what the DataFrame's {_names(numbers)} would be to arrivals. Name its columns "
                "time, gap, size and client, or give them as times=, gaps=, sizes= and clients=. Others can be marks=."
            )
        fields["sizes"] = numbers[0]
    return replace(given, **fields)


def _names(columns: Any) -> str:
    names = [str(column.name)[:40] for column in columns]
    return ", ".join(names[:10]) + f" and {len(names) - 10} more" * (len(names) > 10)
