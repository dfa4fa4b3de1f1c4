"""The write path: a chunk, from the request to Redis.

A small chunk is appended to the stream's pending tail in one round trip, and whoever fills the tail folds it.
A large one is folded here and committed by compare-and-set, so that only the state crosses to Redis. If it
keeps losing to other writers it is appended like a small one, which cannot lose. Arrivals that overlap the
stream are taken as a large chunk is, so that the reply can say how many were late.
"""

import hashlib
import zlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from starlette.concurrency import run_in_threadpool

from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.readers.tabular import ParsedChunk, reading_key
from traffictwin.stream.chunk import Chunk, Receipt, Samples, Screened
from traffictwin.stream.events import EventChunk, Events, ScreenedEvents
from traffictwin.stream.pipelines import pipeline_for
from traffictwin.stream.pipelines.base import Position
from traffictwin.stream.settings import Settings, expected_settings
from traffictwin_service.api.schemas.chunks import ChunkReply
from traffictwin_service.ingest.folding import FULL_TAIL, Folding
from traffictwin_service.ingest.repairs import Repairs
from traffictwin_service.monitoring.metrics import count_samples
from traffictwin_service.runtime.errors import BusyError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store import pending
from traffictwin_service.store.head import parse_guesses, parse_settings
from traffictwin_service.store.stored import Idempotency, Written
from traffictwin_service.store.streams import MarkedAsDamagedError, OverlapError, StreamStore

_SMALL_CHUNK = 1024  # samples
_QUICKLY_SCREENED = 2**17  # values without times
_MOST_TRIES = 100
_REMEMBERED_STREAMS = 10_000

Reader = Callable[[Settings, bool], Awaitable[ParsedChunk]]
"""Reads the request's body for a stream with these settings, and whether the body may choose its reading."""


@dataclass(frozen=True)
class Delivery:
    """How a chunk is to be taken."""

    key: str | None = None
    """With which it counts once."""
    backfill: bool = False


class Ingestion:
    def __init__(self, store: StreamStore, key_seconds: int) -> None:
        self._store, self._key_seconds = store, key_seconds
        self._folding, self._repairs, self._log = Folding(store), Repairs(store), RateLimitedLog(__name__)
        self._settings_seen: dict[str, bytes] = {}  # only a guess that saves a round trip; Redis checks it

    async def add(self, name: str, read: Reader, changes: dict[str, Any], delivery: Delivery) -> ChunkReply:
        """Read a chunk, screen it and store it. Nothing is created or changed for a chunk that is refused."""
        for _ in range(_MOST_TRIES):
            guess = self._settings_seen.get(name)
            text = guess or await self._store.settings(name)
            try:
                expected = expected_settings(parse_settings(text) if text else None, changes)
                may_infer = "reading" not in changes and not (text and parse_guesses(text).amounts_chosen)
                if reply := await self._add_as(name, expected, await read(expected, may_infer), changes, delivery):
                    return reply
            except (BadInputError, ConflictError):
                # It may have been read for a stream that has changed since, or is gone.
                if guess is None or guess == await self._store.settings(name):
                    raise
            self._settings_seen.pop(name, None)
        raise BusyError("The stream's settings keep changing, so the chunk was not stored. Try again.")

    async def _add_as(
        self, name: str, expected: Settings, reading: ParsedChunk, changes: dict[str, Any], delivery: Delivery
    ) -> ChunkReply | None:
        """None if the stream's settings are not as expected."""
        meaning = reading.meaning
        warnings = meaning.warnings + meaning.notes
        if name in self._settings_seen and not _has(self._settings_seen[name], meaning.implied):
            return None  # a file changes no setting on the strength of a guess
        try:
            stored = await self._store_as(name, expected, reading, changes, meaning.implied, delivery)
        except ConflictError:
            if not meaning.suggested:
                raise
            stored = await self._store_as(name, expected, reading, changes, meaning.required, delivery)
            hint = ", ".join(f"{setting}={value}" for setting, value in meaning.suggested.items())
            warnings = [*meaning.warnings, f"The file looks like {hint}, but the stream has learnt otherwise."]
        if stored is None:
            return None
        outcome, settings, written = stored
        if not written.repeated:
            count_samples(
                "chunk",
                accepted=outcome.accepted,
                rejected=outcome.rejected,
                missing=outcome.missing,
                late=outcome.late,
            )
            if outcome.rejected or outcome.late:
                causes = "; ".join([*outcome.problems, *outcome.warnings][:2])
                self._log.warn(
                    "chunks", f"A chunk for {name}: {outcome.rejected} rejected, {outcome.late} late; {causes}"
                )
        return ChunkReply(
            **dict(outcome) | {"warnings": warnings + outcome.warnings},
            **dict(reading.options),
            repeated=written.repeated,
            format=reading.format,
            interval=written.interval,
            reading=settings.reading,
            unit=settings.unit,
            marks=settings.marks,
        )

    async def _store_as(
        self,
        name: str,
        expected: Settings,
        reading: ParsedChunk,
        changes: dict[str, Any],
        implied: dict[str, Any],
        delivery: Delivery,
    ) -> tuple[Receipt, Settings, Written] | None:
        expected = expected.revised(implied)

        def prepare() -> tuple[Screened | ScreenedEvents, Idempotency]:
            screened = pipeline_for(expected).validate(reading.chunk, expected)
            if delivery.backfill:
                pipeline_for(expected).require_backfillable(screened)
            return screened, self._idempotency(screened.samples, delivery.key)

        screened, once = await run_in_threadpool(prepare) if _is_slow_to_screen(reading.chunk) else prepare()
        text = await self._settings_for(name, changes | implied, once)
        settings = parse_settings(text)
        if reading_key(settings) != reading_key(expected):
            return None
        if delivery.backfill:
            written = await self._repairs.backfill(name, text, screened, once)
        else:
            written = await self._write(name, text, screened, once)
        if written is None:
            return None
        _refuse_reused_key(once, written.fingerprint)
        if written.repeated and delivery.key is None:  # by this service, after a reply from Redis was lost
            written = replace(written, repeated=False)
        return written.receipt or await _receipt(screened, written, settings), settings, written

    def _idempotency(self, samples: Samples | Events, key: str | None) -> Idempotency:
        if key is None:
            return self._store.own_key()
        checksum = zlib.crc32(pending.content(samples))
        return Idempotency(
            hashlib.blake2b(key.encode(), digest_size=12).hexdigest(), f"{checksum:x}", self._key_seconds
        )

    async def _settings_for(self, name: str, changes: dict[str, Any], once: Idempotency) -> bytes:
        """The stream's settings as JSON, once it exists and has these changes."""
        if (guess := self._settings_seen.get(name)) and _has(guess, changes):
            return guess
        while not ((text := await self._store.settings(name)) and _has(text, changes)):
            _refuse_reused_key(once, await self._store.fingerprint(name, once))
            await self._repairs.configure(name, changes, relearn=False)
        if len(self._settings_seen) >= _REMEMBERED_STREAMS:
            self._settings_seen.clear()
        self._settings_seen[name] = text
        return text

    async def _write(
        self, name: str, text: bytes, screened: Screened | ScreenedEvents, once: Idempotency, *, overlaps: bool = False
    ) -> Written | None:
        """None if the stream does not have the settings in `text`."""
        samples, settings = screened.samples, parse_settings(text)
        # Only the stream knows whether it will believe a time that is ahead of the clock, and which of the arrivals
        # that are older than its newest it can still put in order.
        direct = len(samples) > _SMALL_CHUNK or samples.ahead or overlaps
        if direct and (taken := await self._folding.take(name, text, screened, once)):
            return taken
        try:
            in_order = isinstance(samples, Events) and not direct
            written = await self._store.append(name, text, samples, once, in_order=in_order)
        except OverlapError:
            return await self._write(name, text, screened, once, overlaps=True)
        except MarkedAsDamagedError:
            await self._folding.examine(name)
            return None
        if written is None:
            return None
        receipt = await _receipt(screened, written, settings)
        # Until the interval is settled, or while the pace may be changing, only the folded stream knows what they are.
        unsure = (
            samples.times is not None and settings.kind == "rate" and (written.interval is None or receipt.rejected)
        )
        if (unsure or written.pending_bytes >= FULL_TAIL) and (folded := await self._folding.fold(name)):
            return replace(written, interval=folded.pipeline.likely_interval, pace=folded.pipeline.likely_pace)
        return replace(written, receipt=receipt)


async def _receipt(screened: Screened | ScreenedEvents, written: Written, settings: Settings) -> Receipt:
    position = Position(written.newest_before, written.interval, written.pace)
    job = partial(pipeline_for(settings).receipt, screened, position, settings)
    return await run_in_threadpool(job) if len(screened.samples) > _SMALL_CHUNK else job()


def _is_slow_to_screen(chunk: Chunk | EventChunk) -> bool:
    """Next to the half millisecond that a thread costs. Values without times need no sorting."""
    return len(chunk) > (
        _SMALL_CHUNK if chunk.times is not None or isinstance(chunk, EventChunk) else _QUICKLY_SCREENED
    )


def _has(text: bytes, changes: dict[str, Any]) -> bool:
    """A setting that a probe guessed is not yet the user's, even if they agree."""
    settings, guesses = parse_settings(text), parse_guesses(text)
    return settings.has(changes) and guesses.without(changes, settings) == guesses


def _refuse_reused_key(once: Idempotency, first_fingerprint: str | None) -> None:
    if first_fingerprint not in (None, once.fingerprint):
        raise BadInputError("This Idempotency-Key came before with other samples. Give each chunk its own key.")
