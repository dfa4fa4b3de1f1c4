"""A uniform sample of rows of numbers, to show how their columns rank together: Vitter's reservoir, Algorithm R.

Chance is a hash of a row's position, so the same rows give the same sample however they are cut into chunks.

Error: a rank correlation of K rows has a standard error of at most 1/sqrt(K). Numbers within 0.3% may tie.
Size: 2 bytes a number, which is kept as its logarithm.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import GOLDEN, Floats
from traffictwin.base.serialization import Saved

MISSING = 0
"""The code of NaN. The others rise with their numbers."""
_STEPS, _LOWEST = 256, -127  # to an octave, and the octave of the code for 0


class JointSample:
    def __init__(self, columns: int, most_bytes: int) -> None:
        self._most_rows = most_bytes // (2 * columns)
        self.codes: NDArray[np.uint16] = np.empty((0, columns), np.uint16)
        self._count = 0
        self._weight = 0  # the count, less what has faded

    def update(self, rows: Floats) -> None:
        free, order = self._most_rows - len(self.codes), np.arange(len(rows))
        self.codes = np.concatenate([self.codes, _coded(rows[:free])])
        slots = (_chances(self._count + order) * (self._weight + order + 1)).astype(np.int64)
        chosen = np.flatnonzero((order >= free) & (slots < self._most_rows))[::-1]
        replaced, lasts = np.unique(slots[chosen], return_index=True)
        self.codes[replaced] = _coded(rows[chosen[lasts]])
        self._count, self._weight = self._count + len(rows), self._weight + len(rows)

    def fade(self, factor: float) -> None:
        """Later rows then replace more of the sample."""
        self._weight = round(self._weight * factor)
        if self._weight < len(self.codes):
            chances = _chances((self._count << 12) % 2**62 + np.arange(len(self.codes)))
            self.codes = self.codes[np.argsort(chances, kind="stable")[: self._weight]]

    def save(self) -> dict[str, Any]:
        return {"count": self._count, "weight": self._weight, "codes": self.codes}

    def restore(self, saved: Saved) -> None:
        self._count = saved.count("count")
        self._weight = saved.count("weight", self._count)
        self.codes = saved.array("codes", -1, self.codes.shape[1], dtype="<u2")
        saved.require(len(self.codes) == min(self._weight, self._most_rows), "has the wrong number of rows")


def _coded(rows: Floats) -> NDArray[np.uint16]:
    codes = 1 + np.rint(_STEPS * (np.log2(np.maximum(rows, 2.0**_LOWEST)) - _LOWEST))
    return np.where(np.isnan(rows), MISSING, codes).astype(np.uint16)


def _chances(positions: NDArray[np.int64]) -> Floats:
    bits = (positions + 1).astype(np.uint64) * GOLDEN
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(32))) * GOLDEN
    return np.asarray((bits >> np.uint64(11)) / 2.0**53)
