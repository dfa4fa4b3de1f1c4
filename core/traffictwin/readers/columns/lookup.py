"""A table's columns: finding them by name, telling what they hold, and asking the user to choose among them."""

import re
from collections.abc import Iterable
from itertools import pairwise

from traffictwin.base.errors import AmbiguousError, BadInputError
from traffictwin.base.units import unit_of_name
from traffictwin.readers.parsing.fields import is_epoch, look, plain
from traffictwin.readers.tables.table import FileTable

_MOST_LISTED = 20

Columns = tuple[int, ...]


def named_columns(table: FileTable, parameter: str, wanted: str) -> Columns:
    """Those that a parameter gives, by name or by number."""
    folded = [_fold(name) for name in table.names]

    def find(name: str) -> list[int]:
        return (
            [i for i, other in enumerate(table.names) if other == name]
            or [i for i, other in enumerate(folded) if other == _fold(name)]
            or [i for i, other in enumerate(folded) if other.split(" (")[0] == _fold(name)]
            or [i for i in range(len(folded)) if str(i + 1) == name.strip()]
            or [i for i, other in enumerate(folded) if other.endswith(f".{_fold(name)}")]
        )

    columns = [find(wanted)] if find(wanted) else [find(name) for name in wanted.split(",")]
    if any(len(found) != 1 for found in columns):
        alike = columns[0] if len(columns) == 1 else []
        raise doubt(
            table,
            f"{parameter}={wanted[:40]} names {'several columns' if all(columns) else 'no column'}. "
            "Give a column's number or one of: {}.",
            parameter,
            alike or range(len(table.names)),
        )
    if parameter == "column" and len({unit_of_name(table.names[found[0]]) for found in columns} - {None}) > 1:
        raise BadInputError(f"column={wanted[:40]} adds columns that are in different units.")
    return tuple(found[0] for found in columns)


def doubt(table: FileTable, message: str, parameter: str, columns: Iterable[int]) -> AmbiguousError:
    """The message has {} where the columns are listed."""
    choices = [table.names[i][:200] for i in columns]
    before, _, after = message.rpartition("{}")
    return AmbiguousError(before + listed(choices) + after, parameter, choices[:100])


def listed(choices: list[str]) -> str:
    return ", ".join(name[:40] for name in choices[:_MOST_LISTED]) + ", …" * (len(choices) > _MOST_LISTED)


def _fold(name: str) -> str:
    return " ".join(plain(name).casefold().replace("_", " ").split())


def first_present(table: FileTable, alternatives: str) -> Columns:
    """Of names as `tools.py` lists them."""
    places = {name.casefold(): index for index, name in enumerate(table.names)}
    present = (tuple(places[name] for name in group.split(",") if name in places) for group in alternatives.split())
    return next(filter(None, present), ())


def matching(table: FileTable, pattern: re.Pattern[str], among: Iterable[int]) -> list[int]:
    return [i for i in among if pattern.fullmatch(table.names[i])]


def has_numbers(fields: list[str]) -> bool:
    return 4 * sum(look(text) == "number" for text in fields) >= len(fields) > 0


def are_epochs(fields: list[str]) -> bool:
    """Sizes can be as large as times, but are not as close together."""
    leading = sorted(int(re.sub(r"\D", "", text)[:3]) for text in fields if is_epoch(text))
    return (
        5 * len(leading) >= 4 * len(fields) > 0 and leading[len(leading) * 9 // 10] - leading[len(leading) // 10] < 10
    )


def rises(fields: list[str], fewest_steps: int = 4) -> bool:
    try:
        numbers = [float(text) for text in fields]
    except ValueError:
        return False
    return len(set(numbers)) > max(fewest_steps, len(numbers) // 2) and all(a <= b for a, b in pairwise(numbers))


def counts_rows(table: FileTable, column: int, fewest_steps: int = 2) -> bool:
    first = [str(text).strip() for text in table.columns[column][:50]]
    return len(first) > fewest_steps and any(first == [str(n + base) for n in range(len(first))] for base in (0, 1))
