"""The fields and checks that every mixture's document shares."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats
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
    return values if decimals is None else (steps_within(values, 10.0**-decimals) + 0.5) / 10.0**decimals


def steps_within(values: Floats, step: float) -> Floats:
    """How many whole steps fit in each value, forgiving the rounding error of a step such as 0.1."""
    return np.floor(values / step * (1 if step == 1 else 1 + 4e-16))


def shares(weights: Sequence[float]) -> Floats:
    """The weights, made to add up to exactly 1."""
    return np.asarray(np.array(weights, dtype=float) / (sum(weights) or 1.0))
