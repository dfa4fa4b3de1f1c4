"""From a file on this machine to a stream, for `traffictwin.read` and the command line."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from tqdm import tqdm

from traffictwin.base.conversion import Seconds
from traffictwin.base.errors import BadInputError
from traffictwin.base.serialization import MAGIC
from traffictwin.readers.columns.groups import group_labels
from traffictwin.readers.columns.lookup import listed
from traffictwin.readers.options import DateOrder, Decimal, FileOptions, TimeUnit
from traffictwin.readers.ordered_file import OrderedFile
from traffictwin.readers.report import Report, without_http
from traffictwin.readers.tabular import Group
from traffictwin.stream.settings import Kind, Reading, Settings
from traffictwin.stream.stream import Stream

File = str | os.PathLike[str] | IO[bytes] | IO[str]
Columns = str | int | Sequence[str | int]


def read(
    path: File,
    *,
    kind: Kind = "rate",
    interval: Seconds | None = None,
    unit: str | None = None,
    reading: Reading | None = None,
    column: Columns | None = None,
    time_column: Columns | None = None,
    gap_column: str | int | None = None,
    client_column: str | int | None = None,
    path_column: str | int | None = None,
    marks: Columns | None = None,
    split_by: Columns | None = None,
    columns: Columns | None = None,
    group: Columns | None = None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    date_order: DateOrder | None = None,
    time_unit: TimeUnit | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    **settings: Any,
) -> Stream:
    """Learn a stream from a table, workbook, log, flow export, capture, JSON or float64 file, which may be compressed.

    The format is known by the content. The rows are sorted by time on disk, so the file may be larger than memory.
    Rows that cannot be used, and doubts about how the file was read, are reported in a warning.

    Parameters
    ----------
    path
        The file's path, or an open file.
    kind, interval, unit, reading
        As for `Stream`. What is not given is taken from the file where it shows.
    column
        The column of values, or of the sizes of arrivals: its name, or its number from 1. Several are added up.
        Give "" to count the rows instead.
    time_column
        The column of times, or those of the date and the time of day. Give "" to ignore the times.
    gap_column, client_column
        For arrivals: the seconds since the one before, and who sent each.
    path_column
        For requests: their paths or URLs. An access log's are found; give "" to learn none.
    marks
        For arrivals: up to four more columns of numbers, to learn and draw with the size.
    split_by, columns, group
        For a file of several series: what parts them, as for `read_streams`, and the name of the one to read.
    sheet
        Of a workbook that has several tables.
    decimal
        The decimal mark: "point" or "comma".
    date_order
        How to read a date such as 03/04/26: "dmy", "mdy" or "ymd".
    time_unit
        Of times that are numbers: "s", "ms", "us", "ns", or a spreadsheet's "days".
    timezone
        Of times that name no zone, such as "Europe/Berlin". By default they are UTC.
    encoding
        Of text that is not Unicode or Windows-1252, such as "cp1251".
    **settings
        Any other setting of `Stream`.

    Examples
    --------
    >>> with open("uplink.csv", "w") as file:
    ...     print("time,rx,tx", "2026-03-14 10:00,1200,80", "2026-03-14 10:05,900,70", sep="\\n", file=file)
    >>> traffictwin.read("uplink.csv", column="rx", unit="bytes")
    Stream(kind='rate', interval=300, unit='bytes', count=2, mean=1050)
    """
    given = locals()
    options = FileOptions.parse({name: _as_text(given[name]) for name in FileOptions.model_fields})
    named = {"kind": kind, "interval": interval, "unit": unit, "reading": reading, "marks": _as_text(marks)}
    chosen = {name: value for name, value in named.items() if value is not None} | settings
    with _in_the_librarys_words(), opened(path) as file:
        stream, report = learn_file(file, options, chosen, _as_text(group))
    report.warn(_name_of(path), stream)
    return stream


def read_streams(
    path: File, *, columns: Columns | None = None, split_by: Columns | None = None, **options: Any
) -> dict[str, Stream]:
    """Learn a stream from each of a file's series, reading it once.

    Each is under its value of `split_by` and its column's name, with a comma between them, and has these as labels.

    Parameters
    ----------
    path
        The file's path, or an open file.
    columns
        The columns of values, by name or by number from 1.
    split_by
        The column, or several, that tells the series apart.
    **options
        Any other argument of `read`.

    Examples
    --------
    >>> with open("ports.csv", "w") as file:
    ...     print("time,port,rx,tx", "0,Gi1,120,8", "0,Gi2,40,9", "60,Gi1,900,70", "60,Gi2,50,7", sep="\\n", file=file)
    >>> streams = traffictwin.read_streams("ports.csv", columns=["rx", "tx"], split_by="port")
    >>> list(streams), streams["Gi2,tx"].summary().mean
    (['Gi1,rx', 'Gi2,rx', 'Gi1,tx', 'Gi2,tx'], 8.0)
    """
    if not columns and not split_by:
        raise BadInputError("Say what parts the file's series, with columns= or split_by=, or use traffictwin.read.")
    given: dict[str, Any] = options | {"columns": columns, "split_by": split_by}
    how = FileOptions.parse({name: _as_text(given.pop(name, None)) for name in FileOptions.model_fields})
    chosen, streams = {name: value for name, value in given.items() if value is not None}, {}
    settings = Stream(**chosen).settings
    with _in_the_librarys_words(), opened(path) as file, in_order(file, how, settings, bars=False) as ordered:
        for group in ordered.groups:
            labelled = chosen | {"labels": settings.labels | group_labels(group)}
            streams[_key(group)], report = _learn(ordered, group, labelled, bars=False)
            report.warn(f"{_name_of(path)}, {_key(group)}", streams[_key(group)])
    return streams


@contextmanager
def _in_the_librarys_words() -> Iterator[None]:
    try:
        yield
    except BadInputError as error:
        error.args = (without_http(str(error)),)
        raise


def _name_of(path: File) -> str:
    return os.path.basename(str(path if isinstance(path, str | os.PathLike) else getattr(path, "name", "The file")))


def _as_text(given: object) -> str | None:
    """As it would be written in a URL."""
    if given is None:
        return None
    return ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)


def learn_file(
    file: IO[bytes], options: FileOptions, chosen: Mapping[str, Any], group: str | None, *, bars: bool = False
) -> tuple[Stream, Report]:
    """`chosen` are the settings that the user gave; the file may imply others. `bars` shows progress on a terminal."""
    with in_order(file, options, Stream(**chosen).settings, bars=bars) as ordered:
        return _learn(ordered, _chosen_group(ordered.groups, group), chosen, bars=bars)


def _learn(ordered: OrderedFile, group: Group, chosen: Mapping[str, Any], *, bars: bool) -> tuple[Stream, Report]:
    stream, report = Stream(**chosen), Report()
    with progress("learning", ordered.rows, bars=bars) as bar:
        for reading in ordered.readings(group, stream.settings, "reading" not in chosen):
            stream = stream.reconfigured(reading.meaning.implied) if reading.meaning.implied else stream
            try:
                report.add(stream.learn(reading.chunk), reading)
            except BadInputError as refusal:
                report.add_refused(reading, refusal)
            bar.update(len(reading.chunk))
    report.require_rows()
    return stream, report


def _key(group: Group) -> str:
    return ",".join(value for _, value in group)


def _chosen_group(groups: list[Group], wanted: str | None) -> Group:
    by_name = {_key(group): group for group in groups}
    if wanted is None and len(groups) == 1:
        return groups[0]
    if groups == [()]:
        raise BadInputError("group= needs split_by=.")
    if wanted not in by_name:
        raise BadInputError(f"The file holds several series. Choose one with group=: {listed(list(by_name))}.")
    return by_name[wanted]


@contextmanager
def opened(source: File) -> Iterator[IO[bytes]]:
    """As bytes that can be read twice: a pipe, or a file that is open as text, is copied first."""
    with ExitStack() as stack:
        file: Any = source
        if isinstance(source, str | os.PathLike):
            file = stack.enter_context(Path(source).expanduser().open("rb"))
        elif not hasattr(source, "read"):
            raise BadInputError(f"path should be a path or an open file, not {type(source).__name__}.")
        is_text = isinstance(file.read(0), str)
        if is_text or not file.seekable():
            original, file = file, stack.enter_context(tempfile.TemporaryFile())
            if is_text:
                file.writelines(line.encode() for line in original)
            else:
                shutil.copyfileobj(original, file)
            file.seek(0)
        yield file


@contextmanager
def in_order(file: IO[bytes], options: FileOptions, settings: Settings, *, bars: bool) -> Iterator[OrderedFile]:
    start = file.tell()
    if (head := file.read(len(MAGIC) + 2)).startswith(MAGIC) and head.endswith(b"\0"):  # its version, which no text has
        raise BadInputError("The file is a stream's saved state, not traffic. Stream.from_bytes opens it.")
    size = file.seek(0, io.SEEK_END) - start
    file.seek(start)
    with tempfile.TemporaryDirectory(prefix="traffictwin") as scratch:
        with progress("reading", size, "B", bars=bars) as bar:
            ordered = OrderedFile(io.BufferedReader(_Watched(file, bar), 2**18), options, settings, Path(scratch))
        yield ordered


def progress(action: str, total: int, unit: str = " rows", *, bars: bool) -> "tqdm[Any]":
    """Shown on a terminal only."""
    return tqdm(desc=action, total=total, unit=unit, unit_scale=True, disable=None if bars else True, leave=False)


class _Watched(io.RawIOBase):
    """A file that moves a progress bar as it is read."""

    def __init__(self, file: IO[bytes], bar: "tqdm[Any]") -> None:
        self._file, self._bar, self._start = file, bar, file.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset + self._start * (whence == io.SEEK_SET), whence) - self._start

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._bar.update(len(data))
        return len(data)
