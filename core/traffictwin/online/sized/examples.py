"""Examples of how blocks of 2, 4, 8, … successive arrivals divide into halves: those of the highest priority.

Octaves with few blocks keep them all, and the others share the rest equally. That share only shrinks as the stream
grows, so what is kept does not depend on when the sample was thinned. Numbers are kept to 0.14%. Size: 67 KiB.
"""

import bisect
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.base.serialization import Saved
from traffictwin.online.sized.outline import OCTAVES

MOST_PER_OCTAVE = 512
COLUMNS = ("before", "first_span", "gap", "second_span", "after", "first_total", "second_total")
"""Five stretches of seconds, in the order in which they pass, and the total size of each half.

`before` and `after` are gaps; but beside a block of over 32 arrivals, the spans of its neighbours.
"""
RECORD = np.dtype([("octave", "u1"), ("priority", "<f4"), ("codes", "<u2", len(COLUMNS))])

_CAPACITY = 3600
_STEPS, _LOWEST = 256, -104  # of a code to each doubling, and the base-2 logarithm that code 0 would stand for


class Examples:
    def __init__(self) -> None:
        self._records = np.empty(0, RECORD)  # by octave, and then by falling priority

    def thresholds(self, arrivals: int) -> Floats:
        """For each octave, the priority that a block must pass to be kept."""
        counts = np.bincount(self._records["octave"], minlength=OCTAVES)
        lowest = np.append(-np.inf, self._records["priority"])[np.cumsum(counts)]
        return np.where(counts >= _share(arrivals), lowest, -np.inf)

    def add(self, rows: Floats, arrivals: int) -> None:
        """Rows of an octave, a priority and the COLUMNS, once the stream has so many arrivals."""
        records, share = self._records, _share(arrivals)
        if len(rows):
            new = np.empty(len(rows), RECORD)
            new["octave"], new["priority"], new["codes"] = rows[:, 0], rows[:, 1], _codes(rows)
            records = np.concatenate([records, new])
            records = records[np.lexsort((-records["priority"], records["octave"]))]
        octaves = records["octave"]
        crowded = np.flatnonzero(octaves[share:] == octaves[:-share]) + share
        self._records = np.delete(records, crowded) if len(crowded) else records

    def fade(self, factor: float) -> None:
        self._records["priority"] += np.float32(np.log2(max(factor, 1e-30)))

    def of_octave(self, octave: int) -> Floats:
        """A row of the COLUMNS for each example of 2^octave arrivals."""
        codes = self._records["codes"][self._records["octave"] == octave]
        return np.where(codes > 0, 2 ** (codes / _STEPS + _LOWEST), 0.0)

    def save(self) -> dict[str, Any]:
        return {"records": self._records.view(np.uint8)}

    def restore(self, saved: Saved) -> None:
        records = saved.array("records", -1, RECORD.itemsize, dtype="u1").ravel().view(RECORD)
        octaves = records["octave"].astype(int)
        saved.require((np.diff(octaves, prepend=1, append=OCTAVES - 1) >= 0).all(), "has examples out of order")
        crowded = len(records) > _CAPACITY or np.bincount(octaves).max(initial=0) > MOST_PER_OCTAVE
        saved.require(not crowded, "has too many examples")
        with np.errstate(invalid="ignore"):  # a signalling NaN warns
            saved.require(np.isfinite(records["priority"]).all(), "has priorities that are not numbers")
        self._records = records


def _share(arrivals: int) -> int:
    blocks = arrivals >> np.arange(1, OCTAVES)
    return bisect.bisect(range(1, MOST_PER_OCTAVE + 1), _CAPACITY, key=lambda share: np.minimum(blocks, share).sum())


@compiled
def _codes(rows: Floats) -> Floats:
    """Compiled, since NumPy's logarithm may differ in the last bit along an array."""
    codes = np.empty((len(rows), rows.shape[1] - 2))
    for i in range(len(rows)):
        for k in range(codes.shape[1]):
            codes[i, k] = min(max(np.rint((np.log2(rows[i, k + 2]) - _LOWEST) * _STEPS), 0.0), 65535.0)
    return codes
