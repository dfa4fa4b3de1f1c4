"""What every kind of file is read into. A long file comes as several tables, so that its text is never held whole."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.nanoseconds import Residuals
from traffictwin.readers.columns.tools import Tool
from traffictwin.readers.parsing.fields import Look, is_empty, look

FIELDS_A_PART = 500_000
MOST_COLUMNS = 2000
LONGEST_FIELD = 1000  # characters; more than any number, time or name
_SAMPLED_ROWS = 200


@dataclass
class FileTable:
    format: str
    names: list[str]
    """A column without a name has its number."""
    columns: Sequence[Sequence[str] | Floats]
    numbers: Sequence[int]
    """Each row's place in the file."""
    noun: str = "line"
    faults: dict[int, str] = field(default_factory=dict)
    """Why a whole row cannot be read, by its number."""
    warnings: list[str] = field(default_factory=list)
    delimiter: str = ","
    time_residuals: Residuals | None = None
    """Of a first column that holds times as floats."""
    title: str = ""
    """The text above the header."""
    tool: Tool | None = None
    """Where the file's text shows what wrote it."""
    origin: float = 0.0
    """The time that the rows' times count from."""

    @property
    def is_json(self) -> bool:
        return self.format in ("json", "ndjson")

    def only(self, kept: Sequence[bool]) -> "FileTable":
        if all(kept):
            return self
        columns = [list(compress(self.texts(column), kept)) for column in range(len(self.names))]
        return replace(self, columns=columns, numbers=list(compress(self.numbers, kept)))

    def empty_rows(self, columns: Sequence[int]) -> list[bool]:
        """Whether each row has nothing in any of these columns."""
        return [all(map(is_empty, row)) for row in zip(*map(self.texts, columns), strict=True)]

    def texts(self, column: int) -> Sequence[str]:
        fields = self.columns[column]
        return [f"{number:.15g}" for number in fields.tolist()] if isinstance(fields, np.ndarray) else fields

    @cached_property
    def samples(self) -> list[list[str]]:
        """Of each column, some fields from all over it that are not empty."""
        step = len(self.numbers) // _SAMPLED_ROWS + 1
        return [[str(text).strip() for text in column[::step] if not is_empty(str(text))] for column in self.columns]

    @cached_property
    def looks(self) -> list[Look]:
        """What each column mostly holds."""
        return [usual_look([look(text) for text in sample]) for sample in self.samples]


def usual_look(looks: Sequence[Look]) -> Look:
    kinds: tuple[Look, ...] = ("date", "number", "word")
    usual = max(kinds, key=looks.count)
    return usual if usual in looks else "empty"
