"""From what a Python program holds to floats: numbers, times since 1970 and lengths of time, both in seconds.

Whatever marks an item as missing (None, NaN, NaT, pandas' NA, a mask) becomes NaN. pandas is never imported here: a
caller who has one of its objects has imported it already.
"""

import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import Residuals, no_residuals, residuals_of, written_residuals
from traffictwin.base.times import parse_time

Time = float | str | date | np.datetime64
"""Seconds since 1970, ISO 8601, a datetime or a Timestamp. Without a zone it is UTC."""
Seconds = float | timedelta | np.timedelta64
Times = ArrayLike | Sequence[Time]
Spans = ArrayLike | Sequence[Seconds]

_EPOCH, _SECOND = np.datetime64(0, "s"), np.timedelta64(1, "s")
COMPACT_DATE = re.compile(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_PLAIN = {int, float, bool, type(None)}


def is_pandas(given: object, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, tuple(getattr(pandas, name) for name in classes))


def is_missing(item: object) -> bool:
    if isinstance(item, np.datetime64 | np.timedelta64):
        return bool(np.isnat(item))
    if isinstance(item, float | np.floating):
        return bool(item != item)
    pandas = sys.modules.get("pandas")
    return item is None or item is np.ma.masked or (pandas is not None and (item is pandas.NA or item is pandas.NaT))


def is_time(item: object) -> bool:
    return isinstance(item, date | np.datetime64) or is_pandas(item, "Period")


def is_timedelta(item: object) -> bool:
    return isinstance(item, timedelta | np.timedelta64)


def first_present(column: Any) -> Any:
    """The item that shows what a column holds; None if it has none."""
    items = column if np.iterable(column) and not isinstance(column, str) else [column]
    return next((item for item in items if not is_missing(item)), None)


def as_floats(given: Any, name: str) -> Floats:
    return _converted(given, name, "numbers", "biuf", _number)


def as_times(given: Any, name: str = "times") -> Floats:
    """Seconds since 1970. A timedelta counts from the start of a capture, as a small number does."""
    return _converted(given, name, "dates, or seconds since 1970", "biufMm", _time)


def as_residuals(given: Any, seconds: Floats) -> Residuals:
    """The nanoseconds that `as_times` lost in making these seconds."""
    array = _array(given)
    if array.dtype.kind in "Mm" and np.datetime_data(array.dtype)[0] == "ns":
        return residuals_of(seconds, array.astype(np.int64))
    if array.dtype.kind not in "OUT":
        return no_residuals(len(seconds))
    # Timestamps and datetime64 print all their digits.
    return written_residuals(seconds, ["" if isinstance(item, float) else str(item) for item in array.tolist()])


def as_spans(given: Any, name: str) -> Floats:
    return _converted(given, name, "seconds or timedeltas", "biufm", _span)


def as_time(given: Time, name: str) -> float:
    times = as_times([given], name)
    if len(times) != 1 or np.isnan(times[0]):
        raise BadInputError(f"{name} should be a date, or seconds since 1970, not {given!r}.")
    return float(times[0])


def zone_of(time: Time | None) -> tzinfo | None:
    if isinstance(time, str):
        with suppress(ValueError):
            time = datetime.fromisoformat(time.strip())
    return time.tzinfo if isinstance(time, datetime) else None


def in_seconds(given: Any, name: str) -> Any:
    """An argument that may be a timedelta, or the `freq` of a pandas index. Any other is left to its own checks."""
    if (pandas := sys.modules.get("pandas")) and isinstance(given, pandas.offsets.BaseOffset):
        try:
            return given.nanos / 1e9
        except ValueError:
            raise BadInputError(f"{name} should be a fixed length of time, which {given!r} is not.") from None
    return float(as_spans([given], name)[0]) if is_timedelta(given) else given


def _converted(given: Any, name: str, expected: str, kinds: str, convert: Callable[[Any], float]) -> Floats:
    """Arrays of the dtype `kinds` are converted at once, and other objects one by one."""
    try:
        array = _array(given)
        if array.ndim != 1:
            raise BadInputError(f"{name} should be a flat list, not of shape {array.shape}.")
        kind = array.dtype.kind
        if kind in kinds and kind in "Mm":
            floats = _seconds(array)
        elif kind in kinds or (kind == "O" and set(map(type, array)) <= _PLAIN):
            floats = np.ascontiguousarray(array, dtype=np.float64)
        elif kind == "O" or (kind in "UT" and "M" in kinds):
            floats = np.array([np.nan if is_missing(item) else convert(item) for item in array.tolist()], np.float64)
        else:
            raise TypeError(f"found {array.dtype.name}")
    except BadInputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise BadInputError(f"{name} should be {expected}: {error}.") from None
    return np.where(np.ma.getmaskarray(given), np.nan, floats) if np.ma.is_masked(given) else floats


def _array(given: Any) -> NDArray[Any]:
    if is_pandas(given, "Series", "Index"):
        given = given.array
    if is_pandas(getattr(given, "dtype", None), "PeriodDtype"):
        given = given.to_timestamp()
    if is_pandas(getattr(given, "dtype", None), "DatetimeTZDtype"):
        given = given.tz_convert(None)
    if isinstance(given, np.ma.MaskedArray) and given.dtype.kind in "OU":  # what lies under the mask may be anything
        return np.atleast_1d(np.where(np.ma.getmaskarray(given), np.array(None), given.data))
    array = np.atleast_1d(np.asarray(given))
    if isinstance(given, list | tuple) and array.dtype.kind in "UMm" and len(set(map(type, given))) > 1:
        return np.array(given, dtype=object)  # or NumPy would give a plain number the unit of the item beside it
    return array


def _seconds(array: NDArray[Any]) -> Floats:
    if array.dtype.kind == "M":
        whole = array.astype("datetime64[s]")  # apart from the fraction, so that every unit gives the same float
        return np.asarray((whole - _EPOCH) / _SECOND + (array - whole) / _SECOND)
    if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic") and not np.isnat(array).all():
        raise TypeError(f"{array.dtype.name} is no fixed length of time")
    return np.asarray(array / _SECOND)


def _number(item: Any) -> float:
    if is_time(item) or is_timedelta(item):
        raise TypeError(f"found {type(item).__name__}")
    return float(item)


def _span(item: Any) -> float:
    if is_pandas(item, "Timedelta"):
        item = item.to_timedelta64()  # which keeps its nanoseconds
    if isinstance(item, np.timedelta64):
        return float(_seconds(np.array([item]))[0])
    return item.total_seconds() if isinstance(item, timedelta) else _number(item)


def _time(item: Any) -> float:
    if isinstance(item, str):
        if COMPACT_DATE.fullmatch(item):
            raise ValueError(f"{item} could be either, so write a date as yyyy-mm-dd")
        return np.nan if item.strip() in ("", "NaT") else parse_time(item)
    if is_pandas(item, "Period"):
        item = item.start_time
    if isinstance(item, datetime):
        return float((item if item.tzinfo else item.replace(tzinfo=UTC)).timestamp())
    if isinstance(item, date | np.datetime64):
        return float(_seconds(np.array([np.datetime64(item)]))[0])
    if is_timedelta(item) or hasattr(item, "__float__"):
        return _span(item)
    raise TypeError(f"found {type(item).__name__}")
