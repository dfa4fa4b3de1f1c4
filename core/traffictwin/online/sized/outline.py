"""The history as up to 256 blocks of successive arrivals, each with its number, time and total size.

Neighbours of equal number are joined as the history grows. With a half-life, blocks are dropped after three of them.
Size: 8 KiB.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.base.serialization import Saved

MOST_BLOCKS = 256
OCTAVES = 48
FINEST = 5
"""The octave of the smallest block, which so has 32 arrivals."""
OCTAVE, SPAN, AFTER, TOTAL, WEIGHT = range(5)
"""A block has 2^OCTAVE arrivals, SPAN seconds from its first to its last, and AFTER more until the next block."""

_FADED = 1 / 8
_FEWEST_KEPT = 512  # arrivals, however far they have faded


class Outline:
    def __init__(self) -> None:
        self.blocks: Floats = np.empty((0, 5))
        self.start = 0.0
        """The time of the first block's first arrival."""
        self._octave = FINEST  # up to which blocks are joined

    @property
    def arrivals(self) -> int:
        return int((2 ** self.blocks[:, OCTAVE]).sum())

    def extend(self, blocks: Floats) -> None:
        if len(blocks):
            rows = np.concatenate([self.blocks, blocks])
            count, self._octave = _join(rows, len(self.blocks), self._octave)
            self.blocks = rows[:count].copy()

    def fade(self, factor: float) -> None:
        # Single precision is what is stored.
        self.blocks[:, WEIGHT] = (self.blocks[:, WEIGHT] * factor).astype(np.float32)
        later = self.arrivals - np.cumsum(2 ** self.blocks[:, OCTAVE])
        if dropped := int(((self.blocks[:, WEIGHT] < _FADED) & (later >= _FEWEST_KEPT)).sum()):
            self.start += float(self.blocks[:dropped, [SPAN, AFTER]].sum())
            self.blocks = self.blocks[dropped:]
        if len(self.blocks) < MOST_BLOCKS // 4:  # the traffic has slowed, and such large blocks would seldom fill
            self._octave = max(self._octave - 1, FINEST)

    def save(self) -> dict[str, Any]:
        return {
            "octaves": self.blocks[:, OCTAVE].astype(np.uint8),
            "blocks": self.blocks[:, SPAN:WEIGHT],
            "weights": self.blocks[:, WEIGHT].astype(np.float32),
            "start": self.start,
            "octave": self._octave,
        }

    def restore(self, saved: Saved) -> None:
        octaves = saved.array("octaves", -1, dtype="u1")
        saved.require(len(octaves) <= MOST_BLOCKS, "has too many blocks")
        falling = np.diff(octaves.astype(int), prepend=OCTAVES - 8, append=FINEST) <= 0
        saved.require(falling.all(), "has blocks out of order")  # so that some neighbours can always be joined
        columns = saved.array("blocks", len(octaves), 3), saved.array("weights", len(octaves), dtype="<f4")
        self.blocks = np.column_stack([octaves, *columns])
        saved.require(((self.blocks >= 0) & (self.blocks < 1e45)).all(), "has blocks out of range")
        self.start, self._octave = saved.number("start"), saved.count("octave", OCTAVES)


@compiled
def _join(rows: Floats, count: int, octave: int) -> tuple[int, int]:
    """Adds the rows from `count` on to those before, in place. Returns how many are left, and the octave reached."""
    for new in range(count, len(rows)):
        count = _push(rows, count, new, octave)
        while count > MOST_BLOCKS:
            octave, known, count = octave + 1, count, 0
            for old in range(known):
                count = _push(rows, count, old, octave)
    return count, octave


@compiled
def _push(rows: Floats, count: int, row: int, octave: int) -> int:
    for column in range(rows.shape[1]):
        rows[count, column] = rows[row, column]
    while count and rows[count - 1, OCTAVE] == rows[count, OCTAVE] < octave:
        left, right = rows[count - 1], rows[count]
        left[OCTAVE] += 1
        left[SPAN] += left[AFTER] + right[SPAN]
        left[TOTAL] += right[TOTAL]
        left[AFTER], left[WEIGHT] = right[AFTER], right[WEIGHT]
        count -= 1
    return count + 1
