"""Where a series is best cut in two (Otsu's method)."""

import numpy as np

from traffictwin.base.arrays import Floats, compiled


@compiled
def variances_between(values: Floats) -> Floats:
    """For a cut after each value but the last: the variance that the means of the two sides explain."""
    variances, mean, excess = np.empty(len(values) - 1), values.mean(), 0.0
    for before in range(1, len(values)):
        excess += values[before - 1] - mean
        variances[before - 1] = excess**2 / (before * (len(values) - before))
    return variances
