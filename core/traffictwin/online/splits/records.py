"""A sampled block in 21 bytes, and the priority that decides whether it is kept.

    priority = log2(size) + middle/half_life - log2(u)        u in (0, 1], a hash of the block's middle

Keeping the highest priorities is priority sampling (Duffield, Lund and Thorup) with forward decay. If τ is the highest
priority turned away, a kept block stands for max(1, 2^(τ - middle/half_life)/size) blocks, without bias.

Values are kept as logarithms of ratios, which are as precise at an offset of 1e12 as at a scale of 1e-9, and exact for
a zero. Error: 6e-8 of the logarithm for a block's mean, and 0.4% of the logarithm for the other ratios.
"""

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import GOLDEN, Floats, Ints, compiled

RECORD = np.dtype(
    [
        ("middle", "<i8"),  # where the second half starts; its lowest set bit is the length of a half
        ("size", "u1"),  # in steps of 1/SIZE_STEPS octave
        ("mean", "<f4"),  # over the stream's reference value
        ("ratios", "<u2", 4),  # the upper 16 bits of a float32 each
    ]
)
Records = NDArray[np.void]

SPLIT, BEFORE, ADJACENT, AFTER = range(4)
"""The second half over the first; then the previous block, its second half and the next block, each over this one."""

SIZE_STEPS = 4


@compiled
def lot(middle: int) -> float:
    """u, by the SplitMix64 hash."""
    bits = np.uint64(middle) * GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11)) + 1) * 2.0**-53


@compiled
def priorities(middles: Ints, sizes: NDArray[np.uint8], fading: float) -> Floats:
    """`fading` is 1/half_life. Compiled, since NumPy's logarithm may differ in the last bit along an array."""
    result = np.empty(len(middles))
    for i in range(len(middles)):
        result[i] = sizes[i] / SIZE_STEPS + middles[i] * fading - np.log2(lot(middles[i]))
    return result


@compiled
def take_logarithms(rows: Floats) -> None:
    for row in rows:
        for column in range(len(row)):
            row[column] = np.log(row[column])


def encode(middles: Ints, rows: Floats) -> Records:
    """From rows of a size, a relative mean and the four ratios, which are overwritten."""
    take_logarithms(rows)
    records = np.empty(len(middles), RECORD)
    records["middle"], records["mean"] = middles, rows[:, 1]
    records["size"] = rows[:, 0] * (SIZE_STEPS / np.log(2))
    records["ratios"] = (rows[:, 2:].astype(np.float32).view(np.uint32) + 0x8000) >> 16
    return records


def log_ratios(records: Records) -> Floats:
    """A row for each of the four, and a column for each record."""
    return np.asarray((records["ratios"].T.astype(np.uint32, order="C") << 16).view(np.float32).astype(np.float64))


def octaves(middles: Ints) -> Ints:
    """Octave j has blocks of 2^(j+1) slots."""
    return np.asarray(np.bitwise_count((middles & -middles) - 1), np.int64)
