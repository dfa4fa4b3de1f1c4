"""One queue in front of several equal servers, first come first served: each job takes the server that is free first.

No job waits longer for there being one more server (Kiefer and Wolfowitz), so the fewest that will do can be bisected.
"""

import math

import numpy as np

from traffictwin.base.arrays import Floats, compiled


def least_servers(times: Floats, seconds: Floats, wait: float, quantile: float, guess: int = 1) -> int:
    """At which that share of the jobs, which come at `times` and take `seconds`, wait no longer than `wait`."""
    allowed = math.floor(round((1 - quantile) * len(times), 6))

    def enough(servers: int) -> bool:
        return servers >= len(times) or _keeps_up(times, seconds, np.full(servers, -np.inf), wait, allowed)

    low = high = max(min(guess, len(times)), 1)
    step = 1 + high // 16
    if enough(high):
        while (low := max(high - step, 0)) and enough(low):
            high, step = low, 2 * step
    else:
        while not enough(high := low + step):
            low, step = high, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


@compiled
def _keeps_up(times: Floats, seconds: Floats, free: Floats, wait: float, allowed: int) -> bool:
    """`free` is a heap of the times at which the servers are next idle."""
    for job, time in enumerate(times):
        if free[0] - time > wait:
            allowed -= 1
            if allowed < 0:
                return False
        done, place, child = max(free[0], time) + seconds[job], 0, 1
        while child < len(free):
            if child + 1 < len(free):
                child += free[child + 1] < free[child]
            if free[child] >= done:
                break
            free[place], place, child = free[child], child, 2 * child + 1
        free[place] = done
    return True
