"""The list of streams as CSV, with dates that a spreadsheet reads and no text that it would run."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import chain
from typing import Any

from traffictwin_service.api.schemas.streams import StreamRow

_FIRST = (
    "name",
    "unit",
    "link_speed",
    "recent_p95",
    "utilisation",
    "growth",
    "days_left",
    "runs_out",
    "runs_out_earliest",
)
_COLUMNS = (*_FIRST, *(name for name in StreamRow.model_fields if name not in (*_FIRST, "sparkline")))
_DAY, _MOMENT = "%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ"
_TIMES = {"runs_out": _DAY, "runs_out_earliest": _DAY, "last_seen": _MOMENT, "measured_at": _MOMENT}
# In many locales a spreadsheet splits a line at semicolons, whatever the quotes, so a cell can begin there too.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@])""")


def as_csv(streams: Iterable[StreamRow], damaged: Iterable[str]) -> bytes:
    """A stream whose settings cannot be read comes last, with the kind `damaged`."""
    rows = chain(map(vars, streams), ({"name": name, "kind": "damaged"} for name in damaged))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    writer.writerows([_cell(column, row.get(column)) for column in _COLUMNS] for row in rows)
    return text.getvalue().encode()


def _cell(column: str, value: Any) -> Any:
    if isinstance(value, dict):
        value = ",".join(f"{name}:{text}" for name, text in value.items())
    if isinstance(value, str):
        return _FORMULA.sub("'", value)
    if isinstance(value, bool):
        return str(value).lower()
    if column in _TIMES and value is not None:
        return format(datetime.fromtimestamp(value, UTC), _TIMES[column])
    return value
