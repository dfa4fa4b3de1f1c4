"""The mean of the traffic in up to 63 aligned blocks, which double in length whenever one more is needed.

Blocks without samples take no room, so a long silence of the probe costs no detail. Error: rounding. Size: 2 KiB.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, Floats, Ints, compiled
from traffictwin.base.serialization import Saved
from traffictwin.online.splits.pyramid import OCTAVES

MOST_BLOCKS = 63
BYTES = MOST_BLOCKS * 4 * 8
_FIRST, _EXCESS, _COUNT = range(3)  # samples are summed from the first of their block, so an offset costs no precision


@dataclass(frozen=True)
class BlockOutline:
    """Blocks of `scale` slots, oldest first."""

    scale: int
    starts: Ints
    means: Floats
    counts: Floats
    """The samples in each."""


class History:
    def __init__(self, window: int) -> None:
        """Blocks that start `window` slots or more before the newest are forgotten."""
        self.window = window
        self._doublings = 0
        self._used = 0
        self._indices: Ints = np.zeros(MOST_BLOCKS, np.int64)
        self._rows: Floats = np.zeros((MOST_BLOCKS, 3))

    def update(self, values: Floats, slots: Ints) -> None:
        self._doublings, self._used = _add(
            values, slots, self._indices, self._rows, self._doublings, self._used, self.window
        )

    def outline(self) -> BlockOutline:
        firsts, excesses, counts = self._rows[: self._used].T
        means = np.maximum(firsts + excesses / counts, 0.0)
        return BlockOutline(1 << self._doublings, self._indices[: self._used] << self._doublings, means, counts.copy())

    def save(self) -> dict[str, Any]:
        return {"doublings": self._doublings, "indices": self._indices[: self._used], "rows": self._rows[: self._used]}

    def restore(self, saved: Saved, next_slot: int) -> None:
        self._doublings = saved.count("doublings", OCTAVES)
        indices, rows = saved.array("indices", -1, dtype="<i8"), saved.array("rows", -1, 3)
        saved.require(len(indices) == len(rows) <= MOST_BLOCKS, "has the wrong number of blocks")
        saved.require((indices >= 0).all() and (np.diff(indices) > 0).all(), "has blocks out of order")
        saved.require(indices.max(initial=-1) == (next_slot - 1) >> self._doublings, "does not end with the stream")
        firsts, excesses, counts = rows.T
        saved.require(((counts >= 1) & (counts <= 2**self._doublings)).all(), "has counts out of range")
        saved.require((np.abs([firsts, excesses / counts]) < 2 * LARGEST).all(), "has means out of range")
        self._used = len(rows)
        self._indices[: self._used], self._rows[: self._used] = indices, rows


@compiled
def _add(
    values: Floats, slots: Ints, indices: Ints, rows: Floats, doublings: int, used: int, window: int
) -> tuple[int, int]:
    i = 0
    while i < len(values):
        index = slots[i] >> doublings
        if used and indices[used - 1] == index:
            first, excess = rows[used - 1, _FIRST], rows[used - 1, _EXCESS]
            count = np.searchsorted(slots[i:], (index + 1) << doublings)
            for value in values[i : i + count]:
                excess += value - first
            rows[used - 1, _EXCESS] = excess
            rows[used - 1, _COUNT] += count
            i += int(count)
        elif used and ((index - indices[0]) << doublings >= window or (used, doublings) == (MOST_BLOCKS, OCTAVES)):
            used -= 1
            for block in range(used):
                _move(indices, rows, block + 1, block)
        elif used == MOST_BLOCKS:
            doublings, used = doublings + 1, _double(indices, rows)
        else:
            indices[used], rows[used, _FIRST], rows[used, _EXCESS], rows[used, _COUNT] = index, values[i], 0.0, 0.0
            used += 1
    return doublings, used


@compiled
def _double(indices: Ints, rows: Floats) -> int:
    used = 0
    for block in range(MOST_BLOCKS):
        indices[block] >>= 1
        if used and indices[used - 1] == indices[block]:
            step = rows[block, _FIRST] - rows[used - 1, _FIRST]
            rows[used - 1, _EXCESS] += rows[block, _EXCESS] + step * rows[block, _COUNT]
            rows[used - 1, _COUNT] += rows[block, _COUNT]
        else:
            _move(indices, rows, block, used)
            used += 1
    return used


@compiled
def _move(indices: Ints, rows: Floats, source: int, target: int) -> None:
    indices[target] = indices[source]
    for column in range(rows.shape[1]):
        rows[target, column] = rows[source, column]
