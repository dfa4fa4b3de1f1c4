"""The stored form of the marks and paths of arrivals that are yet to be learnt. Rows with neither take one bit."""

from dataclasses import replace
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST, Ints
from traffictwin.base.request_paths import NO_PATH, is_kept
from traffictwin.base.serialization import Saved
from traffictwin.stream.events import Events
from traffictwin.stream.settings import MOST_MARKS


def stored_marks(events: Events) -> dict[str, Any]:
    """Empty if no row has any."""
    carrying = events.carrying
    if not carrying.any():
        return {}
    fields: dict[str, Any] = {"rows": np.packbits(carrying[carrying.argmax() :][::-1])}
    if events.marks is not None and not np.isnan(marks := events.marks[carrying]).all():
        fields |= {"width": marks.shape[1], "marks": marks}
    if events.paths is not None and any(paths := events.paths[carrying].tolist()):
        places = {path: place for place, path in enumerate(dict.fromkeys(paths))}
        fields["paths"] = np.frombuffer(" ".join(places).encode(), np.uint8)
        fields["places"] = np.array([places[path] for path in paths], _place_type(len(places)))
    return fields


def with_stored_marks(events: Events, saved: Saved, width: int | None = None) -> Events:
    """`width` is the number of marks that they must have, if it is known."""
    if "rows" not in saved:
        return events
    rows = len(events) - 1 - np.flatnonzero(np.unpackbits(saved.array("rows", -1, dtype="u1")))[::-1]
    saved.require(len(rows) and rows[0] >= 0, "has marks of arrivals that are not there")
    marks = paths = None
    if "marks" in saved:
        expected, width = width, saved.count("width", MOST_MARKS)
        saved.require(width and expected in (None, width), "has the wrong number of marks")
        marks = np.full((len(events), width), np.nan)
        marks[rows] = saved.array("marks", len(rows), width, finite=False)
        saved.require(not ((marks != 0) & ((marks < SMALLEST) | (marks > LARGEST))).any(), "has an impossible mark")
    if "paths" in saved:
        known = saved.array("paths", -1, dtype="u1").tobytes().decode("latin-1").split(" ")
        places = saved.array("places", len(rows), dtype=_place_type(len(known)))
        saved.require(all(map(is_kept, known)) and places.max() < len(known), "has a path that is not valid")
        paths = np.full(len(events), NO_PATH, object)
        paths[rows] = np.array(known, object)[places]
    return replace(events, marks=marks, paths=paths)


def stored_bytes(events: Events, width: int) -> Ints:
    """At most what the last row takes, the last two, and so on, of rows that each have marks or a path."""
    costs, counts = np.full(len(events), 8 * width), np.arange(1, len(events) + 1)
    if events.paths is None:
        return np.cumsum(costs)
    for path, row in dict(zip(events.paths.tolist(), range(len(events) - 1, -1, -1), strict=True)).items():
        costs[row] += len(path) + 1 if path else 0  # once, with the newest row that has it
    return np.asarray(np.cumsum(costs) + 2 * counts * np.logical_or.accumulate(events.paths[::-1] != NO_PATH))


def _place_type(paths: int) -> str:
    return "<u2" if paths <= 2**16 else "<u4"
