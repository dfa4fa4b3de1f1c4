"""Opening the file that a command was given, and saying how it was read."""

import io
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from tqdm import tqdm

from traffictwin.base.errors import BadInputError
from traffictwin.readers.options import FileOptions
from traffictwin.readers.ordered_file import OrderedFile
from traffictwin.readers.tabular import ParsedChunk
from traffictwin.stream.chunk import MOST_PROBLEMS, Receipt
from traffictwin.stream.settings import Settings
from traffictwin_service.api.schemas.common import parse_labels
from traffictwin_service.cli.flags import FILE, SETTINGS, Flags, as_flags, only

_COUNTS = ("accepted", "rejected", "missing", "late")


class _Watched(io.RawIOBase):
    """A file that moves a progress bar as it is read."""

    def __init__(self, file: IO[bytes], bar: "tqdm[Any]") -> None:
        self._file, self._bar = file, bar

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._bar.update(len(data))
        return len(data)


def progress(action: str, total: int, unit: str) -> "tqdm[Any]":
    """Shown on a terminal only."""
    return tqdm(desc=action, total=total, unit=unit, unit_scale=True, disable=None, leave=False)


def chosen_settings(flags: Flags) -> dict[str, Any]:
    chosen = only(flags, SETTINGS)
    return chosen | ({"labels": parse_labels(chosen["labels"])} if "labels" in chosen else {})


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """A pipe is copied first, so that its start can be looked at twice."""
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        if not file.seekable():
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
            file.seek(0)
        yield file


@contextmanager
def in_order(file: IO[bytes], flags: Flags, settings: Settings) -> Iterator[OrderedFile]:
    options, start = FileOptions.parse(only(flags, FILE)), file.tell()
    size = file.seek(0, io.SEEK_END) - start
    file.seek(start)
    with tempfile.TemporaryDirectory(prefix="traffictwin") as scratch:
        with progress("reading", size, "B") as bar:
            ordered = OrderedFile(io.BufferedReader(_Watched(file, bar), 2**18), options, settings, Path(scratch))
        yield ordered


class Report:
    """What became of one stream's chunks."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._problems: list[str] = []
        self._warnings: dict[str, None] = {}
        self._read_as = ""
        self._refusal: BadInputError | None = None

    def add(self, reading: ParsedChunk, receipt: Receipt) -> None:
        self._counts.update({count: getattr(receipt, count) for count in _COUNTS})
        self._problems += receipt.problems
        self._warnings |= dict.fromkeys(reading.meaning.warnings + receipt.warnings)
        used = (f"{name.replace('_', ' ')} {value}" for name, value in reading.options if value)
        self._read_as = ", ".join([reading.format, *used])

    def add_refused(self, reading: ParsedChunk, refusal: BadInputError) -> None:
        """One chunk without a usable row does not stop a file that has others."""
        self._counts["rejected"] += len(reading.chunk)
        self._problems.append(str(refusal))
        self._refusal = self._refusal or refusal

    def show(self, name: str, settings: Settings, interval: float | None) -> None:
        if self._refusal and not self._read_as:
            raise self._refusal
        counts = ", ".join(f"{self._counts[c]:,} {c}" for c in _COUNTS if self._counts[c] or c == "accepted")
        kind = [settings.kind, settings.unit, settings.reading != "amount" and settings.reading]
        stream = ", ".join(str(word) for word in [*kind, interval and f"interval {interval:g} s"] if word)
        notes = self._problems[:MOST_PROBLEMS] + list(self._warnings)[: 2 * MOST_PROBLEMS]
        for line in [f"{name}: {counts} ({self._read_as}; {stream})", *(f"  {as_flags(note)}" for note in notes)]:
            tqdm.write(line, sys.stderr)
