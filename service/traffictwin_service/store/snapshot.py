"""A *snapshot*: all that a stream needs to read back, be repaired and go on in another service.

It is `TTSN`, a format version, a MessagePack map, and a CRC-32 of all that precedes it. Nothing in it is code.

    state       as `/state` gives it, with the pending chunks learnt
    newest      for sizes and durations, whose states keep no time: the one by which a probe's retry is known
    guesses     JSON: whether its reading and link speed came from a probe
    kept        nil, or the `origin` as JSON (with the dated settings), the `checkpoint` and the `blocks` of samples

A checksum is no proof of where it came from, so every field is checked as it is read.
"""

import struct
from typing import Any, TypeVar

import msgpack
import numpy as np
from pydantic import ValidationError

from traffictwin.base import checksums, serialization
from traffictwin.base.errors import BadInputError, TooLargeError, explain
from traffictwin.base.serialization import MOST_BYTES
from traffictwin.base.values import Value
from traffictwin.stream.chunk import Samples
from traffictwin.stream.guesses import Guesses
from traffictwin.stream.kept.learner import Learner
from traffictwin.stream.kept.log import MOST_ERAS, KeptSamples, Origin, most_held
from traffictwin.stream.pipelines.rates import RatePipeline
from traffictwin.stream.settings import DEFAULT_KEEP, Settings
from traffictwin.stream.stream import Stream
from traffictwin_service.runtime.errors import DamagedStreamError
from traffictwin_service.store import blocks, pending
from traffictwin_service.store.kept import kept_of
from traffictwin_service.store.stored import Commit, Stored

_MAGIC, _FORM = b"TTSN", 1
_HEADER = struct.Struct("<4sH")
_BYTES_A_SAMPLE = 25  # three floats that zstd cannot shrink, and a share of their block's header
_LONGEST_JSON = 2**14
_MOST_ITEMS = 2**13  # in a list; more blocks than the largest `keep` fills
_UNTIMED = ("size", "duration")
_FIXED = {"kind", "reading", "family", "components", "segment", "step_exponent"}  # once there is a checkpoint

_Value = TypeVar("_Value", bound=Value)


def most_bytes(most_kept: int) -> int:
    """Of a snapshot that a service with this limit on `keep` can take."""
    return 3 * MOST_BYTES + _BYTES_A_SAMPLE * _most_samples(most_kept)


def _most_samples(most_kept: int) -> int:
    """The default `keep` is always allowed, and cut to the limit."""
    return most_held(max(most_kept, DEFAULT_KEEP))


def encode(stored: Stored) -> bytes:
    """Of a stream that was loaded with its kept samples. This is numerical work."""
    stream = stored.open()
    fields: dict[str, Any] = {"newest": stored.newest if stream.settings.kind in _UNTIMED else None}
    fields["guesses"] = stream.pipeline.guesses.model_dump_json().encode()
    if (kept := kept_of(stream)) is not None and kept.origin is not None:
        try:  # here, while the stream can still be mended, and not on the day that its backup is needed
            if kept.is_overfull(stream.settings):
                kept.trim(stream.settings)
            _check_checkpoint(kept.checkpoint, kept.origin, stream.settings)
        except BadInputError as error:
            raise DamagedStreamError(stored.name, error) from None
        origin, samples = kept.origin.model_dump_json().encode(), blocks.encode(kept.samples)
        fields["kept"] = {"origin": origin, "checkpoint": kept.checkpoint, "blocks": samples}
    body: bytes = _HEADER.pack(_MAGIC, _FORM) + msgpack.packb({"state": stream.to_bytes(), "kept": None} | fields)
    return checksums.appended(body)


def to_commit(data: bytes | bytearray, most_kept: int) -> tuple[Settings, Commit]:
    """The stream in a snapshot, ready to be stored. This is numerical work."""
    fields = _fields(_unpack(data), "it", "state", "newest", "guesses", "kept")
    stream, newest = Stream.from_bytes(_bytes(fields["state"], "state", MOST_BYTES)), fields["newest"]
    _require(newest is None or (type(newest) is float and 0 <= newest <= pending.LATEST), "newest is not a time")
    _require(newest is None or stream.settings.kind in _UNTIMED, "only sizes and durations have newest")
    stream.pipeline.guesses = _parse(Guesses, fields["guesses"], "guesses")
    if isinstance(pipeline := stream.pipeline, RatePipeline):
        pipeline.kept = KeptSamples() if fields["kept"] is None else _kept(fields["kept"], pipeline, most_kept)
        pipeline.kept.most = most_kept
        if pipeline.kept.is_overfull(stream.settings) or not most_kept:
            pipeline.kept.trim(stream.settings)
    else:
        _require(fields["kept"] is None, "only a rate stream has kept samples")
    return stream.settings, Commit.of(stream, newest)


def _unpack(data: bytes | bytearray) -> Any:
    if data.startswith(serialization.MAGIC):
        raise BadInputError("This is a state, not a snapshot. PUT it to the stream's /state.")
    if len(data) < _HEADER.size + checksums.SIZE or not data.startswith(_MAGIC):
        raise BadInputError("This is not a traffictwin snapshot. For a backup file, run `traffictwin restore`.")
    if (body := checksums.checked(data)) is None:
        raise BadInputError("This snapshot is damaged or cut short: its checksum does not match.")
    if (form := _HEADER.unpack_from(data)[1]) != _FORM:
        raise BadInputError(
            f"This snapshot has format version {form}, and this release reads {_FORM}. Upgrade traffictwin to open it."
        )
    room = 2 * _MOST_ITEMS

    def counted(items: Any) -> Any:
        """An empty list takes one byte here and 56 in memory, so lists of lists could fill it."""
        nonlocal room
        room -= 1 + len(items)
        _require(room > 0, "it has too many parts")
        return items

    try:
        return msgpack.unpackb(
            body[_HEADER.size :], max_array_len=_MOST_ITEMS, max_map_len=16, list_hook=counted, object_hook=counted
        )
    except (ValueError, msgpack.UnpackException) as error:
        raise BadInputError(f"This snapshot is not valid: {error or 'it is not MessagePack'}.") from None


def _kept(given: Any, pipeline: RatePipeline, most_kept: int) -> KeptSamples:
    fields, settings = _fields(given, "kept", "origin", "checkpoint", "blocks"), pipeline.summaries.settings
    origin = _parse(Origin, fields["origin"], "origin")
    ends = [era.until for era in origin.eras]
    _require(len(ends) <= MOST_ERAS and ends == sorted(ends), "its dated settings are too many or out of order")
    for era in origin.eras:
        settings.revised(era.model_dump(exclude={"until"}))
    checkpoint = None if fields["checkpoint"] is None else _bytes(fields["checkpoint"], "checkpoint", MOST_BYTES)
    _check_checkpoint(checkpoint, origin, settings)
    samples = _samples(fields["blocks"], _most_samples(most_kept))
    start = [] if origin.after is None else [origin.after]
    times = np.concatenate([start, samples.seconds])
    _require((np.diff(times) >= 0).all(), "its kept samples are out of order")
    last, learnt = times.max(initial=-1), -1 if pipeline.learnt_until is None else pipeline.learnt_until
    # Records that were all removed leave their intervals closed, so such a stream is further on than its samples.
    _require(
        last <= learnt if settings.reading == "records" else last == learnt, "its kept samples are not its state's"
    )
    kept = KeptSamples.from_store(origin, checkpoint, samples)
    kept.replace(samples)  # no store has them yet
    return kept


def _check_checkpoint(checkpoint: bytes | None, origin: Origin, settings: Settings) -> None:
    if checkpoint is None:
        _require(origin.after is None or settings.reading == "records", "its checkpoint is missing")
        return
    learner = Learner.from_bytes(checkpoint)
    alike = learner.summaries.settings.model_dump(include=_FIXED) == settings.model_dump(include=_FIXED)
    _require(alike and learner.timeline.newest == origin.after, "its checkpoint is not its state's")


def _samples(given: Any, most: int) -> Samples:
    _require(isinstance(given, list) and all(isinstance(block, bytes) for block in given), "blocks is not a list")
    if (count := sum(map(blocks.count, given))) > most:
        raise TooLargeError(f"The snapshot's {count:,} kept samples are more than TRAFFICTWIN_MAX_KEEP allows.")
    samples = blocks.decode(given)
    _require(pending.is_screened(samples), "its kept samples have an impossible time or value, or are out of order")
    return samples


def _fields(given: Any, name: str, *names: str) -> dict[str, Any]:
    _require(isinstance(given, dict) and given.keys() == set(names), f"{name} should be a map of {', '.join(names)}")
    return dict(given)


def _bytes(given: Any, name: str, most: int) -> bytes:
    _require(isinstance(given, bytes) and len(given) <= most, f"{name} should be at most {most:,} bytes")
    return bytes(given)


def _parse(kind: type[_Value], given: Any, name: str) -> _Value:
    try:
        return kind.model_validate_json(_bytes(given, name, _LONGEST_JSON))
    except ValidationError as error:
        raise BadInputError(f"This snapshot is not valid: in {name}, {explain(error.errors())}") from None


def _require(condition: Any, complaint: str) -> None:
    if not condition:
        raise BadInputError(f"This snapshot is not valid: {complaint}.")
