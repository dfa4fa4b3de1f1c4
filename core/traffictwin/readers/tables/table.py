"""What every kind of file is read into. A long file comes as several tables, so that its text is never held whole."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.nanoseconds import Residuals
from traffictwin.readers.parsing.fields import Look, is_empty, look

FIELDS_A_PART = 500_000
MOST_COLUMNS = 2000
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
