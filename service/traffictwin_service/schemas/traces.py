"""A synthetic trace, and the request for it."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from traffictwin.models.base import MOST_SAMPLES
from traffictwin.values import Value
from traffictwin_service.schemas.common import ModelQuery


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
