"""A stream's new figures, and what they do to its history and its outlook. This is numerical work."""

import zlib
from dataclasses import replace

import numpy as np

from traffictwin.stream.digest import MOST_POLLS, polls_to_serve
from traffictwin.stream.stream import Stream
from traffictwin_service.monitoring import history
from traffictwin_service.monitoring.figures import Figures
from traffictwin_service.monitoring.outlook import Outlook
from traffictwin_service.store import outlook, row
from traffictwin_service.store.digest import NO_DIGEST, NewDigest
from traffictwin_service.store.figures import Measured, Measurement
from traffictwin_service.store.stored import Stored

_FIRST_POLLS = 8  # that a new stream's digest serves


def from_state(stored: Stored, seen: Measured, spacing: float, *, digest: bool) -> Measurement | None:
    """With a new `digest`, if wanted. None if the samples have corrected a guessed reading, which takes a fold."""
    reading, stream = seen.settings.reading, stored.open_lightly("figures")
    if stream.settings.reading != reading and stored.entries:
        return None
    polls = _polls_to_serve(stored.name, stream) if digest else 0
    new_digest = NewDigest.of(stored, stream, polls) if polls else NO_DIGEST
    stream.pipeline.settle()
    found = following(replace(seen, id=stored.id), stored.version, stream, spacing)
    corrections, former = found.figures.corrections, outlook.decode(seen.outlook)
    holds = found.before and former and former.holds_for(stored.name, stream, corrections)
    return found._replace(outlook=None if holds else Outlook.of(stream, corrections), digest=new_digest)


def _polls_to_serve(name: str, stream: Stream) -> int:
    """The name spreads the costly measurements of streams that began together. A young one's outlook waits less."""
    pipeline, spread = stream.pipeline, MOST_POLLS - zlib.crc32(name.encode()) % (MOST_POLLS // 2)
    return min(polls_to_serve(stream), spread, max(pipeline.summaries.count + pipeline.waiting, _FIRST_POLLS))


def following(seen: Measured, version: int, stream: Stream, spacing: float) -> Measurement:
    """Of a settled stream at this version, without an outlook or a digest."""
    figures = Figures.of(stream, seen.now)
    if not seen.rows:
        return Measurement(seen, version, figures)
    (newest,) = seen.open(slice(-1, None))
    # A reading that turns out to be bad may have been counted already.
    taken_back = figures.faults and newest.faults and figures.faults.rejected_since(newest.faults, "bad_reading")
    if corrections := newest.corrections + bool(seen.repaired or taken_back):
        figures = replace(figures, corrections=corrections)
    # New labels or late samples do not move a row. Nor may a clock that was set back put rows out of order.
    if (at := newest.at if figures.has_same_samples(newest) else max(seen.now, newest.at + 0.001)) != figures.at:
        figures = replace(figures, at=at)
    keep = history.is_final(newest, figures, seen.length == 1, spacing)
    is_full = keep and seen.length >= history.MOST_ROWS
    drop = history.rows_to_drop(np.append(row.times(seen.rows), at)) if is_full else ()
    return Measurement(seen, version, figures, newest, keep, drop)
