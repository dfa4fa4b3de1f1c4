"""Warns of values that look like a counter's and are not read so, or the reverse."""

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.stream.chunk import Chunk
from traffictwin.stream.events import EventChunk
from traffictwin.stream.recognition import LONG_RUN, is_counter
from traffictwin.stream.settings import Settings

_UNREAD = "The values look like a counter's, but were not read so. If they are, send them with reading=counter."
_JUDGED = 1024  # values of a chunk


def counter_warning(values: Floats, verdict: bool | None, reading: str, *, timed: bool) -> str | None:
    """Where the verdict on the values goes against the reading that they are given, or is in doubt."""
    if reading == "counter":
        return "The values often fall, unlike a counter's. Check reading=counter." if verdict is False else None
    if verdict and reading != "records":
        return _UNREAD
    steps = np.diff(values[(values >= 0) & (values < 1e100)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if reading != "records" and max(rises, 0 if timed else falls) >= 4 + 5 * min(rises, falls):
        return "The values go mostly one way. If they are a counter, send them with reading=counter."
    return None


def chunk_warnings(chunk: Chunk | EventChunk, settings: Settings) -> list[str]:
    """For plain JSON or float64, which is never taken for a counter unasked."""
    if not isinstance(chunk, Chunk) or settings.kind != "rate" or settings.reading not in ("amount", "per_second"):
        return []
    values, times = chunk.values[:_JUDGED], None if chunk.times is None else chunk.times[:_JUDGED]
    values = values if times is None else values[np.argsort(times, kind="stable")]
    # Most chunks are cleared here, at little cost: even a counter that wraps often rises at two polls of three.
    if len(values) <= LONG_RUN or 2 * np.count_nonzero(values[1:] < values[:-1]) > np.count_nonzero(
        values[1:] > values[:-1]
    ):
        return []
    verdict = is_counter(values, timed=times is not None)
    return [_UNREAD] * bool(verdict)
