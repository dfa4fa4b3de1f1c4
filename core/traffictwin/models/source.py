"""The part of a model's document that says what was modelled."""

from typing import Annotated, Literal, Self

from pydantic import Field

from traffictwin.base.values import Value
from traffictwin.models.table import Table
from traffictwin.stream.settings import Interval, Kind
from traffictwin.stream.stream import Stream


class Source(Value):
    """What the samples of the modelled stream are."""

    kind: Kind = "rate"
    interval: Interval | None = None
    start: Annotated[float, Field(ge=0, le=1e10)] | None = None
    unit: Annotated[str, Field(max_length=64)] | None = None
    reading: Literal["amount", "per_second"] | None = None
    """Whether a rate's samples are amounts per interval, as they are if this is unset, or rates per second."""
    sizes: Table | None = None
    """Of arrivals that came with sizes."""

    @classmethod
    def of(cls, stream: Stream) -> Self:
        sizes = None
        if stream.arrivals and (measured := stream.arrivals.sizes).weight:
            sizes = Table.of(measured, 0 if stream.arrivals.whole_sizes else measured.decimals())
        settings = stream.settings
        return cls(
            kind=settings.kind,
            interval=stream.interval,
            start=stream.start,
            unit=settings.unit,
            reading="per_second" if settings.reading == "per_second" else "amount",
            sizes=sizes,
        )
