"""The bodies and queries of the HTTP API that the library does not already define."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from traffictwin.capacity import Link, Target
from traffictwin.chunk import Receipt
from traffictwin.errors import BadInputError
from traffictwin.formats.columns import ColumnNames
from traffictwin.models.base import MOST_SAMPLES
from traffictwin.queueing import Load
from traffictwin.settings import Kind, Settings
from traffictwin.summary import Summary
from traffictwin.values import Value


class Problem(BaseModel):
    """An error, as RFC 9457 lays it out."""

    type: str = "about:blank"
    title: str = Field(examples=["Conflict"])
    status: int = Field(examples=[409])
    detail: str = Field(examples=["Not enough samples yet: a model needs 32 and the stream has 5. Send 27 more."])
    needed: int | None = Field(None, description="The samples that a model needs, if the stream has too few.")
    samples: int | None = Field(None, description="The samples that the stream has, if they are too few.")


class JsonChunk(Value):
    values: list[float | None]
    """Null is a missing value."""
    times: list[float | str] | None = None
    """Seconds since 1970 or ISO 8601, one for each value."""


class JsonArrivals(Value):
    """Give `times` or `gaps`."""

    times: list[float | str] | None = None
    """Seconds since 1970 or ISO 8601."""
    gaps: list[float] | None = None
    """Seconds since the arrival before."""
    sizes: list[float | None] | None = None
    clients: list[str | int | None] | None = None


class ChunkQuery(ColumnNames, Settings):
    labels: Annotated[list[str], Field(description="Each as `name:value`.")] = []  # type: ignore[assignment]

    def settings(self, given: Iterable[str]) -> dict[str, Any]:
        """Those among the `given` parameters that are settings."""
        changes = {name: getattr(self, name) for name in given if name in Settings.model_fields}
        return changes | {"labels": parse_labels(self.labels)} if self.labels else changes


def parse_labels(pairs: list[str]) -> dict[str, str]:
    if any(":" not in pair for pair in pairs):
        raise BadInputError("Write each label as name:value.")
    return dict(pair.split(":", 1) for pair in pairs)


class ChunkReply(ColumnNames, Receipt):
    repeated: bool
    """Whether this Idempotency-Key came before, so that the chunk was not counted again."""
    format: str
    interval: float | None
    """As set, or as inferred from times so far."""


class StreamSummary(Summary):
    name: str


class ListQuery(Value):
    prefix: Annotated[str, Field(max_length=200)] = ""
    label: list[str] = []
    """As `name:value`. A stream must have all that are given."""
    after: Annotated[str, Field(max_length=200)] = ""
    """The `next` of the page before."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 100


class StreamRow(Value):
    name: str
    kind: Kind
    unit: str | None
    labels: dict[str, str]
    last_seen: int | None
    """When the last chunk came, in seconds since 1970."""


class StreamPage(Value):
    streams: list[StreamRow]
    next: str | None
    """Pass it as `after` for the next page; null on the last."""


class NoQuery(Value):
    """Refuses any parameter, so that none is silently ignored."""


class ReadQuery(Value):
    max_age: Annotated[float, Field(ge=0)] = 0
    """Take an answer computed up to this many seconds ago, even if samples have come since."""


class FitQuery(ReadQuery):
    """Any further parameters are the model's own options."""

    model_config = ConfigDict(extra="allow")

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class ModelQuery(FitQuery):
    model: str = "best"


class ComparisonQuery(FitQuery):
    model: str | None = None
    """By default every model that applies, each with its default options."""


class QueueQuery(FitQuery, Load):
    model_config = ConfigDict(extra="allow")

    model: str = "hyperexponential"


class CapacityQuery(ModelQuery, Target):
    model_config = ConfigDict(extra="allow")


class LossQuery(ModelQuery, Link):
    model_config = ConfigDict(extra="allow")


class ClassesQuery(FitQuery):
    size: Annotated[list[float], Field(min_length=1, max_length=1000)]
    """Repeat it for several sizes."""
    model: Literal["hyperexponential", "feldmann-whitt"] = "hyperexponential"


class Classes(Value):
    """Each phase of the model as a class of objects."""

    sizes: list[float]
    weights: list[float]
    means: list[float]
    probabilities: list[list[float]]
    """For each size, the chance of each class."""


class DrawQuery(Value):
    n: Annotated[int, Field(ge=1, le=MOST_SAMPLES)] | None = None
    """Samples to draw. By default as many as the stream has, up to 100,000."""
    duration: Annotated[float, Field(gt=0)] | None = None
    """Seconds to draw, instead of `n`."""
    seed: Annotated[int, Field(ge=0, lt=2**64)] | None = None
    """Fixes the trace. Without it one is picked, and returned in the Traffictwin-Seed header."""
    scale: Annotated[float, Field(gt=0, le=1e30)] = 1
    """Multiplies every sample, or the rate of arrivals."""
    start: str | None = None
    """The time of the first sample, in ISO 8601 or seconds since 1970. By default the stream's own."""
    format: Literal["json", "csv", "f64"] = "json"


class StreamDrawQuery(ModelQuery, DrawQuery):
    model_config = ConfigDict(extra="allow")


class JsonTrace(Value):
    model: str
    seed: int
    unit: str | None
    interval: float | None
    start: float | None
    values: list[float] | None = None
    times: list[float] | None = None
    """Of arrivals, which have no `values`."""
    sizes: list[float] | None = None
    """Of arrivals, if the stream's had them."""


class CountsQuery(Value):
    seconds: Annotated[float, Field(gt=0, le=1e10)]
    """The length of the interval."""
    start: str | None = None
    """When it begins, in ISO 8601 or seconds since 1970. It matters only where the rate changes."""


class StreamCountsQuery(FitQuery, CountsQuery):
    model_config = ConfigDict(extra="allow")

    model: Literal["renewal", "on-off"] = "renewal"


class Health(Value):
    status: Literal["ok"] = "ok"
