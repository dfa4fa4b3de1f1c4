"""The *inbox*, where a probe's samples wait between the reply and their delivery to their streams' pending tails.

A request brings a sample for each of thousands of streams, and a write for each would cost far more than learning it.
So it is stored as one entry in each of 8 shards, which lie in different hash slots. Later, a stream's rows from many
entries are delivered together. The `delivered` position in its head lets that happen only once, whoever does it. A
read first delivers the rows of its own stream, so it covers all that was acknowledged.

    log        a sorted set of entries by position; an entry is an array of `ROW`
    streams    each stream's name by its key, which is the start of its id; and `checked`, once compared with the index
    about      the `bytes` in the log, its `last` position, and the `edition` of `streams`

Rows are taken only from a worker that knows the current edition, so none are taken for a stream that was deleted.

A retry that reaches another worker may be reported as stored rather than late, but counts once. If Redis loses a log,
its samples are gone, and are counted as lost at the next delivery. The other keys are made again.
"""

import asyncio
import uuid
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from redis.exceptions import ResponseError

from traffictwin.base.arrays import Ints
from traffictwin.stream.chunk import Samples
from traffictwin_service.monitoring.metrics import count_lost
from traffictwin_service.runtime.errors import DamagedStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store import pending
from traffictwin_service.store.connection import Arguments, Connection
from traffictwin_service.store.index import ids_of
from traffictwin_service.store.scripting import Script

SHARDS = 8
MOST_BYTES = 32 * 2**20  # a shard
ROW = np.dtype([("key", "<u8"), ("time", "<f8"), ("value", "<f8"), ("residual", "<i2")])
Rows = NDArray[np.void]

_MOST_SCANNED = 512  # entries for one stream; with more, to deliver the whole shard spares the next reader
_WORTH_NOTING = 8  # entries without a stream's rows, which its next read need not scan again
_STREAMS_AN_EXCHANGE = 1000  # more would hold the event loop for too long


def shard_of(name: str) -> int:
    return zlib.crc32(name.encode()) % SHARDS


class Place(NamedTuple):
    """A stream's in the inbox."""

    name: str
    key: int
    delivered: int
    """The position up to which it has its rows."""

    @classmethod
    def of(cls, name: str, stream_id: bytes, delivered: bytes) -> "Place | None":
        """None for a stream that has never taken rows this way."""
        with suppress(ValueError):
            return cls(name, int(stream_id[:16], 16), int(delivered))
        return None


class Added(NamedTuple):
    outcome: Literal["written", "changed", "full"]
    bytes: int
    """In the shard."""


@dataclass
class Tails:
    """Of the streams that a delivery reached."""

    sizes: dict[str, int] = field(default_factory=dict)
    filled: set[str] = field(default_factory=set)
    """Those with rows that are older than their newest."""


@dataclass(frozen=True)
class _Entries:
    """The rows of some entries, by stream and then by time. A row that came twice is there once."""

    rows: Rows
    positions: Ints
    first: int
    last: int

    @classmethod
    def of(cls, found: list[Any], key: int | None = None) -> "_Entries":
        entries, scores = zip(*found, strict=True)
        rows = np.frombuffer(b"".join(entries), ROW)
        positions = np.repeat(np.array(scores, np.int64), [len(entry) // ROW.itemsize for entry in entries])
        own = np.arange(len(rows)) if key is None else np.flatnonzero(rows["key"] == key)
        order = own[np.lexsort((rows["time"][own], rows["key"][own]))]
        packed = rows.view(f"V{ROW.itemsize}")[order]
        new = np.append(True, packed[1:] != packed[:-1])[: len(order)]
        return cls(packed[new].view(ROW), positions[order[new]], int(scores[0]), int(scores[-1]))

    def by_stream(self) -> dict[int, slice]:
        keys = self.rows["key"]
        edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
        return {int(keys[start]): slice(start, end) for start, end in pairwise(edges)}

    def arguments(self, place: Place, rows: slice) -> Arguments:
        """For `deliver.lua`."""
        own, positions = self.rows[rows], self.positions[rows]
        if place.delivered >= self.first:
            own = own[positions > place.delivered]
        stretch = (f"{place.key:016x}", max(place.delivered, self.first - 1), max(place.delivered, self.last))
        if not len(own):
            return (*stretch, "", 0, 0, 0, "")
        times, residuals = own["time"], own["residual"]
        samples = Samples(own["value"], times, residuals.astype(float) if residuals.any() else None)
        arrived = int(positions[-1]) // 10**6
        return (*stretch, pending.encode(samples), float(times[0]), float(times[-1]), arrived, pending.as_fills())


class Inbox:
    def __init__(self, redis: Connection) -> None:
        self._redis, self._log = redis, RateLimitedLog(__name__)
        self._add, self._enrol, self._revise, self._trim = (
            Script(redis, f"inbox_{name}") for name in ("add", "enrol", "revise", "trim")
        )
        self._deliver = Script(redis, "head", "deliver")
        self._emptying = [asyncio.Lock() for _ in range(SHARDS)]

    async def add(self, entries: Mapping[int, Rows], editions: Mapping[int, bytes]) -> dict[int, Added]:
        """To each of these shards, in one exchange."""
        calls = {
            shard: (_keys(shard), (editions[shard], rows.tobytes(), MOST_BYTES)) for shard, rows in entries.items()
        }
        replies = await self._add.run_each(calls, raise_on_error=True)
        return {shard: Added(outcome.decode(), size) for shard, (outcome, size) in replies.items()}

    async def enrol(self, streams: Mapping[int, Mapping[str, int]], editions: Mapping[int, bytes]) -> dict[int, bytes]:
        """Streams by shard, with their keys. Returns each shard's edition; under any but the given, none were taken."""
        calls: dict[int, tuple[list[str], Arguments]] = {}
        for shard, keys in streams.items():
            pairs = [text for name, key in keys.items() for text in (f"{key:016x}", name)]
            calls[shard] = _keys(shard), (editions.get(shard, b""), uuid.uuid4().hex, *pairs)
        return await self._enrol.run_each(calls, raise_on_error=True)

    async def revise(self, shard: int, gone: Iterable[int] = ()) -> None:
        """Make all workers ask again about the shard's streams, and strike off those with these keys."""
        await self._revise.run(_keys(shard), [uuid.uuid4().hex, *(f"{key:016x}" for key in gone)])

    async def sizes(self) -> list[int]:
        """The bytes in each shard."""
        commands = [("HGET", _keys(shard)[2], "bytes") for shard in range(SHARDS)]
        return [int(size or 0) for size in await self._redis.exchange(commands)]

    async def catch_up(self, place: Place) -> None:
        """Deliver one stream's rows. Read it again afterwards, since another worker may have delivered them."""
        shard = shard_of(place.name)
        found = await self._entries(shard, place.delivered, _MOST_SCANNED + 1)
        if len(found) > _MOST_SCANNED:
            await self.empty(shard)
        elif found:
            entries = _Entries.of(found, place.key)
            if len(entries.rows) or len(found) >= _WORTH_NOTING:
                await self._deliver_all(shard, entries, {place: slice(None)})

    async def empty(self, shard: int) -> Tails:
        """Deliver all that the shard has, and drop it."""
        async with self._emptying[shard]:
            if not (found := await self._entries(shard, 0, -1)):
                if int(await self._redis.hget(_keys(shard)[2], "bytes") or 0):
                    await self._drop(shard, 0)
                return Tails()
            entries, tails = await asyncio.to_thread(_Entries.of, found), Tails()
            waiting = iter((await asyncio.to_thread(entries.by_stream)).items())
            while some := dict(islice(waiting, _STREAMS_AN_EXCHANGE)):
                names = await self._names(shard, [f"{key:016x}" for key in some])
                places = zip(names, some.items(), strict=True)
                await self._deliver_all(
                    shard, entries, {Place(name.decode(), key, 0): rows for name, (key, rows) in places if name}, tails
                )
            await self._drop(shard, entries.last)
            return tails

    async def _drop(self, shard: int, until: int) -> None:
        if lost := await self._trim.run(_keys(shard), [until]) // ROW.itemsize:
            count_lost(lost)
            self._log.warn("lost", f"{lost:,} samples are lost: {_keys(shard)[0]} was gone, as when Redis evicts keys.")

    async def _names(self, shard: int, keys: list[str]) -> list[bytes | None]:
        """None for a stream that was struck off. A list that Redis may have lost is first made again from the index."""
        found: Any = await self._redis.hmget(_keys(shard)[1], ["checked", *keys])
        if found[0] or all(found[1:]):
            return list(found[1:])
        ids = await ids_of(self._redis, lambda name: shard_of(name) == shard)
        listed: Any = {stream_id[:16]: name.encode() for name, stream_id in ids.items()}
        await self.revise(shard)  # so that workers enrol any that the index lacks
        with suppress(ResponseError):  # a full Redis must still deliver
            await self._redis.hset(_keys(shard)[1], mapping=listed | {"checked": 1})
        return [name or listed.get(key) for key, name in zip(keys, found[1:], strict=True)]

    async def _entries(self, shard: int, after: int, most: int) -> list[Any]:
        found: list[Any] = await self._redis.zrangebyscore(
            _keys(shard)[0], f"({after}", "+inf", start=0, num=most, withscores=True
        )
        return found

    async def _deliver_all(
        self, shard: int, entries: _Entries, streams: dict[Place, slice], tails: Tails | None = None
    ) -> None:
        tails, unfit, gone = tails or Tails(), False, []
        while streams:
            arguments = {place.name: entries.arguments(place, rows) for place, rows in streams.items()}
            replies, again = await self._deliver.on_each(["head", "pending"], arguments), {}
            for place, rows in streams.items():
                if isinstance(reply := replies[place.name], DamagedStreamError) or reply[0] == b"gone":
                    gone.append(place.key)
                    self._log.warn("gone", f"Samples for {place.name} were dropped: it is gone or damaged.")
                    continue
                outcome, size, delivered = reply
                tails.sizes[place.name], unfit = int(size), unfit or outcome == b"damaged"
                if outcome == b"filled":
                    tails.filled.add(place.name)
                elif outcome == b"ahead" and int(delivered) < entries.last:
                    again[place._replace(delivered=int(delivered))] = rows
            streams = again
        if gone or unfit:  # so that their senders are told
            await self.revise(shard, gone)


def _keys(shard: int) -> list[str]:
    """The log's name ends in the form of its entries."""
    return [f"traffictwin:inbox:{{{shard}}}:{part}" for part in ("log:1", "streams", "about")]
