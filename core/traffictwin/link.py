"""A link as a fluid queue: each interval's traffic comes in, `rate` goes out, and what the buffer cannot hold is lost.

    backlog ← min(max(backlog + amount - rate, 0), buffer)        buffer = rate·delay

Rates are amounts an interval, and delays are in intervals.
"""

import numpy as np

from traffictwin.arrays import Floats, compiled

PARTS = 32
"""Losses are tallied in so many equal stretches of a trace, which can then be resampled."""

_GRID, _ROUNDS = 16, 4


def least_rate(trace: Floats, delay: float, loss: float) -> float:
    """At which no more than this share of the traffic is lost, to within 0.05%."""
    # Below this the link and its buffer could not take that much even of steady traffic.
    low, high = trace.sum() * (1 - loss) / (len(trace) + delay), trace.max()
    if not high:
        return 0.0
    for _ in range(_ROUNDS):
        rates = np.geomspace(low, high, _GRID + 1)[1:]
        enough = min(int((losses(trace, rates, delay).sum(axis=0) > loss * trace.sum()).sum()), _GRID - 1)
        low, high = rates[enough - 1] if enough else low, rates[enough]
    return float(high)


def offered(trace: Floats) -> Floats:
    """The traffic in each of the PARTS."""
    return np.asarray(np.diff(np.append(0, np.cumsum(trace))[np.arange(PARTS + 1) * len(trace) // PARTS]))


@compiled
def losses(trace: Floats, rates: Floats, delay: float) -> Floats:
    """What is lost in each of the PARTS at each rate."""
    lost, queued, buffers = np.zeros((PARTS, len(rates))), np.zeros(len(rates)), rates * delay
    for part in range(PARTS):
        tally = lost[part]
        for amount in trace[part * len(trace) // PARTS : (part + 1) * len(trace) // PARTS]:
            for k in range(len(rates)):
                level = max(queued[k] + amount - rates[k], 0.0)
                queued[k] = min(level, buffers[k])
                tally[k] += level - queued[k]
    return lost


@compiled
def backlogs(trace: Floats, rate: float, delay: float) -> Floats:
    """At the end of each interval."""
    levels, queued = np.empty(len(trace)), 0.0
    for t in range(len(trace)):
        queued = min(max(queued + trace[t] - rate, 0.0), rate * delay)
        levels[t] = queued
    return levels
