"""What a longer stretch of traffic says about a block's split, beyond what its neighbours say.

Bursts that recur at a loose beat, like a video player's, have no fixed phase and so are no cycle. They do show in the
autocovariance, which gives two linear predictions of d = second half - first half: one from the neighbours, and one
from the 32 halves before and the 3 blocks after. With normal errors, Bayes's rule tilts the odds of a split by

    exp(d·(long prediction - short prediction) / variance of the long one's error)
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.models.digits import significant

BEHIND, AHEAD = 32, 3
_BLOCKS_A_TERM = 8
_NOISE_FLOOR = 1e-9
_STRONGEST = 100.0

Coefficient = Annotated[float, Field(ge=-_STRONGEST, le=_STRONGEST)]


class Rhythm(Value):
    """The gap between the two predictions, over the share of d's variance that the long one leaves."""

    behind: Annotated[tuple[Coefficient, ...], Field(max_length=BEHIND)]
    """For each half already drawn, the nearest first, less half of this block."""
    ahead: Annotated[tuple[Coefficient, ...], Field(max_length=AHEAD)]
    """For each block to come, less this one."""


def fit_rhythm(covariances: Floats, halves: float) -> Rhythm | None:
    """From the autocovariance of so many halves. None if they are too few, or too regular to leave an error."""
    behind = min(BEHIND, int(halves / _BLOCKS_A_TERM))
    if behind <= 2 or covariances[0] <= 0:
        return None
    places = np.arange(behind + 2 + 2 * AHEAD)
    matrix = covariances[np.abs(places[:, None] - places)] / covariances[0]
    units = np.eye(len(places))
    blocks = units[behind::2] + units[behind + 1 :: 2]
    terms = np.vstack([units[:behind][::-1] - blocks[0] / 2, blocks[1:] - blocks[0], units[behind + 1] - units[behind]])
    moments = terms @ matrix @ terms.T
    if np.linalg.eigvalsh(moments)[0] < _NOISE_FLOOR:
        return None  # sampling noise can make measured covariances contradict each other

    def predict(used: list[int]) -> tuple[Floats, float]:
        coefficients = np.zeros(len(terms) - 1)
        coefficients[used] = np.linalg.solve(moments[np.ix_(used, used)], moments[used, -1])
        return coefficients, float(1 - coefficients @ moments[:-1, -1] / moments[-1, -1])

    (long, error), (short, _) = predict(list(range(behind + AHEAD))), predict([0, 1, behind])
    gaps = ((long - short) / error).clip(-_STRONGEST, _STRONGEST)
    gaps = significant(gaps, np.full(len(gaps), np.abs(gaps).max()), 3)
    return Rhythm(behind=tuple(gaps[:behind].tolist()), ahead=tuple(gaps[behind:].tolist()))
