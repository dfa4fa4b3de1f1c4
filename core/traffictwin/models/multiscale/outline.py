"""The coarse course of the traffic, from which the cascade starts.

A trace follows the outline once. Every later pass, and every earlier one, has the same blocks in a new order: cut at
a random place into runs of eight, which are shuffled. So each pass carries the stream's load, and none repeats another.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.models.cycles.cycle import Seasons
from traffictwin.models.digits import significant
from traffictwin.online.splits.summary import Splits

_MOST_LEVELS = 256
_RUN = 8


class Outline(Value):
    levels: Annotated[tuple[Annotated[float, Field(ge=0, le=1e50)], ...], Field(min_length=1, max_length=_MOST_LEVELS)]
    """The mean of a sample in each block, with the cycles divided out. A block has 2^(number of octaves) samples."""
    ordered: bool = False
    """Whether a trace begins with the levels in this order. If not, the first pass is shuffled like the others."""

    @classmethod
    def of(cls, splits: Splits, seasons: Seasons) -> "Outline":
        seen = splits.outline()
        # A block with few samples would pass a moment's traffic off as a long stretch of it.
        full = seen.counts >= seen.counts @ seen.counts / seen.counts.sum() / 2
        levels = seen.means[full] / seasons.factors(seen.starts[full], seen.scale)
        levels = significant(levels, np.minimum(levels, levels.std()), 5)
        # With a half-life, the oldest block is the worst guide to the traffic, and no place to begin.
        return cls(levels=tuple(levels.tolist()), ordered=splits.half_life is None)

    def coupling(self, seasons: Seasons, scale: int) -> float:
        """How much more load the levels carry in their own order than in a random one, by meeting the cycles' peaks."""
        factors = seasons.factors(np.arange(len(self.levels)) * scale, scale)
        if not (self.ordered and seasons and any(self.levels)):
            return 1.0
        return float(np.average(factors, weights=self.levels) / factors.mean())

    def passes(self, first: int, count: int, coupling: float, random: np.random.Generator) -> Floats:
        """A row of levels for each of `count` passes. Pass 0 begins with the stream's first sample."""
        levels = np.array(self.levels)
        places = np.arange(len(levels))
        ranks = random.random((count, len(levels) // _RUN + 1))[:, places // _RUN]
        order = (np.argsort(ranks, axis=1, kind="stable") + random.integers(len(levels), size=(count, 1))) % len(levels)
        passes: Floats = levels[order] * coupling
        if self.ordered and first <= 0 < first + count:
            passes[-first] = levels
        return passes
