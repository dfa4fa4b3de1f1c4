"""A cycle as a document shows it, and the factor by which cycles raise or lower the traffic of a block.

    factor(block) = Π_c mean of profile_c over the block

Profiles multiply, so a weekend lowers the daily swing along with the level, and traffic that doubles keeps its cycles.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated

import numpy as np
from pydantic import Field

from traffictwin.arrays import Floats, Ints, compiled
from traffictwin.values import Value

MOST_CYCLES = 4
LONGEST_PERIOD = 1e12
LOWEST_FACTOR = 1e-4
_MOST_CELLS = 4032
_TYPICAL_SLOTS = 2**14

Index = np.uint64  # a compiled loop checks a signed index for being negative
_NEXT = Index(1)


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
            _multiply(factors, table, period, phase, starts, lengths)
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


def _swing(cycle: Cycle) -> Floats:
    """The profile less 1, smoothed into steps of about a slot."""
    profile = np.array(cycle.profile) / np.mean(cycle.profile)
    steps, cells = len(profile), max(len(profile), min(round(cycle.period), _MOST_CELLS))
    swing = np.interp((np.arange(cells) + 0.5) / cells, (np.arange(steps) + 0.5) / steps, profile - 1, period=1)
    return np.asarray((swing - swing.mean()) / (1 + swing.mean()))


def integral(steps: Floats) -> Floats:
    """The running sums, from 0, of each column."""
    return np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)])


@compiled
def block_means(integrals: Floats, period: float, starts: Floats, lengths: Floats) -> Floats:
    """The mean over each block of each column of periodic steps, given their `integral`."""
    means = np.empty((len(starts), integrals.shape[1]))
    for i in range(len(starts)):
        turns, low, high, begin, end, width = _place(len(integrals) - 1, period, starts[i], lengths[i])
        ends, lows, highs = integrals[-1], integrals[low], integrals[high]
        after_lows, after_highs = integrals[low + _NEXT], integrals[high + _NEXT]
        for k in range(len(ends)):
            whole = turns * ends[k] + highs[k] - lows[k]
            means[i, k] = (whole + end * (after_highs[k] - highs[k]) - begin * (after_lows[k] - lows[k])) / width
    return means


@compiled
def _multiply(factors: Floats, sums: Floats, period: float, phase: float, starts: Ints, lengths: Floats) -> None:
    """By 1 + `block_means` of one column, which every drawn sample needs. A single length serves all blocks."""
    each = len(lengths) > 1
    for i in range(len(starts)):
        turns, low, high, begin, end, width = _place(len(sums) - 1, period, starts[i] + phase, lengths[i * each])
        whole = turns * sums[-1] + sums[high] - sums[low]
        swing = (whole + end * (sums[high + _NEXT] - sums[high]) - begin * (sums[low + _NEXT] - sums[low])) / width
        factors[i] *= max(1 + swing, LOWEST_FACTOR / 2)  # rounding must not take a silent hour below zero


@compiled
def _place(cells: int, period: float, start: float, length: float) -> tuple[float, Index, Index, float, float, float]:
    """A block's whole turns, its first and last cell, how far into each of those its ends lie, and its width."""
    # Whole periods go first, so that a short block far along the trace keeps its precision.
    begin = min(max(start - np.floor(start / period) * period, 0.0), period) * (cells / period)
    width = length * (cells / period)
    if begin + width < cells:  # nearly always, and it needs no more care
        low, high = int(begin), int(begin + width)
        return 0.0, Index(low), Index(high), begin - low, begin + width - high, width
    turns = np.floor((begin + width) / cells)
    end = min(max(begin + width - turns * cells, 0.0), cells)
    low, high = min(int(begin), cells - 1), min(int(end), cells - 1)
    return turns, Index(low), Index(high), begin - low, end - high, width


def contrast(values: Floats, others: Floats) -> Floats:
    return (values - others) / (values + others)
