"""Draws from the outline down: each octave halves the blocks of the one above, as far as the trace has need of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.models.cycles.cycle import Cycle, Seasons
from traffictwin.models.multiscale.examples import Examples
from traffictwin.models.multiscale.marginal import Ranges
from traffictwin.models.multiscale.octave import Octave
from traffictwin.models.multiscale.outline import Outline
from traffictwin.models.multiscale.rhythm import AHEAD
from traffictwin.models.multiscale.splitter import Splitter
from traffictwin.models.timing import BLOCK

_SURVEY_SAMPLES = 2**18
_LONGEST_WHOLE_SURVEY = 2**19
_RUN = 32  # blocks; shorter runs would have too many with a stranger for a neighbour


@dataclass(frozen=True)
class Stretches:
    """Rows of the totals of successive blocks of `scale` slots, which together stand for a whole pass."""

    scale: int
    totals: Floats


class _Queue:
    """An endless series, made as it is asked for."""

    def __init__(self, make: Callable[[int], Floats]) -> None:
        """`make(n)` gives the next n values or more."""
        self._make = make
        self._ready: Floats = np.empty(0)

    def take(self, count: int, ahead: int = 0) -> Floats:
        """The next `count` values, and a look at some more."""
        if len(self._ready) < count + ahead:
            self._ready = np.concatenate([self._ready, self._make(count + ahead - len(self._ready))])
        taken, self._ready = self._ready[: count + ahead], self._ready[count:]
        return taken


class Cascade:
    def __init__(self, marginal: Ranges, outline: Outline, octaves: Sequence[Octave], cycles: Sequence[Cycle]) -> None:
        self._outline, self._cycles, self._whole = outline, cycles, marginal.decimals == 0
        self._scale = 1 << len(octaves)
        self._length = len(outline.levels) * self._scale
        self._examples = {
            1 << j: Examples.of(octave, marginal, 1 << j, self._length >> (j + 1)) for j, octave in enumerate(octaves)
        }
        self._coupling = outline.coupling(Seasons(cycles), self._scale)
        self.surveys_all = self._length <= _LONGEST_WHOLE_SURVEY

    def blocks(self, offset: int, random: np.random.Generator, size: int = BLOCK) -> Iterator[Floats]:
        """Samples from `offset` slots after the stream's first, `size` at a time. Another size gives another trace."""
        first_pass, start = divmod(offset, self._length)
        seasons = Seasons(self._cycles, offset - start)
        queue = self._outlined(first_pass, seasons, random)
        queue.take(start // self._scale)
        for half in reversed(self._examples):
            queue = self._halved(queue, half, start // (2 * half), seasons, random)
            queue.take(start // half % 2)
        while True:
            yield queue.take(size)

    def _outlined(self, first_pass: int, seasons: Seasons, random: np.random.Generator) -> _Queue:
        done = 0

        def make(count: int) -> Floats:
            nonlocal done
            passes = -(-count // len(self._outline.levels))
            levels = self._outline.passes(first_pass + done, passes, self._coupling, random).ravel()
            starts = done * self._length + np.arange(len(levels)) * self._scale
            done += passes
            return self._totals(levels, starts, seasons)

        return _Queue(make)

    def _halved(self, blocks: _Queue, half: int, index: int, seasons: Seasons, random: np.random.Generator) -> _Queue:
        splitter = Splitter(self._examples[half], random)

        def make(count: int) -> Floats:
            nonlocal index
            pairs = -(-count // 2)
            factors = seasons.factors(np.arange(2 * index - 2, 2 * (index + pairs) + 2) * half, half)
            index += pairs
            return splitter.split(blocks.take(pairs, AHEAD), factors)

        return _Queue(make)

    def _totals(self, levels: Floats, starts: Ints, seasons: Seasons) -> Floats:
        totals = levels * self._scale * seasons.factors(starts, self._scale)
        return np.rint(totals) if self._whole else totals

    def survey(self, random: np.random.Generator) -> list[Stretches]:
        """Some 2^18 samples that stand for the draws, and the blocks above them, coarsest first.

        A short outline is passed through several times. Of a long one, ever fewer runs of blocks are split further.
        """
        seasons, passes = Seasons(self._cycles), -(-_SURVEY_SAMPLES // self._length)
        levels = self._outline.passes(1, passes, self._coupling, random)
        starts: Ints = np.arange(levels.size).reshape(levels.shape) * self._scale
        if self._outline.ordered:
            levels[:], starts[:] = self._outline.levels, starts[0]
        surveyed = [Stretches(self._scale, self._totals(levels.ravel(), starts.ravel(), seasons).reshape(starts.shape))]
        if self._outline.ordered and self.surveys_all:
            starts = starts[:1]  # every pass meets the cycles alike
        for half in reversed(self._examples):
            totals = surveyed[-1].totals
            if not self.surveys_all and half > 2 and totals.size > _SURVEY_SAMPLES // 8:
                totals, starts = _thinned(totals, starts, random)
            starts = (starts[:, :, None] + np.array([0, half])).reshape(len(starts), -1)
            factors = np.pad(np.tile(seasons.factors(starts.ravel(), half), len(totals) // len(starts)), 2, "edge")
            halves = Splitter(self._examples[half], random).split(np.pad(totals.ravel(), (0, AHEAD), "edge"), factors)
            surveyed.append(Stretches(half, halves.reshape(len(totals), -1)))
        return surveyed


def _thinned(totals: Floats, starts: Ints, random: np.random.Generator) -> tuple[Floats, Ints]:
    """One of each two runs that are alike in load, so that those kept have the distribution of all."""
    totals, starts = totals.reshape(-1, _RUN), starts.reshape(-1, _RUN)
    pairs = np.argsort(totals.sum(axis=1), kind="stable").reshape(-1, 2)
    kept = pairs[np.arange(len(pairs)), random.integers(2, size=len(pairs))]
    return totals[kept], starts[kept]
