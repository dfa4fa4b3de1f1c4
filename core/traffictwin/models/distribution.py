"""The fields and checks that every mixture's document shares."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from traffictwin.arrays import Floats
from traffictwin.online.histogram import MOST_DECIMALS

Probability = Annotated[float, Field(ge=0, le=1)]
Decimals = Annotated[int, Field(ge=0, le=MOST_DECIMALS)] | None
Weights = Annotated[tuple[Probability, ...], Field(max_length=64)]


def check_components(weights: Sequence[float], zero_mass: float, **columns: Sequence[float]) -> None:
    for name, column in columns.items():
        if len(column) != len(weights):
            raise ValueError(f"there are {len(weights)} weights but {len(column)} {name}")
    # Loose enough for weights copied from a printed table.
    if abs(sum(weights) - 1) > 0.005 and (weights or zero_mass < 1):
        raise ValueError(f"the weights add up to {sum(weights):g}, not to 1")


def rounded(values: Floats, decimals: int | None) -> Floats:
    return values if decimals is None else values.round(decimals)


def rounding_thresholds(values: Floats, decimals: int | None) -> Floats:
    """What a draw must pass, before it is rounded, to end up above each value."""
    return values if decimals is None else (np.floor(values * 10.0**decimals + 1e-6) + 0.5) / 10.0**decimals


def shares(weights: Sequence[float]) -> Floats:
    """The weights, made to add up to exactly 1."""
    return np.asarray(np.array(weights, dtype=float) / (sum(weights) or 1.0))
