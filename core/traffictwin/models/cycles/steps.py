"""The mean of a periodic step function over any block, from its running sums."""

import numpy as np

from traffictwin.base.arrays import Floats, Ints, compiled

LOWEST_FACTOR = 1e-4

Index = np.uint64  # a compiled loop checks a signed index for being negative
_NEXT = Index(1)


def integral(steps: Floats) -> Floats:
    """The running sums, from 0, of each column."""
    return np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)])


@compiled
def block_means(integrals: Floats, period: float, starts: Floats, lengths: Floats) -> Floats:
    """The mean over each block of each column of periodic steps, given their `integral`."""
    means = np.empty((len(starts), integrals.shape[1]))
    for i in range(len(starts)):
        _block_means(integrals, period, starts[i], lengths[i], means[i])
    return means


@compiled
def half_log_ratios(integrals: Floats, period: float, starts: Floats, halves: Floats) -> tuple[Floats, Floats]:
    """½·log(second half / first half) of each block, and its derivatives.

    `integrals` is the `integral` of a profile less 1, and in its further columns of the profile's derivatives.
    """
    columns = integrals.shape[1]
    ratios, slopes = np.empty(len(starts)), np.empty((len(starts), columns - 1))
    first, second = np.empty(columns), np.empty(columns)
    for i in range(len(starts)):
        _block_means(integrals, period, starts[i], halves[i], first)
        _block_means(integrals, period, starts[i] + halves[i], halves[i], second)
        ratios[i] = 0.5 * (np.log1p(second[0]) - np.log1p(first[0]))
        by_first, by_second = 0.5 / (1 + first[0]), 0.5 / (1 + second[0])
        for k in range(columns - 1):
            slopes[i, k] = second[k + 1] * by_second - first[k + 1] * by_first
    return ratios, slopes


@compiled
def _block_means(integrals: Floats, period: float, start: float, length: float, means: Floats) -> None:
    turns, low, high, begin, end, width = _place(len(integrals) - 1, period, start, length)
    last = Index(len(integrals) - 1)
    for k in range(len(means)):
        whole = turns * integrals[last, k] + integrals[high, k] - integrals[low, k]
        ending = end * (integrals[high + _NEXT, k] - integrals[high, k])
        means[k] = (whole + ending - begin * (integrals[low + _NEXT, k] - integrals[low, k])) / width


@compiled
def multiply(factors: Floats, sums: Floats, period: float, phase: float, starts: Ints, lengths: Floats) -> None:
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
