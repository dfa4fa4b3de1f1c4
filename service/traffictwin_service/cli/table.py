"""Rows of the list of streams as lines of text: aligned for a terminal, or exact for a script."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from traffictwin_service.cli import wording
from traffictwin_service.cli.fleet import Row

_COLUMNS = ("NAME", "KIND", "SAMPLES", "MEAN", "UNIT", "LAST SEEN", "LABELS")
_FORECAST_COLUMNS = ("NAME", "P95", "SPEED", "USED", "GROWTH", "DAYS LEFT", "RUNS OUT", "EARLIEST", "LABELS")
_NUMBERS = ("SAMPLES", "MEAN", "P95", "SPEED", "USED", "GROWTH", "DAYS LEFT")
_LEAST_LABELS = 20  # characters


def aligned(rows: Iterable[Row], forecast: bool = False) -> list[str]:
    """Labels are cut to the terminal's width. Names never are, so that they can be copied."""
    titles, cells_of = (_FORECAST_COLUMNS, _forecast_cells) if forecast else (_COLUMNS, _cells)
    table = [list(titles), *(cells_of(row, exact=False) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)][:-1]
    room = max(shutil.get_terminal_size().columns - sum(widths) - 2 * len(widths), _LEAST_LABELS)
    lines = []
    for *cells, labels in table:
        columns = zip(titles, cells, widths, strict=False)
        padded = [cell.rjust(width) if title in _NUMBERS else cell.ljust(width) for title, cell, width in columns]
        lines.append("  ".join([*padded, labels if len(labels) <= room else f"{labels[: room - 3]}..."]))
    return lines if len(table) > 1 else []


def tab_separated(rows: Iterable[Row], forecast: bool) -> Iterator[str]:
    return ("\t".join((_forecast_cells if forecast else _cells)(row, exact=True)) for row in rows)


def _cells(row: Row, *, exact: bool) -> list[str]:
    count, mean, seen = row.get("count"), row.get("mean"), row.get("last_seen")
    cells = (
        row["name"],
        "damaged" if row.get("damaged") else row["kind"],
        None if count is None else format(count, "" if exact else ","),
        None if mean is None else format(mean, "" if exact else ",.0f" if 1e3 <= mean < 1e15 else ".4g"),
        row.get("unit"),
        None if seen is None else wording.iso(seen) if exact else wording.ago(seen),
        _labels(row),
    )
    return [wording.printable(cell or "-") for cell in cells]


def _forecast_cells(row: Row, *, exact: bool) -> list[str]:
    def cell(field: str, show: Callable[[float], str]) -> str:
        return "" if row.get(field) is None else show(row[field])

    rate = str if exact else partial(wording.rate, unit=row.get("unit"))
    cells = (
        row["name"],
        cell("recent_p95", rate),
        cell("link_speed", rate),
        *[row.get("unit")] * exact,
        cell("utilisation", str if exact else wording.share),
        cell("growth", str if exact else wording.growth),
        cell("days_left", "{:.0f}".format),
        *(cell(field, lambda seconds: wording.iso(seconds)[:10]) for field in ("runs_out", "runs_out_earliest")),
        _labels(row),
    )
    return [wording.printable(cell or "-") for cell in cells]


def _labels(row: Row) -> str:
    return ",".join(f"{name}:{value}" for name, value in row["labels"].items())
