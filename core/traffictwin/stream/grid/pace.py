"""Follows the *pace* of a poller: the seconds from one poll to the next, which may change for good.

A new pace begins where 16 distances in a row are all over 10% longer than the old one, or all shorter, and most are
alike. Anything less is jitter, a missed poll or an extra one. At the end of a stream, 4 that are very alike will do,
or 8 if missed polls could explain them.

Of amounts, the one poll at a change is missing, since nothing says how long it took.
"""

import math
from bisect import bisect_left, bisect_right
from statistics import fmean, median

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.stream.settings import SHORTEST_INTERVAL

_LASTING, _FEWEST = 16, 4  # distances
_CHANGE = 1.1
_ALIKE, _VERY_ALIKE = 0.4, 0.1  # of the new pace
_UNEVEN = 0.2  # of the pace; distances that are usually further from its multiples are not skipped polls
_MOST_ODD = 0.25  # of the distances


def infer_interval(times: Floats) -> float:
    """The usual distance between rising times, as the roundest number that their jitter allows."""
    # There are a few dozen at most, which lists handle faster than arrays.
    distances = np.sort(times[1:] - times[:-1]).tolist()
    # Skipped polls may be the majority, so start among the short distances and move to the middle of their cluster.
    typical = distances[(len(distances) + 2) // 4]
    for _ in range(3):
        single = distances[bisect_right(distances, typical - 0.45 * typical) : bisect_left(distances, 1.45 * typical)]
        typical = single[(len(single) - 1) // 2]
    mean = fmean(single)
    if 2 * len(single) < len(distances) and median(abs(math.remainder(d / mean, 1)) for d in distances) > _UNEVEN:
        single = distances[: bisect_left(distances, 2 * median(distances))]  # the others are no skipped polls
        mean = fmean(single)
    deviation = math.dist(single, [mean] * len(single)) / math.sqrt(len(single))
    doubt = 3 * deviation / math.sqrt(len(single)) + 2 * math.ulp(times[-1]) / len(single)
    rounded = (float(f"{mean:.{digits}g}") for digits in range(1, 18))
    return max(next(value for value in rounded if abs(value - mean) <= min(doubt, mean / 20)), SHORTEST_INTERVAL)


def paces_of(distances: Floats, times: Floats, pace: float, interval: float, rows: int) -> Floats:
    """The pace at each of the first `rows`, given each row's distance from the one before (NaN if there is none).

    A pace within 10% of the stream's interval is that interval.
    """
    paces, row = np.full(rows, pace), 0
    while (row := _next_change(distances, pace, row, rows)) < rows:
        pace = infer_interval(np.append(times[row] - distances[row], times[row : row + _LASTING]))
        paces[row:] = pace = interval if 1 / _CHANGE <= pace / interval <= _CHANGE else pace
        row += 1
    if rows > 1 and math.isnan(distances[0]):
        paces[0] = paces[1]
    return paces


@compiled
def _next_change(distances: Floats, pace: float, first: int, end: int) -> int:
    for row in range(first, end):
        if (distances[row] > pace * _CHANGE or distances[row] < pace / _CHANGE) and _lasts(
            distances[row : row + _LASTING], pace
        ):
            return row
    return end


@compiled
def _lasts(distances: Floats, old: float) -> bool:
    """Whether these distances, from the very first, keep a pace that is not the old one."""
    if len(distances) < _FEWEST:
        return False
    whole = len(distances) == _LASTING
    new, spread = distances[0], _ALIKE if whole else _VERY_ALIKE
    for _ in range(3):
        total, alike = 0.0, 0
        for distance in distances:
            if abs(distance - new) <= spread * new:
                total, alike = total + distance, alike + 1
        new = total / alike
    if abs(distances[0] - new) > spread * new or alike < len(distances) * (1 - _MOST_ODD * whole):
        return False
    multiples = same = 0
    for distance in distances:
        with_the_change = distance > old * _CHANGE if new > old else distance < old / _CHANGE
        if not (with_the_change or (distance > 1.5 * new and _is_multiple(distance, new))):  # the latter: a missed poll
            return False
        multiples += _is_multiple(distance, old)
        same += np.rint(distance / old) == np.rint(new / old)
    # Many missed polls are also far apart, but by multiples of the old pace that differ.
    return new < old or multiples < len(distances) or same >= max(len(distances) * (1 - _MOST_ODD), _LASTING / 2)


@compiled
def _is_multiple(distance: float, pace: float) -> bool:
    return bool(abs(distance / pace - np.rint(distance / pace)) <= _VERY_ALIKE)
