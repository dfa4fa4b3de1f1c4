"""The orders of the list of streams, and a page's place in them. The commands use it too, so it imports little."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

Sort = Literal[
    "name",
    "-name",
    "utilisation",
    "-utilisation",
    "growth",
    "-growth",
    "days_left",
    "-days_left",
    "recent_p95",
    "-recent_p95",
]
_SEPARATOR = "~"  # which no name has, and a URL need not escape

Place = tuple[str, float | None]
"""A stream's name, and its value of the figure that is sorted by."""


@dataclass(frozen=True)
class Order:
    """Unknown values come last in either direction, and equal ones in name order."""

    sort: str

    @property
    def field(self) -> str:
        return self.sort.removeprefix("-")

    def arrange(self, values: Mapping[str, float | None], after: Place | None = None) -> list[str]:
        """The names in order; only those that come `after` a place, if one is given."""
        places: Iterable[Place] = values.items()
        if self.sort == "-name":
            return sorted((name for name in values if after is None or name < after[0]), reverse=True)
        if after is not None:
            start = self._key(after)
            places = (place for place in places if self._key(place) > start)
        return [name for name, _ in sorted(places, key=self._key)]

    def cursor(self, place: Place) -> str:
        """It holds the value too, so the next page is right even if that stream has since changed or gone."""
        name, value = place
        if self.field == "name":
            return name
        return _SEPARATOR.join([self.sort, "" if value is None else repr(value).replace("+", ""), name])

    def place(self, cursor: str) -> Place | None:
        """None for the first page. Raises ValueError for a cursor of another order."""
        if not cursor:
            return None
        if self.field == "name":
            return cursor, None
        with suppress(ValueError):
            sort, value, name = cursor.split(_SEPARATOR)
            if sort == self.sort and math.isfinite(float(value or 0)):
                return name, float(value) if value else None
        raise ValueError(f"after should be the `next` of a page with the same sort={self.sort}.")

    def _key(self, place: Place) -> tuple[bool, float, str]:
        name, value = place
        return value is None, (value or 0.0) * (-1 if self.sort.startswith("-") else 1), name
