"""A chunk of samples, and the reply to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

from pydantic import Field
from starlette.datastructures import QueryParams

from traffictwin.base.values import Value
from traffictwin.readers.options import FileOptions
from traffictwin.stream.chunk import Receipt
from traffictwin.stream.settings import Settings
from traffictwin_service.api.schemas.common import parse_labels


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
    marks: dict[str, list[float | None]] | None = None
    """Up to four more numbers for each arrival, under their names."""
    paths: list[str | None] | None = None
    """Of requests. One that was not a GET has its method first, as in `POST /cart`."""


class ChunkQuery(FileOptions, Settings):
    labels: Annotated[list[str], Field(description="Each as `name:value`.")] = []  # type: ignore[assignment]
    backfill: bool = False
    """Also learn samples older than the stream's newest, at times for which it has none."""


@dataclass(frozen=True)
class ChunkParameters:
    file_options: FileOptions
    """How to read the body."""
    settings: Mapping[str, Any]
    """Only those that were given."""
    backfill: bool


@lru_cache(maxsize=256)
def parse_chunk_query(query: bytes) -> ChunkParameters:
    """Parsed here, since FastAPI would take as long over it as all the rest of a small chunk's request."""
    given = QueryParams(query)
    marks = {"marks": ",".join(given.getlist("marks"))} if "marks" in given else {}
    parsed = ChunkQuery.parse(dict(given) | marks | ({"labels": given.getlist("labels")} if "labels" in given else {}))
    options, changes = (
        {name: getattr(parsed, name) for name in given if name in part.model_fields} for part in (FileOptions, Settings)
    )
    labels = {"labels": parse_labels(parsed.labels)} if parsed.labels else {}
    return ChunkParameters(FileOptions(**options), changes | labels, parsed.backfill)


class ChunkReply(FileOptions, Receipt):
    """What became of the rows, and how they were read."""

    repeated: bool
    """Whether this Idempotency-Key came before, so that the chunk was not counted again."""
    format: str
    interval: float | None
    """As set, or as inferred from times so far."""
    reading: str
    unit: str | None
    marks: tuple[str, ...] = ()
    streams: dict[str, "ChunkReply"] | None = None
    """With `split_by` or `columns`, the reply of each stream. The counts beside it are then their sums."""
