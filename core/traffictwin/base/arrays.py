"""Array types, and the one way that loops over arrays are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]

LARGEST = 1e30  # far above any traffic, and low enough that sums of cubes stay finite
SMALLEST = 1e-30  # anything less is taken as zero

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Multiplying by it scatters whole numbers evenly, so hashes start with that."""

Function = TypeVar("Function", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """Unlike numba's own, it does not fail a call because the disk is full."""

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def compiled(function: Function) -> Function:
    """Compile with numba. Fast-math stays off: reordered sums would make results depend on chunk sizes."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # no folder can be written, as in a read-only container, so each process compiles
        dispatcher._cache = _OptionalCache(function)
    return cast(Function, dispatcher)
