"""Draws from the outline down to single arrivals, a few thousand at a time.

At a `scale` of s, each block of the outline keeps its place on the clock, and is filled with s draws of itself that run
s times as fast. If s is not whole, the first and the last are cut short, at a random phase. Outside the history the
outline repeats: by whole weeks or days if it has any, so that the time of day is kept.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.trains.parameters import TrainsParameters
from traffictwin.models.trains.splitter import FROM, OCTAVE, SPAN, START, TOTAL, UNTIL, Splitter

_AT_ONCE = 8192  # arrivals
_COPIES = 512  # of the outline's blocks at a time
_SURVEYED = 2**15  # arrivals, at least half as many
_DAY = 86_400


class Cascade:
    def __init__(self, parameters: TrainsParameters) -> None:
        self._splitter, self._arrivals = Splitter.of(parameters), parameters.arrivals
        octaves, spans, afters, totals = parameters.outline.table().T
        self._lengths = np.maximum(spans + afters, 1e-15)
        ends = np.cumsum(self._lengths)
        self._starts, self._seconds = np.append(0, ends[:-1]), float(ends[-1])
        paces = spans / 2**octaves  # the last blocks are shorter
        neighbours = [np.roll(paces, shift) * 2**octaves for shift in (1, -1)]
        everything = np.full(len(ends), np.inf)
        self._blocks = np.column_stack(
            [octaves, self._starts, spans, totals, np.roll(afters, 1), afters, -everything, everything, *neighbours]
        )
        whole = (self._seconds // cycle * cycle for cycle in (7 * _DAY, _DAY))
        self._repeat = next(filter(None, whole), self._seconds)

    def arrivals(self, position: float, scale: float, random: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """Endless times and rough sizes, from so many seconds into the outline. Times count from there."""
        if position < 0:
            position %= self._repeat
        elif position >= self._seconds:
            position = self._seconds - self._repeat + (position - self._seconds) % self._repeat
        passed = newest = 0.0
        while True:
            for blocks in self._copies(position, scale, random):
                for singles in self._singles(blocks, random):
                    times = np.maximum.accumulate((passed + singles[:, START] / scale).clip(newest))
                    newest = float(times[-1])
                    yield times, singles[:, TOTAL]
            passed, position = passed + (self._seconds - position), self._seconds - self._repeat

    def _copies(self, position: float, scale: float, random: np.random.Generator) -> Iterator[Floats]:
        """The blocks of one pass from this position on, on a clock that runs `scale` times as fast from there."""
        phases = random.random(len(self._lengths)) * bool(scale % 1)
        # Copy k of a block covers from k to k + 1 of these.
        lows = phases + scale * ((position - self._starts) / self._lengths).clip(0, 1)
        highs = phases + scale
        counts = np.where(lows < highs, np.ceil(highs) - np.floor(lows), 0)
        ends = np.cumsum(counts)
        for first in range(0, int(ends[-1]), _COPIES):
            numbers = np.arange(first, min(first + _COPIES, ends[-1]), dtype=float)
            rows = np.searchsorted(ends, numbers, "right")
            copies = np.floor(lows[rows]) + numbers - (ends - counts)[rows]
            blocks, lengths = self._blocks[rows], self._lengths[rows]
            blocks[:, START] = (self._starts[rows] - position) * scale + (copies - phases[rows]) * lengths
            since, until = lows[rows] - copies, highs[rows] - copies
            blocks[:, FROM], blocks[:, UNTIL] = since * lengths, np.where(until < 1, until * lengths, np.inf)
            blocks[since <= 0, FROM] = -np.inf
            yield blocks[blocks[:, FROM] <= blocks[:, SPAN]]

    def _singles(self, blocks: Floats, random: np.random.Generator) -> Iterator[Floats]:
        while blocks[:, OCTAVE].any():
            if len(blocks) > 1 and (2 ** blocks[:, OCTAVE]).sum() > _AT_ONCE:
                for part in np.array_split(blocks, 2):
                    yield from self._singles(part, random)
                return
            blocks = self._splitter.halves(blocks, random)
        if len(blocks):
            yield blocks

    def survey(self, random: np.random.Generator) -> Floats:
        """Rough sizes from all over the outline. Of a long one, ever fewer blocks are split further."""
        blocks = np.tile(self._blocks, (max(_SURVEYED // self._arrivals, 1), 1))
        while blocks[:, OCTAVE].any():
            if len(blocks) > _SURVEYED:
                blocks = blocks[random.random(len(blocks)) < 0.5]
            blocks = self._splitter.halves(blocks, random)
        return blocks[:, TOTAL]


@lru_cache(4)
def cascade_of(parameters: TrainsParameters) -> Cascade:
    return Cascade(parameters)
