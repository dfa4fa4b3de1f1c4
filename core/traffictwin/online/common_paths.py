"""The commonest paths of requests, each with its sizes."""

import numpy as np

from traffictwin.base.arrays import Floats, Ints


def size_classes(sizes: Floats) -> Ints:
    """Four to an octave: a float's exponent, and the first two bits of its mantissa."""
    return sizes.astype(np.float32).view(np.int32).astype(np.int64) >> 21
