"""A chunk of samples, and the reply to it."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field

from traffictwin.chunk import Receipt
from traffictwin.formats.options import NO_OPTIONS, FileOptions
from traffictwin.settings import Settings
from traffictwin.values import Value
from traffictwin_service.schemas.common import parse_labels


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


class ChunkQuery(FileOptions, Settings):
    labels: Annotated[list[str], Field(description="Each as `name:value`.")] = []  # type: ignore[assignment]

    def options(self, given: Iterable[str]) -> FileOptions:
        chosen = {name: getattr(self, name) for name in given if name in FileOptions.model_fields}
        return FileOptions(**chosen) if chosen else NO_OPTIONS

    def settings(self, given: Iterable[str]) -> dict[str, Any]:
        """Those among the `given` parameters that are settings."""
        changes = {name: getattr(self, name) for name in given if name in Settings.model_fields}
        return changes | {"labels": parse_labels(self.labels)} if self.labels else changes


class ChunkReply(FileOptions, Receipt):
    """What became of the rows, and how they were read."""

    repeated: bool
    """Whether this Idempotency-Key came before, so that the chunk was not counted again."""
    format: str
    interval: float | None
    """As set, or as inferred from times so far."""
    reading: str
    unit: str | None
    streams: dict[str, "ChunkReply"] | None = None
    """With `split_by`, the reply of each stream. The counts beside it are then their sums."""
