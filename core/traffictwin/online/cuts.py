"""Where a series is best cut in two (Otsu's method)."""

import numpy as np

from traffictwin.base.arrays import Floats


def variances_between(values: Floats) -> Floats:
    """For a cut after each value but the last: the variance that the means of the two sides explain."""
    before = np.arange(1, len(values))
    return np.asarray(np.cumsum(values - values.mean())[:-1] ** 2 / (before * (len(values) - before)))
