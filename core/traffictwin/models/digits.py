"""Shortens the long columns of a model's document to the digits that mean something."""

import numpy as np

from traffictwin.base.arrays import Floats


def significant(values: Floats, sizes: Floats, digits: int) -> Floats:
    """Round each value at the place that leaves its size with this many digits. A size of 0 leaves it as it is."""
    places = digits - 1 - np.floor(np.log10(np.where(sizes > 0, sizes, 1.0)))
    # Only whole powers of ten are exact, so one of the two factors is always 1.
    up, down = 10 ** places.clip(0, 200), 10 ** (-places).clip(0, 200)
    return np.where(sizes > 0, np.rint(values * up / down) * down / up, values)
