"""A synthetic trace, and the request for it."""

from pydantic import ConfigDict

from traffictwin.export import DrawOptions
from traffictwin.values import Value
from traffictwin_service.schemas.common import ModelQuery


class StreamDrawQuery(ModelQuery, DrawOptions):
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
