"""Joins samples into aligned blocks of 2, 4, 8, … slots, and offers each block to the sample once its neighbour closes.

A block's mean is over the slots that hold a sample. It is offered if its halves hold similar numbers of them, with

    size = 1 + z²        z = how many standard deviations it lies above its octave's running mean, or 0

so that about half of a table goes to the blocks that fill a queue. Empty traffic has no split, and is only counted.
"""

from typing import Any

import numpy as np

from traffictwin.arrays import Floats, Ints, Mask, compiled
from traffictwin.online.splits.records import Records, encode, lot
from traffictwin.state import Saved

OCTAVES = 32

# An octave's numbers: the first half of its open block; the held block, which waits for the next one; and running
# figures of the blocks offered, faded to the newest of them.
_OPEN_MEAN, _OPEN_COUNT, _FIRST, _SECOND, _BEFORE, _ADJACENT, _USABLE, _BLOCKS, _SILENT, _CENTRE, _SPREAD = range(11)
_NUMBERS = 11
_NEXT_HALF, _NEXT_BLOCK, _NEXT_OFFERED = range(3)  # the index after the newest of each
_POSITIONS = 3
BYTES = OCTAVES * (_NUMBERS + _POSITIONS) * 8


class Pyramid:
    def __init__(self, fading: float) -> None:
        self._fading = fading
        self._numbers: Floats = np.zeros((OCTAVES, _NUMBERS))
        self._positions: Ints = np.zeros((OCTAVES, _POSITIONS), np.int64)

    def update(self, values: Floats, slots: Ints, reference: float, thresholds: Floats) -> Records | None:
        """The blocks whose priority may pass their octave's threshold, if there are any."""
        middles, rows = _climb(values, slots, self._numbers, self._positions, reference, thresholds, self._fading)
        return encode(middles, rows) if len(middles) else None

    def tally(self, octave: int) -> tuple[float, float]:
        """How many blocks were offered and how many of them were silent, faded to the present."""
        age = self.next_slot - (int(self._positions[octave, _NEXT_OFFERED]) << (octave + 1))
        blocks, silent = self._numbers[octave, [_BLOCKS, _SILENT]] * 0.5 ** (age * self._fading)
        return float(blocks), float(silent)

    @property
    def next_slot(self) -> int:
        return int(self._positions[0, _NEXT_HALF])

    def save(self) -> dict[str, Any]:
        used = np.count_nonzero(self._positions[:, _NEXT_HALF])
        return {"numbers": self._numbers[:used], "positions": self._positions[:used]}

    def restore(self, saved: Saved) -> None:
        numbers, positions = saved.array("numbers", -1, _NUMBERS), saved.array("positions", -1, _POSITIONS, dtype="<i8")
        used = len(numbers)
        saved.require(len(positions) == used <= OCTAVES, "has the wrong number of octaves")
        saved.require(((numbers >= 0) & (numbers < 1e70)).all(), "has numbers out of range")
        saved.require((numbers[:, _SILENT] <= numbers[:, _BLOCKS]).all(), "has more silent blocks than blocks")
        saved.require(((positions >= 0) & (positions <= 2**62)).all(), "has positions out of range")
        halves, blocks, offered = positions.T
        in_step = (offered <= blocks).all() and (blocks <= halves // 2).all() and (halves[1:] == blocks[:-1]).all()
        saved.require(in_step and (halves > 0).all(), "has octaves out of step")
        saved.require((numbers[halves % 2 == 1, _OPEN_COUNT] >= 1).all(), "has an empty open block")
        saved.require(not numbers[blocks == 0, _USABLE].any(), "holds a block that never closed")
        self._numbers[:used], self._positions[:used] = numbers, positions


@compiled
def _climb(
    means: Floats, indices: Ints, numbers: Floats, positions: Ints, reference: float, thresholds: Floats, fading: float
) -> tuple[Ints, Floats]:
    # A tree has fewer forks than leaves, and each octave may add its open and its held block.
    room = len(means) + 2 * OCTAVES
    middles, rows, found = np.empty(room, np.int64), np.empty((room, 6)), 0
    counts, end = np.ones(len(means)), indices[-1] + 1
    for octave in range(OCTAVES):
        means, counts, indices, halves, usable = _pair(means, counts, indices, numbers[octave], positions[octave])
        if not len(means):
            break
        # An upper bound on the chance of a block of size 1, with room for rounding. The table decides exactly.
        chance = 2.0 ** (end * fading * (1 + 1e-12) + 1e-6 - thresholds[octave])
        found += _offer(
            halves, usable, indices, octave, numbers[octave], positions[octave], chance, fading, middles[found:],
            rows[found:],
        )  # fmt: skip
    rows[:found, 1] /= reference
    return middles[:found], rows[:found]


@compiled
def _pair(
    means: Floats, counts: Floats, indices: Ints, numbers: Floats, positions: Ints
) -> tuple[Floats, Floats, Ints, Floats, Mask]:
    """Join halves into blocks. A block is closed by its second half, or by any later one."""
    room = len(means) + 1
    joined, totals, at = np.empty(room), np.empty(room), np.empty(room, np.int64)
    halves, usable = np.empty((room, 2)), np.empty(room, np.bool_)
    first, held, following, n = numbers[_OPEN_MEAN], numbers[_OPEN_COUNT], positions[_NEXT_HALF], 0
    for i in range(len(means)):
        mean, count, index = means[i], counts[i], indices[i]
        if following & 1 and index > following:
            joined[n], totals[n], at[n], usable[n] = first, held, following >> 1, False
            halves[n, 0] = halves[n, 1] = first
            held, n = 0.0, n + 1
        following = index + 1
        if following & 1:
            first, held = mean, count
            continue
        if held == count:
            joined[n] = 0.5 * (first + mean)
        else:
            first = first if held else mean
            joined[n] = (first * held + mean * count) / (held + count)
        totals[n], at[n], usable[n] = held + count, index >> 1, 2 * min(held, count) >= max(held, count)
        halves[n, 0], halves[n, 1] = first, mean
        held, n = 0.0, n + 1
    numbers[_OPEN_MEAN], numbers[_OPEN_COUNT], positions[_NEXT_HALF] = first if held else 0.0, held, following
    return joined[:n], totals[:n], at[:n], halves[:n], usable[:n]


@compiled
def _offer(
    halves: Floats,
    usable: Mask,
    indices: Ints,
    octave: int,
    numbers: Floats,
    positions: Ints,
    chance: float,
    fading: float,
    middles: Ints,
    rows: Floats,
) -> int:
    """Hold each block in turn, offering the one held before. A missing neighbour counts as equal to the block."""
    first, second, before, adjacent = numbers[_FIRST], numbers[_SECOND], numbers[_BEFORE], numbers[_ADJACENT]
    blocks, silent, centre, spread = numbers[_BLOCKS], numbers[_SILENT], numbers[_CENTRE], numbers[_SPREAD]
    waiting, following, offered, found = numbers[_USABLE] > 0, positions[_NEXT_BLOCK], positions[_NEXT_OFFERED], 0
    decay = 0.5 ** ((2 << octave) * fading)
    for i in range(len(indices)):
        mean, after = 0.5 * (first + second), 0.5 * (halves[i, 0] + halves[i, 1])
        touching = indices[i] == following and following > 0
        if waiting:
            kept = decay if following == offered + 1 else decay ** float(following - offered)
            blocks, silent, offered = blocks * kept + 1, silent * kept + (mean == 0), following
            rate, distance = 1 / blocks, mean - centre
            centre = max(centre + rate * distance, 0.0)
            spread = (1 - rate) * (spread + rate * distance * distance)
            size = 1 + max(mean - centre, 0.0) ** 2 / spread if spread else 1.0
            middle = (2 * following - 1) << octave
            if lot(middle) <= size * chance and mean > 0:
                middles[found] = middle
                rows[found, 0], rows[found, 1], rows[found, 2] = size, mean, second / first
                rows[found, 3], rows[found, 4] = before / mean, adjacent / mean
                rows[found, 5] = after / mean if touching else 1.0
                found += 1
        before, adjacent = (mean, second) if touching else (after, after)
        first, second, waiting, following = halves[i, 0], halves[i, 1], usable[i], indices[i] + 1
    numbers[_FIRST], numbers[_SECOND], numbers[_BEFORE], numbers[_ADJACENT] = first, second, before, adjacent
    numbers[_BLOCKS], numbers[_SILENT], numbers[_CENTRE], numbers[_SPREAD] = blocks, silent, centre, spread
    numbers[_USABLE], positions[_NEXT_BLOCK], positions[_NEXT_OFFERED] = waiting, following, offered
    return found
