"""A synthetic trace, and the request for it."""

from pydantic import ConfigDict

from traffictwin.base.values import Value
from traffictwin.export.traces import DrawOptions
from traffictwin_service.api.schemas.common import ModelQuery


class StreamDrawQuery(ModelQuery, DrawOptions):
    model_config = ConfigDict(extra="allow")

    forecast: bool = False
    """Draw a coming period at the level of its forecast: by default the 28 days after the newest sample."""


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
    marks: dict[str, list[float]] | None = None
    """Of arrivals, by name, if the stream's had them."""
    paths: list[str] | None = None
    """Of requests, if the stream's had them."""
