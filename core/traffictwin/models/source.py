"""The part of a model's document that says what was modelled."""

from typing import Annotated, Literal, Self

from pydantic import Field

from traffictwin.base.units import amount_unit, parse_unit
from traffictwin.base.values import Value
from traffictwin.models.marks import Mark, marks_of
from traffictwin.models.paths import Paths
from traffictwin.models.table import Table
from traffictwin.stream.arrival_summaries import ArrivalSummaries
from traffictwin.stream.settings import MOST_MARKS, Interval, Kind, MarkName, is_per_second
from traffictwin.stream.summaries import Summaries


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
    nanoseconds: Annotated[bool, Field(exclude_if=lambda kept: not kept)] = False
    """Whether drawn arrivals keep their nanoseconds even at a date. Otherwise they are rounded to microseconds."""
    marks: Annotated[dict[MarkName, Mark], Field(max_length=MOST_MARKS, exclude_if=lambda marks: not marks)] = {}
    """Of arrivals that came with further numbers, by name."""
    paths: Annotated[Paths | None, Field(exclude_if=lambda paths: paths is None)] = None
    """Of the requests of an access log."""

    def __hash__(self) -> int:
        return hash(tuple(tuple(sorted(value.items())) if name == "marks" else value for name, value in self))

    @property
    def per_second(self) -> bool:
        return is_per_second(self.kind, self.reading or "amount", self.unit)

    @property
    def columns(self) -> list[str]:
        """Of a table of drawn arrivals, after their times."""
        marks = [f"marks.{name}" if name in ("time", "size", "path") else name for name in self.marks]
        return ["size"] * bool(self.sizes) + marks + ["path"] * bool(self.paths)

    @classmethod
    def of(cls, series: Summaries) -> Self:
        settings, unit, sizes = series.settings, series.settings.unit, None
        if isinstance(series, ArrivalSummaries) and series.sizes.weight:
            sizes = Table.of(series.sizes, 0 if series.whole_sizes else series.sizes.decimals())
        if settings.reading in ("counter", "records") and unit and (known := parse_unit(unit)) and known.per_second:
            unit = amount_unit(unit, known)  # or the document would be read as rates a second
        return cls(
            kind=settings.kind,
            interval=series.interval,
            start=series.start,
            unit=unit,
            reading="per_second" if settings.reading == "per_second" else "amount",
            sizes=sizes,
            nanoseconds=isinstance(series, ArrivalSummaries) and series.nanoseconds,
            marks=marks_of(series.marks, settings.marks) if isinstance(series, ArrivalSummaries) else {},
            paths=Paths.of(series.marks.paths) if isinstance(series, ArrivalSummaries) else None,
        )
