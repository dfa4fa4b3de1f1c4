"""Whatever a user has of some traffic, as a stream."""

import os
from typing import Any

from numpy.typing import ArrayLike

from traffictwin.base.errors import BadInputError
from traffictwin.base.units import unit_of_name
from traffictwin.base.values import Value
from traffictwin.readers.files import File, read
from traffictwin.readers.options import FileOptions
from traffictwin.readers.report import Report, warn_caller
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream

Traffic = Stream | File | ArrayLike

_FILE_OPTIONS = {*FileOptions.model_fields, "group"}
LEARNING_OPTIONS = {*Settings.model_fields, *_FILE_OPTIONS}


def as_stream(traffic: Traffic, **options: Any) -> Stream:
    """`options` are those of `read` for a file, and those of `Stream` for numbers."""
    given: Any = traffic
    if isinstance(given, Stream):
        if options:
            raise BadInputError(f"{min(options)} is for an array or a file. A Stream has its settings already.")
        return given
    if isinstance(given, str | os.PathLike) or callable(getattr(type(given), "read", None)):
        return read(given, **options)
    if given is None or isinstance(given, Value):
        raise BadInputError(
            f"The traffic should be a Stream, an array, a Series or a path, not {type(given).__name__}."
        )
    if misplaced := options.keys() & _FILE_OPTIONS:
        raise BadInputError(f"{min(misplaced)} says how to read a file, and this {type(given).__name__} is not one.")
    stream, report = Stream(**options), Report()
    report.add(stream.update(given))
    report.warn(type(given).__name__, stream)
    if "reading" not in options and "unit" not in options:
        _warn_of_rates(str(getattr(given, "name", "")), stream)
    return stream


def _warn_of_rates(name: str, stream: Stream) -> None:
    """A Series keeps its name through arithmetic, so unlike a file's heading, the name does not settle the unit."""
    unit = unit_of_name(name)
    if unit and unit.per_second and stream.settings.kind == "rate" and stream.interval != 1:
        warn_caller(
            f"The name {name[:40]!r} suggests a rate a second, but each value was taken as the amount of "
            f"{stream.interval:g} s. If it is a rate, give reading='per_second', or a unit such as 'Mbit/s'."
        )
