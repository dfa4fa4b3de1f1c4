"""A chunk's way in and its receipt, for any kind of stream. Neither needs the state, which may lie elsewhere."""

import time

from traffictwin.stream.chunk import Chunk, Receipt, Screened
from traffictwin.stream.events import EventChunk, ScreenedEvents
from traffictwin.stream.grid import records, reordering, timeline
from traffictwin.stream.settings import Settings


def screen(chunk: Chunk | EventChunk, settings: Settings) -> Screened | ScreenedEvents:
    """What a stream with these settings can take of a chunk."""
    screened = chunk.screened(time.time())
    if isinstance(screened, Screened) and settings.reading == "records":
        records.require_summable(screened.samples, settings)
    return screened


def receipt(
    screened: Screened | ScreenedEvents,
    newest: float | None,
    interval: float | None,
    settings: Settings,
    late: int | None,
) -> Receipt:
    """The outcome of a chunk, from the stream's newest time before it and its interval after."""
    if isinstance(screened, ScreenedEvents):
        return reordering.receipt(screened, newest, settings.reorder_window, late)
    if settings.reading == "records":
        return records.receipt(screened, newest, settings)
    return timeline.receipt(screened, newest, interval, settings.kind == "rate")
