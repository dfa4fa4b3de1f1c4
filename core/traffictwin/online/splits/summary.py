"""For each octave of time scale, a weighted sample of blocks with their halves and neighbours; and a coarse outline.

Positions count slots from the stream's first sample. With a half-life, a block's weight halves in that many slots, and
the outline covers the last three half-lives: its mean age is then that of the faded samples.

Error: that of a sample of up to 512 blocks an octave, about half of them from the upper tail. The number of blocks,
and of silent ones, is exact. Size: the budget, at any length; 112 KiB hold 5,100 blocks.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, Floats, Ints
from traffictwin.base.serialization import Saved
from traffictwin.online.splits import history, pyramid
from traffictwin.online.splits.history import BlockOutline, History
from traffictwin.online.splits.pyramid import OCTAVES, Pyramid
from traffictwin.online.splits.records import ADJACENT, AFTER, BEFORE, RECORD, SPLIT, log_ratios, octaves
from traffictwin.online.splits.sample import BlockSample

DEFAULT_BUDGET = 112 * 1024
_FIXED_BYTES = pyramid.BYTES + history.BYTES + 1024  # the last for thresholds, names and lengths
_LEAST_BUDGET = 16 * 1024
_HALF_LIVES_OUTLINED = 3
_SHORTEST_WINDOW = 512  # slots; however short the half-life, the outline holds enough for a model
_FEWEST_BLOCKS = 8
_SHORTEST_RUN, _LONGEST_RUN = 2**13, 2**17  # samples offered under the same thresholds


@dataclass(frozen=True)
class SplitTable:
    """The sampled blocks of `scale` slots that hold traffic, oldest first. A contrast of y to x is (y - x)/(y + x)."""

    scale: int
    starts: Ints
    means: Floats
    splits: Floats
    """The contrast of the second half to the first."""
    before: Floats
    """The contrast of the previous block to this one."""
    adjacent: Floats
    """Of the previous block's second half."""
    after: Floats
    """Of the next block."""
    log_counts: Floats
    """The base-2 logarithm of how many blocks each stands for."""

    def weights(self, half_life: float | None) -> Floats:
        """The blocks' shares, which add up to 1."""
        logs = self.log_counts + (self.starts - self.starts[-1]) / (half_life or math.inf)
        weights = np.exp2(logs - logs.max())
        return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class BlockMeans:
    """The distribution of the traffic averaged over `scale` slots. The weights add up to the faded count of blocks."""

    scale: int
    means: Floats
    weights: Floats

    @property
    def is_sampled(self) -> bool:
        """Whether some blocks stand for others. Single samples are all counted."""
        return self.scale > 1 and bool((self.weights[self.means > 0] > 1.01).any())


class Splits:
    def __init__(self, budget: int = DEFAULT_BUDGET, half_life: float | None = None) -> None:
        """`budget` bounds the saved size in bytes, and `half_life` is in slots. Neither is saved."""
        if budget < _LEAST_BUDGET:
            raise ValueError(f"budget should be at least {_LEAST_BUDGET} bytes")
        self.half_life = half_life
        self.origin: int | None = None
        """The slot that positions count from: that of the first sample, unless it is set before one comes."""
        self._reference = 0.0  # the first sample above zero
        memory = half_life or math.inf
        self._pyramid = Pyramid(1 / memory)
        self._sample = BlockSample((budget - _FIXED_BYTES) // RECORD.itemsize, 1 / memory)
        self._history = History(_window(memory))

    def set_half_life(self, half_life: float) -> None:
        """The blocks so far are weighted by their age too, as if it had always been set."""
        self.half_life = half_life
        self._pyramid.fading, self._history.window = 1 / half_life, _window(half_life)
        self._sample.set_fading(1 / half_life, self._pyramid.next_slot)

    def update(self, values: Floats, slots: Ints, *, thin: bool = False) -> None:
        """Take samples at strictly rising slots, the first of them after all that came before.

        `thin` does now what the next read or save would have to do. The result is the same.
        """
        if not len(values):
            return
        if self.origin is None:
            self.origin = int(slots[0])
        if not self._reference:
            self._reference = float(values[(values > 0).argmax()])
        positions = slots - self.origin if self.origin else slots
        self._history.update(values, positions)
        while len(values):
            # The thresholds rise with the stream's length, and stale ones let blocks through only to be turned away.
            run = min(max(self._pyramid.next_slot, _SHORTEST_RUN), _LONGEST_RUN)
            offered = self._pyramid.update(values[:run], positions[:run], self._reference, self._sample.thresholds)
            self._sample.add(*offered)
            values, positions = values[run:], positions[run:]
        if thin:
            self._sample.thinned()

    @property
    def next_slot(self) -> int:
        return (self.origin or 0) + self._pyramid.next_slot

    def outline(self) -> BlockOutline:
        return self._history.outline()

    def tables(self) -> list[SplitTable]:
        """One for each octave that has a block with traffic, the finest first."""
        records, log_counts = self._sample.weighted()
        octave_of, contrasts = octaves(records["middle"]), np.tanh(log_ratios(records) / 2)
        means = self._reference * np.exp(records["mean"].astype(np.float64))
        tables = []
        for octave in np.unique(octave_of).tolist():
            rows = octave_of == octave
            starts = records["middle"][rows] - (1 << octave)
            splits, before, adjacent, after = (contrasts[ratio][rows] for ratio in (SPLIT, BEFORE, ADJACENT, AFTER))
            tables.append(
                SplitTable(2 << octave, starts, means[rows], splits, before, adjacent, after, log_counts[rows])
            )
        return tables

    def by_scale(self) -> list[BlockMeans]:
        """Each octave that has eight blocks or more, from 2 slots up. All silent blocks are one mean of zero."""
        tables, scales = {table.scale: table for table in self.tables()}, []
        for octave in range(OCTAVES):
            blocks, silent = self._pyramid.tally(octave)
            if blocks >= _FEWEST_BLOCKS:
                means, weights = np.zeros(1), np.array([silent])
                if table := tables.get(2 << octave):
                    means = np.append(means, table.means)
                    weights = np.append(weights, table.weights(self.half_life) * (blocks - silent))
                scales.append(BlockMeans(2 << octave, means[weights > 0], weights[weights > 0]))
        return scales

    def save(self) -> dict[str, Any]:
        return {
            "origin": self.origin,
            "reference": self._reference,
            "pyramid": self._pyramid.save(),
            "sample": self._sample.save(),
            "history": self._history.save(),
        }

    def restore(self, saved: Saved) -> None:
        self.origin = None if saved.fields.get("origin") is None else saved.count("origin")
        self._reference = saved.number("reference", most=LARGEST)
        self._pyramid.restore(saved.part("pyramid"))
        length = self._pyramid.next_slot
        saved.require(self.origin is not None or not length, "has samples but no origin")
        self._sample.restore(saved.part("sample"), length if self._reference else 0)
        self._history.restore(saved.part("history"), length)


def _window(half_life: float) -> int:
    return int(min(max(_HALF_LIVES_OUTLINED * half_life, _SHORTEST_WINDOW), 2**62))
