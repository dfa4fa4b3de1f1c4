"""Array types, and the one way that loops over arrays are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba. Fast-math stays off: reordered sums would make results depend on chunk sizes."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
