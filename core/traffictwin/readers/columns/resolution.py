"""Finds where a round-robin store's fine recent rows begin, after the coarse averages that it keeps of older times."""

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.times import DATED_FROM, YEAR_9999, iso

_FEWEST_FINE, _FEWEST_COARSE = 5, 3  # steps
_LEAST_SHARE = 0.05  # of the steps; fewer fine ones are a change of pace at the end


def finest_run(times: Floats) -> tuple[float, str] | None:
    """When it begins, and a warning that names the rest. None if the rows have one resolution."""
    distinct = np.unique(times[(times >= 0) & (times < YEAR_9999)])
    if len(steps := np.diff(distinct)) < _FEWEST_FINE + _FEWEST_COARSE:
        return None
    fine = float(np.median(steps[1 - 2 * _FEWEST_FINE :]))
    are_fine = steps < 1.5 * fine
    first = int(np.argmax(are_fine[:-2] & are_fine[1:-1] & are_fine[2:]))
    coarse, recent = steps[:first], steps[first:]
    if len(coarse) < _FEWEST_COARSE or len(recent) < max(_FEWEST_FINE, _LEAST_SHARE * len(steps)):
        return None
    # Averages come at even steps, unlike events or polls that were often missed.
    even = np.isclose(coarse[1:], coarse[:-1], 0.05, 0).mean() >= 0.5
    if not even or are_fine[:first].mean() > 0.1 or np.isclose(recent, fine, 0.2, 0).mean() < 0.6:
        return None
    start = float(distinct[first])
    when = iso(start) if start > DATED_FROM else f"{start:g}"
    return start, (
        f"Only the rows that are {fine:g} s apart were learnt, from {when} on. The {int((times < start).sum()):,} "
        f"older ones are up to {coarse.max():g} s apart, which hides bursts. To learn them too, give an interval=."
    )
