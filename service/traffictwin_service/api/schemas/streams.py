"""A stream, and the list of them."""

from typing import Annotated, Literal

from pydantic import Field

from traffictwin.base.values import Value
from traffictwin.stream.settings import Kind
from traffictwin.stream.summary import Summary
from traffictwin_service.query.order import Sort


class StreamSummary(Summary):
    name: str


class Selection(Value):
    prefix: Annotated[str, Field(max_length=200)] = ""
    label: list[str] = []
    """As `name:value`. A stream must have all that are given."""


class ListQuery(Selection):
    after: Annotated[str, Field(max_length=256)] = ""
    """The `next` of the page before."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    sort: Sort = "name"
    """Across all pages. A leading `-` sorts from high to low. Unknown values come last."""
    format: Literal["json", "csv"] = "json"
    """CSV has no pages: it holds all the streams, unless a `limit` is given."""


class MetricsQuery(Selection):
    limit: Annotated[int, Field(ge=0, le=100_000)] = 1000
    """The most streams to give gauges for, in name order."""


class StreamRow(Value):
    """The fields from `interval` on are measured in the background, and are null until they have been."""

    name: str
    kind: Kind
    unit: str | None
    labels: dict[str, str]
    last_seen: int | None
    """When the last chunk came, in seconds since 1970."""
    members: int | None = None
    """For a sum, the number of streams that it adds up."""
    interval: float | None = None
    reading: str | None = None
    count: int | None = None
    mean: float | None = None
    burstiness: float | None = None
    """The standard deviation over the mean."""
    hurst: float | None = None
    drift: float | None = None
    drifting: bool | None = None
    missing: int | None = None
    late: int | None = None
    rejected: int | None = None
    suspects: int | None = None
    """How many the stream's summary lists."""
    stalled: bool | None = None
    """Whether the last 10 or more rows that were sent have all been late, rejected or empty.

    For a sum, whether a member holds it up.
    """
    measured_at: float | None = None
    """The figures cover the chunks that came before this time, in seconds since 1970."""
    recent_p95: float | None = None
    """The 95th percentile of the last 28 days, in the stream's unit a second."""
    link_speed: float | None = None
    """In the stream's unit a second."""
    utilisation: float | None = None
    """`recent_p95` over `link_speed`."""
    growth: float | None = None
    """Of the 95th percentile, as a fraction a year. Null if there is too little history for a forecast."""
    days_left: float | None = None
    """From the stream's newest sample until `runs_out`; 0 if the link has run out."""
    runs_out: float | None = None
    """When the 95th percentile is forecast to reach 80% of `link_speed`, in seconds since 1970, if that is in sight."""
    runs_out_earliest: float | None = None
    """When the forecast's high bound does."""
    sparkline: list[float | None] | None = None
    """The 95th percentile of each of the last 36 weeks, or days under 12 weeks of history. Null is a gap."""


class StreamPage(Value):
    streams: list[StreamRow]
    next: str | None
    """Pass it as `after` for the next page; null on the last."""
    damaged: list[str] = []
    """The names, within this page's range, of streams whose settings cannot be read. They may have any labels."""
