"""Joins samples into aligned blocks of 2, 4, 8, … slots, and offers each block to the sample once its neighbour closes.

A block's mean is over the slots that hold a sample. It is offered if its halves hold similar numbers of them, with

    size = 1 + z²        z = how many standard deviations it lies above its octave's running mean, or 0

so that about half of a table goes to the blocks that fill a queue. Empty traffic has no split, and is only counted.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, Ints, Mask, compiled
from traffictwin.base.serialization import Saved
from traffictwin.online.splits.records import lot

OCTAVES = 32
_PIECE = 4096  # samples taken at a time, which keeps the work arrays in cache

# An octave's numbers: the first half of its open block; the held block, which waits for the next one; and running
# figures of the blocks offered, faded to the newest of them.
_OPEN_MEAN, _OPEN_COUNT, _FIRST, _SECOND, _BEFORE, _ADJACENT, _USABLE, _BLOCKS, _SILENT, _CENTRE, _SPREAD = range(11)
_NUMBERS = 11
_NEXT_HALF, _NEXT_BLOCK, _NEXT_OFFERED = range(3)  # the index after the newest of each
_POSITIONS = 3
BYTES = OCTAVES * (_NUMBERS + _POSITIONS) * 8


class Pyramid:
    def __init__(self, fading: float) -> None:
        self.fading = fading
        self._numbers: Floats = np.zeros((OCTAVES, _NUMBERS))
        self._positions: Ints = np.zeros((OCTAVES, _POSITIONS), np.int64)

    def update(self, values: Floats, slots: Ints, reference: float, thresholds: Floats) -> tuple[Ints, Floats]:
        """The blocks whose priority may pass their octave's threshold, as `records.encode` takes them."""
        return _climb(values, slots, self._numbers, self._positions, reference, thresholds, self.fading)

    def tally(self, octave: int) -> tuple[float, float]:
        """How many blocks were offered and how many of them were silent, faded to the present."""
        age = self.next_slot - (int(self._positions[octave, _NEXT_OFFERED]) << (octave + 1))
        blocks, silent = self._numbers[octave, [_BLOCKS, _SILENT]] * 0.5 ** (age * self.fading)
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
    values: Floats, slots: Ints, numbers: Floats, positions: Ints, reference: float, thresholds: Floats, fading: float
) -> tuple[Ints, Floats]:
    # A tree has fewer forks than leaves, and each octave may add its open and its held block.
    room = len(values) + 2 * OCTAVES
    middles, rows, found = np.empty(room, np.int64), np.empty((room, 6)), 0
    ones = np.ones(min(len(values), _PIECE))
    for start in range(0, len(values), _PIECE):
        means, indices = values[start : start + _PIECE], slots[start : start + _PIECE]
        counts, end = ones[: len(means)], indices[-1] + 1
        for octave in range(OCTAVES):
            own, places = numbers[octave], positions[octave]
            means, counts, indices, halves, usable = _pair(means, counts, indices, own, places)
            if len(means) == 1:
                break
            # An upper bound on the chance of a block of size 1, with room for rounding. The table decides exactly.
            chance = 2.0 ** (end * fading * (1 + 1e-12) + 1e-6 - thresholds[octave])
            sizes = _sizes(halves, usable, indices, 0.5 ** ((2 << octave) * fading), own, places)
            found += _offer(halves, indices, sizes, octave, chance, own, middles[found:], rows[found:])
            means, counts, indices = means[1:], counts[1:], indices[1:]
    for row in range(found):
        rows[row, 1] /= reference
    return middles[:found].copy(), rows[:found].copy()


@compiled
def _pair(
    means: Floats, counts: Floats, indices: Ints, numbers: Floats, positions: Ints
) -> tuple[Floats, Floats, Ints, Floats, Mask]:
    """Join halves into blocks. A block is closed by its second half, or by any later one.

    The block that was held comes first, and the newest is held in its place.
    """
    room = len(means) + 2
    joined, totals, at = np.empty(room), np.empty(room), np.empty(room, np.int64)
    halves, usable = np.empty((2, room)), np.empty(room, np.bool_)

    def close(block: int, index: int, first: float, held: float, second: float, count: float) -> None:
        n = np.uint64(block)
        joined[n] = 0.5 * (first + second) if held == count else (first * held + second * count) / (held + count)
        totals[n], at[n], usable[n] = held + count, index >> 1, 2 * min(held, count) >= max(held, count)
        halves[0, n], halves[1, n] = first, second

    close(0, 2 * positions[_NEXT_BLOCK] - 1, numbers[_FIRST], 1.0, numbers[_SECOND], 1.0)
    usable[0] = numbers[_USABLE] > 0
    first, held, following, n, i = numbers[_OPEN_MEAN], numbers[_OPEN_COUNT], positions[_NEXT_HALF], 1, 0
    while i < len(means):
        pairs = (len(means) - i) // 2
        if pairs and not following & 1 and indices[-1] + 1 - following == len(means) - i:  # no gap is left
            for pair in range(pairs):
                left, right = np.uint64(i + 2 * pair), np.uint64(i + 2 * pair + 1)
                close(n + pair, following + 2 * pair, means[left], counts[left], means[right], counts[right])
            i, n, following = i + 2 * pairs, n + pairs, following + 2 * pairs
            continue
        mean, count, index, i = means[i], counts[i], indices[i], i + 1
        if following & 1 and index > following:
            close(n, following, first, held, first, 0.0)
            joined[n], held, n = first, 0.0, n + 1
        following = index + 1
        if following & 1:
            first, held = mean, count
        else:
            close(n, index, first if held else mean, held, mean, count)
            held, n = 0.0, n + 1
    numbers[_OPEN_MEAN], numbers[_OPEN_COUNT], positions[_NEXT_HALF] = first if held else 0.0, held, following
    numbers[_FIRST], numbers[_SECOND], numbers[_USABLE] = halves[0, n - 1], halves[1, n - 1], usable[n - 1]
    positions[_NEXT_BLOCK] = at[n - 1] + 1
    return joined[:n], totals[:n], at[:n], halves, usable[:n]


@compiled
def _sizes(halves: Floats, usable: Mask, indices: Ints, decay: float, numbers: Floats, positions: Ints) -> Floats:
    """Of all blocks but the newest, which waits for its neighbour; 0 for those with no split to offer."""
    blocks, silent, centre, spread = numbers[_BLOCKS], numbers[_SILENT], numbers[_CENTRE], numbers[_SPREAD]
    sizes, spreads, offered = np.empty(len(indices) - 1), np.empty(len(indices) - 1), positions[_NEXT_OFFERED]
    for i in range(len(sizes)):
        mean = 0.5 * (halves[0, i] + halves[1, i])
        if usable[i]:
            kept = decay if indices[i] == offered else decay ** float(indices[i] + 1 - offered)
            blocks, silent, offered = blocks * kept + 1, silent * kept + (mean == 0), indices[i] + 1
            rate, distance = 1 / blocks, mean - centre
            centre += rate * distance
            spread = (1 - rate) * (spread + rate * distance * distance)
        sizes[i], spreads[i] = mean - centre, spread
    for i in range(len(sizes)):  # apart from the running figures, this runs in vectors
        above = max(sizes[i], 0.0)
        size = 1 + above * above / spreads[i] if spreads[i] else 1.0
        sizes[i] = size * (usable[i] & (0.5 * (halves[0, i] + halves[1, i]) > 0))
    numbers[_BLOCKS], numbers[_SILENT], numbers[_CENTRE], numbers[_SPREAD] = blocks, silent, centre, spread
    positions[_NEXT_OFFERED] = offered
    return sizes


@compiled
def _offer(
    halves: Floats,
    indices: Ints,
    sizes: Floats,
    octave: int,
    chance: float,
    numbers: Floats,
    middles: Ints,
    rows: Floats,
) -> int:
    """Write out the blocks whose lot is drawn, and count them. A missing neighbour counts as equal to the block."""

    def mean(i: int) -> float:
        return float(0.5 * (halves[0, i] + halves[1, i]))

    def preceding(i: int) -> tuple[float, float]:
        if i == 0:
            return numbers[_BEFORE], numbers[_ADJACENT]
        return (mean(i - 1), halves[1, i - 1]) if 0 < indices[i] == indices[i - 1] + 1 else (mean(i), mean(i))

    drawn, found = np.empty(len(sizes), np.bool_), 0
    for i in range(len(sizes)):
        drawn[i] = lot((2 * indices[i] + 1) << octave) <= sizes[i] * chance
    for i in range(len(sizes)):
        if drawn[i]:
            own, (before, adjacent) = mean(i), preceding(i)
            middles[found] = (2 * indices[i] + 1) << octave
            rows[found, 0], rows[found, 1], rows[found, 2] = sizes[i], own, halves[1, i] / halves[0, i]
            rows[found, 3], rows[found, 4] = before / own, adjacent / own
            rows[found, 5] = mean(i + 1) / own if indices[i + 1] == indices[i] + 1 else 1.0
            found += 1
    numbers[_BEFORE], numbers[_ADJACENT] = preceding(len(sizes))
    return found
