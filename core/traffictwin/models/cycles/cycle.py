"""A cycle as a document shows it, and the factor by which cycles raise or lower the traffic of a block.

    factor(block) = Π_c mean of profile_c over the block

Profiles multiply, so a weekend lowers the daily swing along with the level, and traffic that doubles keeps its cycles.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.values import Value
from traffictwin.models.cycles.steps import LOWEST_FACTOR, multiply

MOST_CYCLES = 4
LONGEST_PERIOD = 1e12
_MOST_CELLS = 4032
_TYPICAL_SLOTS = 2**14


class Cycle(Value):
    period: Annotated[float, Field(ge=2, le=LONGEST_PERIOD)]
    """In intervals."""
    profile: Annotated[
        tuple[Annotated[float, Field(ge=LOWEST_FACTOR, le=1 / LOWEST_FACTOR)], ...],
        Field(min_length=2, max_length=_MOST_CELLS),
    ]
    """The traffic in equal steps of the period, over its mean. The first step begins with the stream's first sample."""
    seconds: Annotated[float, Field(gt=0)] | None = None
    """The period in seconds. A draw does not use it."""
    share: Annotated[float, Field(ge=0, le=1)] | None = None
    """Of the stream's variance that the cycle explains. A draw does not use it."""


Cycles = Annotated[tuple[Cycle, ...], Field(max_length=MOST_CYCLES)]


class Seasons:
    """Cycles made ready for use, with slot 0 lying `offset` slots after the stream's first sample."""

    def __init__(self, cycles: Sequence[Cycle], offset: int = 0) -> None:
        self._periods = [cycle.period for cycle in cycles]
        self._phases = [float(offset % Fraction(period)) for period in self._periods]
        self._swings = [_swing(cycle) for cycle in cycles]
        self._integrals = [np.append(0.0, np.cumsum(swing)) for swing in self._swings]
        self.turn = math.lcm(*map(int, self._periods)) if all(period % 1 == 0 for period in self._periods) else None
        """The slots after which the factors repeat exactly, if every period is whole."""

    def __bool__(self) -> bool:
        return bool(self._periods)

    def factors(self, starts: Ints, scales: Ints | int) -> Floats:
        """Of the blocks of `scales` slots that begin at `starts`."""
        factors, lengths = np.ones(len(starts)), np.array(scales, np.float64, ndmin=1)
        for period, phase, table in zip(self._periods, self._phases, self._integrals, strict=True):
            multiply(factors, table, period, phase, starts, lengths)
        return factors

    def autocovariance(self, lags: Ints, scales: Ints | int = 1) -> Floats:
        """Of the factors of blocks of `scales` slots, taking the cycles to share no harmonic."""
        total = np.zeros(len(lags))
        for period, swing in zip(self._periods, self._swings, strict=True):
            cells, part = len(swing), np.zeros(len(lags))
            powers, frequencies = np.abs(np.fft.rfft(swing)) ** 2 / cells, np.arange(cells // 2 + 1) / period
            for scale in np.unique(scales):
                rows = np.broadcast_to(scales == scale, len(lags))
                gains = np.sinc(frequencies * scale) / np.sinc(frequencies * period / cells)
                covariances = np.fft.irfft(powers * gains**2, cells)
                part[rows] = np.interp(lags[rows], np.arange(cells) * (period / cells), covariances, period=period)
            total += part + total * part
        return total


def typical_slots(cycles: Sequence[Cycle]) -> Ints:
    """Slots that meet the phases of every cycle evenly: steps of a golden share of the longest period."""
    step = max(cycle.period for cycle in cycles) * (5**0.5 - 1) / 2
    return (np.arange(_TYPICAL_SLOTS) * step).astype(np.int64)


@lru_cache(maxsize=32)
def _swing(cycle: Cycle) -> Floats:
    """The profile less 1, smoothed into steps of about a slot. A search asks for the same few many times."""
    profile = np.array(cycle.profile) / np.mean(cycle.profile)
    steps, cells = len(profile), max(len(profile), min(round(cycle.period), _MOST_CELLS))
    swing = np.interp((np.arange(cells) + 0.5) / cells, (np.arange(steps) + 0.5) / steps, profile - 1, period=1)
    return np.asarray((swing - swing.mean()) / (1 + swing.mean()))


def contrast(values: Floats, others: Floats) -> Floats:
    return (values - others) / (values + others)
