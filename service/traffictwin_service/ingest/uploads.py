"""A request's body on its way to one stream, or with `split_by` or `columns` to several."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from starlette.concurrency import run_in_threadpool

from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.readers.bodies import is_plain_float64, read_body
from traffictwin.readers.columns.groups import group_labels, stream_names
from traffictwin.readers.limits import Limits
from traffictwin.readers.options import FileOptions
from traffictwin.readers.signatures import container
from traffictwin.readers.tabular import Group, ParsedChunk, reading_key
from traffictwin.stream.chunk import MOST_PROBLEMS
from traffictwin.stream.settings import Settings
from traffictwin_service.api.schemas.chunks import ChunkReply
from traffictwin_service.ingest.ingestion import Delivery, Ingestion

_READ_IN_PLACE = 4096  # bytes; so little is parsed sooner than it could be handed to a thread


@dataclass
class Upload:
    body: bytearray
    options: FileOptions
    changes: dict[str, Any]
    """The settings in the query."""
    binary: bool
    limits: Limits
    delivery: Delivery
    _readings: dict[object, dict[Group, ParsedChunk]] = field(default_factory=dict)

    async def store(self, ingestion: Ingestion, name: str) -> ChunkReply:
        if not self.options.split_by and not self.options.columns:
            return await ingestion.add(name, partial(self._read_group, ()), self.changes, self.delivery)
        readings = await self._read(Settings.parse(self.changes), "reading" not in self.changes)
        replies, refusals, refused_rows = {}, {}, 0
        for stream, group in zip(stream_names(name, list(readings)), readings, strict=True):
            try:
                replies[stream] = await ingestion.add(
                    stream, partial(self._read_group, group), self.changes, self.delivery
                )
            except (BadInputError, ConflictError) as refusal:
                refusals[stream], refused_rows = refusal, refused_rows + len(readings[group].chunk)
        if not replies:
            raise next(iter(refusals.values()))
        return _combined(replies, [f"{stream} was refused: {why}" for stream, why in refusals.items()], refused_rows)

    async def _read(self, settings: Settings, may_infer: bool) -> dict[Group, ParsedChunk]:
        if (key := (reading_key(settings), settings.link_speed, may_infer)) not in self._readings:
            job = partial(
                read_body,
                self.body,
                self.options,
                settings,
                binary=self.binary,
                may_infer=may_infer,
                limits=self.limits,
            )
            self._readings[key] = job() if self._is_quick(settings) else await run_in_threadpool(job)
        return self._readings[key]

    def _is_quick(self, settings: Settings) -> bool:
        if len(self.body) <= _READ_IN_PLACE:
            return not container(self.body)
        return self.binary and settings.kind != "arrivals" and is_plain_float64(self.body)

    async def _read_group(self, group: Group, settings: Settings, may_infer: bool) -> ParsedChunk:
        reading = (await self._read(settings, may_infer))[group]
        if not group:
            return reading
        required = reading.meaning.required | {"labels": settings.labels | group_labels(group)}
        return replace(reading, meaning=replace(reading.meaning, required=required))


def _shared(values: Iterable[object]) -> object:
    """None if they differ."""
    first, *others = set(values)
    return None if others else first


def _combined(replies: dict[str, ChunkReply], refusals: list[str], refused_rows: int) -> ChunkReply:
    each = list(replies.values())
    totals = {
        count: sum(getattr(reply, count) for reply in each) for count in ("accepted", "rejected", "missing", "late")
    }
    totals["rejected"] += refused_rows
    return each[0].model_copy(
        update=totals
        | {
            "problems": refusals + [problem for reply in each for problem in reply.problems][:MOST_PROBLEMS],
            "warnings": list(dict.fromkeys(warning for reply in each for warning in reply.warnings))[:MOST_PROBLEMS],
            "repeated": all(reply.repeated for reply in each),
            "interval": _shared(reply.interval for reply in each),
            "column": _shared(reply.column for reply in each),
            "unit": _shared(reply.unit for reply in each),
            "streams": replies,
        }
    )
