"""A stream's kept samples in Redis: a `kept` list of blocks, a `checkpoint`, and `kept` and `origin` in its head.

If `MAX_KEEP` is lowered, a stream's surplus stays in Redis, unreadable, until its next fold.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from traffictwin.base.arrays import Mask
from traffictwin.base.errors import BadInputError
from traffictwin.stream.chunk import Samples
from traffictwin.stream.kept.edits import is_absent, is_repeat
from traffictwin.stream.kept.log import NOTHING, KeptSamples, Origin
from traffictwin.stream.pipelines.rates import RatePipeline
from traffictwin.stream.stream import Stream
from traffictwin_service.store import blocks, pending
from traffictwin_service.store.connection import Arguments

_CURE = "To go on without its kept samples, export its state and import it again."


@dataclass(frozen=True)
class StoredSamples:
    origin: bytes = b""
    """As JSON; empty if nothing is kept."""
    count: int = 0
    checkpoint: bytes | None = None
    """Empty if the whole history is kept."""
    blocks: list[bytes] | None = None
    """None unless they were asked for."""

    def attach_to(self, stream: Stream, most: int) -> None:
        if isinstance(pipeline := stream.pipeline, RatePipeline):
            pipeline.kept = self._open() if self.origin else pipeline.kept
            pipeline.kept.most = most

    def _open(self) -> KeptSamples:
        origin = _parse_origin(self.origin)
        if self.blocks is None:
            return KeptSamples.from_store(origin, None, self.count)
        try:
            samples = blocks.decode(self.blocks)
        except BadInputError as error:
            raise BadInputError(f"{error} {_CURE}") from None
        if len(samples) != self.count or self.checkpoint is None or (samples.seconds[1:] < samples.seconds[:-1]).any():
            raise BadInputError(f"Some of its kept samples are gone. {_CURE}")
        return KeptSamples.from_store(origin, self.checkpoint or None, samples)


def kept_of(stream: Stream) -> KeptSamples | None:
    return stream.pipeline.kept if isinstance(stream.pipeline, RatePipeline) else None


def changes_to_store(stream: Stream) -> Arguments:
    """For `keeping.lua`."""
    if (kept := kept_of(stream)) is None or kept.origin is None:
        return ("", 0, 1, "")
    checkpoint = kept.checkpoint if kept.rewritten else None
    origin = kept.origin.model_dump_json()
    return (origin, len(kept), int(kept.rewritten), checkpoint or "", *blocks.encode(kept.unstored))


class Comparison(NamedTuple):
    """Of samples that are no newer than their stream. Those that are neither of these are late."""

    repeats: Mask
    """The stream has them already, with the same time and value."""
    fills: Mask
    """The stream has none at their times, and can still learn them."""


@dataclass(frozen=True)
class Recent:
    """A stream's samples from some time on, which tell a probe's retry from the samples that fill a hole."""

    origin: bytes
    keep: int
    blocks: list[bytes]
    entries: list[bytes]

    def compare(self, older: Samples) -> Comparison:
        chunks = pending.decode(self.entries)
        waiting = [chunk for chunk in chunks if isinstance(chunk, Samples) and chunk.times is not None]
        known = Samples.joined([NOTHING, blocks.decode(self.blocks), *waiting])
        known = known.take(np.lexsort((~(known.values >= 0), known.seconds)))
        # A stream that keeps nothing yet will keep the chunks that are pending.
        after = _parse_origin(self.origin).after if self.origin else known.seconds.min(initial=np.inf)
        newer = len(known) - np.searchsorted(known.seconds, older.seconds)
        in_reach = (older.seconds > (-np.inf if after is None else after)) & (newer < self.keep)
        return Comparison(is_repeat(older, known), is_absent(older, known) & in_reach)


def _parse_origin(text: bytes) -> Origin:
    try:
        return Origin.model_validate_json(text)
    except ValidationError:
        raise BadInputError("The record of its kept samples is damaged, or from a newer release.") from None
