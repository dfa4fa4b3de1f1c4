"""A period of a stream's kept samples."""

from typing import Annotated

from pydantic import Field

from traffictwin.base.values import Value


class PeriodQuery(Value):
    start: Annotated[str, Field(alias="from")] = ""
    """The first time to include: ISO 8601, or seconds since 1970. By default the oldest that is kept."""
    end: Annotated[str, Field(alias="to")] = ""
    """The first time to leave out."""
    points: Annotated[int, Field(ge=2, le=2**24)] | None = None
    """List at most this many samples, for a plot: the lowest and the highest of each stretch of time."""
    raw: bool = False
    """Give the samples as they came, such as a counter's readings, and not the traffic of each interval."""


class RemovalQuery(Value):
    start: Annotated[str, Field(alias="from", min_length=1)]
    """The first time to remove: ISO 8601, or seconds since 1970."""
    end: Annotated[str, Field(alias="to", min_length=1)]
    """The first time to leave as it is."""


class Removal(Value):
    removed: int
    """The samples that lay in the period. For records, the intervals."""
