"""What passes between the store and its callers: a stream as loaded or to be committed, and replies to writes."""

import sys
from dataclasses import dataclass, field, replace
from typing import Literal

from traffictwin.base.errors import BadInputError
from traffictwin.stream.chunk import Receipt
from traffictwin.stream.events import Events
from traffictwin.stream.pipelines import restored
from traffictwin.stream.pipelines.base import Position
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin.stream.summaries import Purpose
from traffictwin_service.runtime.errors import DamagedStreamError
from traffictwin_service.store import pending
from traffictwin_service.store.connection import Arguments
from traffictwin_service.store.head import parse_guesses, parse_settings, settings_text
from traffictwin_service.store.inbox import Place
from traffictwin_service.store.kept import StoredSamples, changes_to_store


@dataclass(frozen=True)
class Stored:
    """A stream as Redis had it at one moment."""

    name: str
    id: bytes
    version: int
    revision: int
    settings: bytes
    state: bytes
    entries: list[bytes]
    marked: bool = False
    """As damaged."""
    kept: StoredSamples = field(default_factory=StoredSamples)
    most_kept: int = sys.maxsize
    place: Place | None = None
    """In the inbox."""
    newest: float | None = None

    @property
    def stamp(self) -> bytes:
        """Changes with whatever a client could see."""
        return b"%s %d" % (self.id, self.version)

    @property
    def is_sum(self) -> bool:
        return parse_settings(self.settings).sum is not None

    def after_change(self) -> "Stored":
        """What a later commit must have seen, once a changed stream was committed over this. It cannot be opened."""
        return replace(self, version=self.version + 1, revision=self.revision + 1, state=b"", entries=[], marked=False)

    def open_for_summary(self) -> Stream:
        """As reads see it, but without what only models need."""
        stream = self.open_lightly("summary")
        stream.pipeline.settle()
        return stream

    def open_lightly(self, purpose: Purpose) -> Stream:
        """It must be settled before it is read, and must not be committed."""
        return self.open(None if pending.any_marked(self.entries) else purpose)  # which may need a checkpoint

    def open(self, only: Purpose | None = None) -> Stream:
        """The stream with its pending chunks folded in. This is numerical work."""
        try:
            stream = Stream.around(restored(self.state, only))
            stream.pipeline.guesses = parse_guesses(self.settings)
            self.kept.attach_to(stream, self.most_kept)
            for samples in pending.decode(self.entries):
                if isinstance(samples, Events) != (stream.settings.kind == "arrivals"):
                    raise DamagedStreamError.in_redis(self.name, "A pending chunk is of another kind of stream.")
                stream.fold(samples)
        except BadInputError as error:
            raise DamagedStreamError(self.name, error) from None
        return stream


@dataclass(frozen=True)
class Idempotency:
    """What makes a chunk count once: its key, a fingerprint of its content, and how long they are kept."""

    key: str
    fingerprint: str
    seconds: int


@dataclass(frozen=True)
class Written:
    repeated: bool
    newest_before: float | None
    interval: float | None
    pace: float | None
    pending_bytes: int
    fingerprint: str
    """Of the chunk that first came under this key."""
    receipt: Receipt | None = None
    """Known where the chunk was folded before it was stored."""


Change = Literal["none", "last", "between", "guarded"]
"""Where a commit's own change comes among the stream's chunks. See `commit.lua`."""


@dataclass(frozen=True)
class Commit:
    """A stream as the scripts take it. To make it is numerical work."""

    arguments: Arguments
    settings: bytes

    @classmethod
    def of(cls, stream: Stream, last_time: float | None = None) -> "Commit":
        """`last_time` is that of a restored stream whose state keeps none."""
        pipeline = stream.pipeline
        times = (last_time or stream.newest, pipeline.interval, pipeline.likely_pace)
        newest, interval, pace = ("" if seconds is None else repr(seconds) for seconds in times)
        newest = "-" if stream.settings.kind in ("size", "duration") and not last_time else newest
        settings = settings_text(stream).encode()
        return cls((stream.to_bytes(), settings, newest, interval, pace, *changes_to_store(stream)), settings)


@dataclass(frozen=True)
class Extended:
    outcome: Literal["written", "behind", "older", "late", "absent", "arrivals", "sum", "doubted", "damaged"]
    """Nothing is written but for the first. Samples no newer than the stream are `older` if they could fill a hole."""
    newest: float | None = None
    """The stream's time before these samples."""
    pending_bytes: int = 0
    place: Place | None = None
    """If the stream is `behind` the inbox; or if it was written, and could take its next samples that way."""
    settings: Settings | None = None
    """If these were its first samples, or if they can be checked against its link's speed."""
    position: Position | None = None
