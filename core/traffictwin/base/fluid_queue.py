"""A link as a fluid queue: each interval's traffic comes in, `rate` goes out, and what the buffer cannot hold is lost.

    backlog ← min(max(backlog + amount - rate, 0), buffer)        buffer = rate·delay

Rates are amounts an interval, and delays are in intervals. Arrivals can be queued one by one: each amount is then a
size, and rate·gap goes out before the next comes. The backlog is what that one waits for, so `delay` bounds its wait.
"""

import numpy as np

from traffictwin.base.arrays import Floats, compiled

_AT_ONCE = 16  # rates
_STEP = 2.0**-12  # of the rate's logarithm


def least_rate(trace: Floats, delay: float, loss: float, gaps: Floats | None = None) -> float:
    """At which no more than this share of the traffic is lost, to within 0.03%.

    The rates tried lie on steps down from the largest amount. They depend on neither the delay nor the loss, so the
    answer never rises with either. With `gaps`, which may be zero, the delay must be above zero.
    """
    if not trace.any():
        return 0.0
    total, peak, length = trace.sum(), trace.max(), len(trace) if gaps is None else gaps.sum()
    if gaps is not None:
        peak = np.exp(np.ceil(np.log(total / delay)))  # on the same steps for any delay, and its buffer holds it all
    # Below this the link and its buffer could not take that much even of steady traffic.
    too_low = total * (1 - loss) / (length + delay)
    enough, too_far = 0, int(np.log(peak / too_low) / _STEP) + 1
    while too_far - enough > 1:
        steps = np.linspace(enough, too_far, _AT_ONCE + 2).astype(np.int64)
        last = int((losses(trace, peak * np.exp(-_STEP * steps[1:-1]), delay, gaps) <= loss * total).sum())
        enough, too_far = int(steps[last]), int(steps[last + 1])
    return float(peak * np.exp(-_STEP * enough))


def peak_rate(amounts: Floats, weights: Floats | None, loss: float) -> float:
    """The least rate above which at most this share of the traffic lies: what a link without a buffer needs."""
    weights = np.ones(len(amounts)) if weights is None else np.array(weights, np.float64)
    return _peak_rate(np.array(amounts, np.float64), weights, loss * float(amounts @ weights))


@compiled
def _peak_rate(amounts: Floats, weights: Floats, allowed: float) -> float:
    """Newton's method on a broken line: each step keeps, in place, only the amounts that are still above the rate."""
    count, rate = len(amounts), 0.0
    while count:
        traffic = weight = 0.0
        for i in range(count):
            traffic, weight = traffic + amounts[i] * weights[i], weight + weights[i]
        rate, kept = (traffic - allowed) / weight, 0
        for i in range(count):
            amounts[kept], weights[kept] = amounts[i], weights[i]
            kept += amounts[kept] > rate
        count = kept if kept < count else 0
    return rate


@compiled
def losses(trace: Floats, rates: Floats, delay: float, gaps: Floats | None = None) -> Floats:
    """The traffic lost at each rate."""
    lost, queued, buffers = np.zeros(len(rates)), np.zeros(len(rates)), rates * delay
    for t in range(len(trace)):
        amount, gap = trace[t], 1.0 if gaps is None else gaps[t]
        for k in range(len(rates)):
            level = max(queued[k] + amount - rates[k] * gap, 0.0)
            queued[k] = min(level, buffers[k])
            lost[k] += level - queued[k]
    return lost


@compiled
def backlogs(trace: Floats, rate: float, delay: float, gaps: Floats | None = None) -> Floats:
    """At the end of each interval or gap."""
    levels, queued = np.empty(len(trace)), 0.0
    for t in range(len(trace)):
        queued = min(max(queued + trace[t] - rate * (1.0 if gaps is None else gaps[t]), 0.0), rate * delay)
        levels[t] = queued
    return levels
