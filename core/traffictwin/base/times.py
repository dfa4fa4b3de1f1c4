"""Times, as seconds since 1970."""

import numpy as np

from traffictwin.base.arrays import Floats

NANOSECONDS_UNTIL = 1e6  # seconds; a larger float no longer holds nanoseconds safely


def elapsed(earlier: Floats | float, later: Floats) -> Floats:
    """The difference without the floats' own error: to the microsecond for epoch times, else to the nanosecond."""
    differences, small = later - earlier, later < NANOSECONDS_UNTIL
    return np.where(small, differences.round(9), differences.round(6)) if small.any() else differences.round(6)
