"""How blocks of one length split in two: examples from the stream, each with its surroundings.

The contrast of y to x is (y - x)/(y + x), from -1 to 1. Contrasts are what remains once the cycles are divided out.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.models.cycles.cycle import Seasons, contrast
from traffictwin.models.digits import significant
from traffictwin.models.multiscale.rhythm import Rhythm
from traffictwin.online.splits.summary import SplitTable

_MOST_EXAMPLES = 4096
_FADED = 1e-6  # an example with a smaller share than this, of a typical one's, would never be chosen

Contrasts = tuple[Annotated[float, Field(ge=-1, le=1)], ...]


class Octave(Value):
    """Each column has a value for each example. An empty one stands for equal weights, or for contrasts of 0."""

    totals: Annotated[
        tuple[Annotated[float, Field(ge=1e-50, le=1e50)], ...], Field(min_length=1, max_length=_MOST_EXAMPLES)
    ]
    """The traffic of the whole block."""
    splits: Contrasts
    """The contrast of its second half to its first."""
    weights: tuple[Annotated[float, Field(ge=1e-12, le=1e12)], ...] = ()
    """How many blocks of the stream it stands for. Only their proportions matter."""
    before: Contrasts = ()
    """The contrast of the previous block's mean to this one's."""
    adjacent: Contrasts = ()
    """Of the previous block's second half."""
    after: Contrasts = ()
    """Of the next block."""
    seasonal: Contrasts = ()
    """The split that the cycles alone would have made."""
    rhythm: Rhythm | None = None

    @model_validator(mode="after")
    def _columns_are_as_long_as_the_totals(self) -> Self:
        for name, column in self:
            if isinstance(column, tuple) and len(column) not in (0, len(self.totals)):
                raise ValueError(f"there are {len(self.totals)} totals but {len(column)} {name}")
        return self

    def __hash__(self) -> int:
        return hash(self.totals)  # every draw looks its generator up, and one column tells octaves apart

    @classmethod
    def of(cls, table: SplitTable, seasons: Seasons, half_life: float | None, whole: bool) -> "Octave":
        weights = table.weights(half_life)
        weights /= weights @ weights
        totals = table.means * table.scale
        totals = significant(totals, np.minimum(totals, totals.std()), 4)
        columns = {"splits": table.splits, "before": table.before, "adjacent": table.adjacent, "after": table.after}
        if seasons:
            half = table.scale // 2
            factors = np.array([seasons.factors(table.starts + k * half, half) for k in range(-2, 4)])
            previous, own, following = (factors[::2] + factors[1::2]) / 2
            seasonal = contrast(factors[3], factors[2])
            parts = seasonal, contrast(previous, own), contrast(factors[1], own), contrast(following, own)
            columns = {name: _less(column, part) for (name, column), part in zip(columns.items(), parts, strict=True)}
            columns["seasonal"] = seasonal
        columns = {name: significant(c, np.minimum(np.abs(c), 1 - np.abs(c)), 2) for name, c in columns.items()}
        columns["totals"] = np.maximum(np.rint(totals), 1) if whole else totals
        columns["weights"] = significant(weights, weights, 2)
        # Sorted, so that a short stream's examples do not spell out its trace. A draw looks at only some of
        # those with the same total, so their order must say nothing.
        rows = np.lexsort((np.random.default_rng(0).random(len(totals)), columns["totals"]))
        rows = rows[weights[rows] > _FADED]
        return cls.parse({name: column[rows].tolist() for name, column in columns.items()})


def _less(contrasts: Floats, part: Floats) -> Floats:
    """The contrast of a quotient of two ratios."""
    return np.asarray(((contrasts - part) / (1 - contrasts * part)).clip(-1, 1))
