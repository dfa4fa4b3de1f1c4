"""What became of the rows of a file or an array, for someone who sees no receipts."""

import inspect
import re
import warnings
from collections import Counter

from traffictwin.base.errors import BadInputError
from traffictwin.readers.tabular import ParsedChunk
from traffictwin.stream.chunk import MOST_PROBLEMS, Receipt
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream

_COUNTS = ("accepted", "rejected", "missing", "late")


class Report:
    """The receipts of one stream's chunks, added up."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._problems: list[str] = []
        self._warnings: dict[str, None] = {}
        self._read_as = ""
        self._refusal: BadInputError | None = None

    def add(self, receipt: Receipt, reading: ParsedChunk | None = None) -> None:
        self._counts.update({count: getattr(receipt, count) for count in _COUNTS})
        self._problems += receipt.problems
        if reading:
            self._warnings |= dict.fromkeys(reading.meaning.warnings + reading.meaning.notes)
            used = (f"{name.replace('_', ' ')} {value}" for name, value in reading.options if value)
            self._read_as = ", ".join([reading.format, *used])
        self._warnings |= dict.fromkeys(receipt.warnings)

    def add_refused(self, reading: ParsedChunk, refusal: BadInputError) -> None:
        """One chunk without a usable row does not stop a file that has others."""
        self._counts["rejected"] += len(reading.chunk)
        self._problems.append(str(refusal))
        self._refusal = self._refusal or refusal

    def require_rows(self) -> None:
        if self._refusal and not self._read_as:
            raise self._refusal

    def count(self, outcome: str) -> int:
        return self._counts[outcome]

    @property
    def notes(self) -> list[str]:
        return [without_http(n) for n in self._problems[:MOST_PROBLEMS] + list(self._warnings)[: 2 * MOST_PROBLEMS]]

    def headline(self, name: str, settings: Settings, interval: float | None) -> str:
        counts = ", ".join(f"{self._counts[c]:,} {c}" for c in _COUNTS if self._counts[c] or c == "accepted")
        kind = [settings.kind, settings.unit, settings.reading != "amount" and settings.reading]
        stream = ", ".join(str(word) for word in [*kind, interval and f"interval {interval:g} s"] if word)
        return f"{name}: {counts} ({'; '.join(filter(None, [self._read_as, stream]))})"

    def warn(self, name: str, stream: Stream) -> None:
        if self.notes:
            warn_caller("\n  ".join([self.headline(name, stream.settings, stream.interval), *self.notes]))


def warn_caller(message: str) -> None:
    """A warning that names the user's own line, however deep in the library it arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "traffictwin":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def without_http(message: str) -> str:
    """The readers speak of a request, since most files come to them in one."""
    return re.sub(r" With curl,.*", "", message).replace("The body", "The file").replace("the body", "the file")
