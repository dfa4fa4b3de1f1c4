"""The document of `trains`. Times are in seconds, and totals in the unit of the sizes."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.online.sized.examples import MOST_PER_OCTAVE
from traffictwin.online.sized.outline import MOST_BLOCKS, OCTAVES

Seconds = Annotated[float, Field(ge=0, le=1e15)]
Total = Annotated[float, Field(ge=0, le=1e46)]
Times = Annotated[tuple[Seconds, ...], Field(min_length=1, max_length=MOST_PER_OCTAVE)]
Totals = Annotated[tuple[Total, ...], Field(min_length=1, max_length=MOST_PER_OCTAVE)]


class _Columns(Value):
    @model_validator(mode="after")
    def _are_equally_long(self) -> Self:
        if len({len(column) for _, column in self}) > 1:
            raise ValueError(f"the columns differ in length: {', '.join(f'{len(c)} {name}' for name, c in self)}")
        return self

    def table(self) -> Floats:
        """A row for each entry."""
        return np.column_stack([column for _, column in self]).astype(float)


class TrainBlocks(_Columns):
    """Blocks of successive arrivals, in order."""

    octave: Annotated[tuple[Annotated[int, Field(ge=0, lt=OCTAVES)], ...], Field(min_length=1, max_length=MOST_BLOCKS)]
    """A block has 2^octave arrivals."""
    span: Times
    """From its first arrival to its last."""
    after: Times
    """From its last arrival to the next block's first."""
    total: Totals


class TrainSplits(_Columns):
    """Examples of how a block divides into two halves with equally many arrivals."""

    before: Times
    """The gap before the block; if that has over 32 arrivals, the span of the block before. Likewise `after`."""
    first_span: Times
    gap: Times
    """Between the halves."""
    second_span: Times
    after: Times
    first_total: Totals
    second_total: Totals


class TrainsParameters(Value):
    outline: TrainBlocks
    octaves: Annotated[tuple[TrainSplits, ...], Field(min_length=1, max_length=OCTAVES)]
    """For blocks of 2, 4, 8, … arrivals. The last also serves any larger block."""
    largest: Annotated[float, Field(ge=0, le=1e31)]
    """The largest size. No half is given more than its arrivals can hold."""
    offset: Annotated[float, Field(ge=0, le=1e15)] = 0.0
    """From the `start` of the `source` to that of the outline."""

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if self.seconds < 1e-12:
            raise ValueError("the outline takes no time: give it a span or a gap after")
        if any(span and not octave for octave, span in zip(self.outline.octave, self.outline.span, strict=True)):
            raise ValueError("a block of octave 0 is a single arrival, so its span should be 0")
        return self

    @property
    def seconds(self) -> float:
        return sum(self.outline.span) + sum(self.outline.after)

    @property
    def arrivals(self) -> int:
        return sum(1 << octave for octave in self.outline.octave)
