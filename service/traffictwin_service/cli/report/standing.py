"""Where each stream stands in a report: when it runs out, or why that is not known."""

import math
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple, Self

from traffictwin_service.cli.fleet import Row

FULL = 0.8  # of a link's speed


class Standing(Enum):
    FULL = auto()
    """Of late, or from now on."""
    RUNS_OUT = auto()
    MAY_RUN_OUT = auto()
    """Only the high end of its range does."""
    LASTS = auto()
    NO_SPEED = auto()
    TOO_NEW = auto()
    UNDATED = auto()
    UNMEASURED = auto()
    DAMAGED = auto()
    NOT_A_LINK = auto()

    @property
    def is_forecast(self) -> bool:
        return self in (Standing.FULL, Standing.RUNS_OUT, Standing.MAY_RUN_OUT, Standing.LASTS)


class Link(NamedTuple):
    """One that is plotted."""

    row: Row
    forecast: dict[str, Any] | None
    refusal: str = ""
    """Why there is no forecast."""

    @classmethod
    def of(cls, row: Row, forecast: dict[str, Any]) -> Self:
        """The list's figures may be some hours older than the plot's, and a page should not give a link two dates."""
        if not (out := forecast["runs_out"]):
            return cls(row, None, "Its link_speed was removed while this report was made.")
        recent, speed = forecast["recent_p95"], forecast["limit"]
        fresh = {"recent_p95": recent, "link_speed": speed, "utilisation": recent / speed, "growth": forecast["growth"]}
        fresh |= {"days_left": out["days_left"], "runs_out": out["date"], "runs_out_earliest": out["earliest"]}
        return cls(row | fresh, forecast)


def sort_out(rows: Iterable[Row]) -> dict[Standing, list[Row]]:
    """Each group has its most pressing stream first."""
    groups: dict[Standing, list[Row]] = {standing: [] for standing in Standing}
    for row in sorted(rows, key=urgency):
        groups[_standing(row)].append(row)
    return groups


def is_full(row: Row) -> bool:
    """A link that a burst has filled counts too, although its forecast may be lower."""
    return row.get("days_left") == 0 or (row.get("utilisation") or 0) >= FULL


def urgency(row: Row) -> tuple[float, float, float, str]:
    days, earliest = row.get("days_left"), row.get("runs_out_earliest")
    if days is not None or is_full(row):
        return 0 if is_full(row) else row["days_left"], days != 0, -row["utilisation"], row["name"]
    return math.inf, earliest or math.inf, -(row.get("utilisation") or 0), row["name"]


def _standing(row: Row) -> Standing:
    if row.get("damaged"):
        return Standing.DAMAGED
    conditions = {
        Standing.NOT_A_LINK: row["kind"] != "rate",
        Standing.NO_SPEED: row["link_speed"] is None,
        Standing.UNMEASURED: row["count"] is None,
        Standing.UNDATED: row["recent_p95"] is None,
        Standing.TOO_NEW: row["growth"] is None,
        Standing.FULL: is_full(row),
        Standing.RUNS_OUT: row["days_left"] is not None,
        Standing.MAY_RUN_OUT: row["runs_out_earliest"] is not None,
    }
    return next((standing for standing, holds in conditions.items() if holds), Standing.LASTS)
