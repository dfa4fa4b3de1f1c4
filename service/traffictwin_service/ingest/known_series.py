"""What a worker remembers of the probes' streams, so that their next samples can go to the inbox without a question."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Ints, Mask
from traffictwin.readers.probes.batch import Columns
from traffictwin_service.store.inbox import ROW, SHARDS, Inbox, Rows, shard_of

_STREAM = np.dtype([("key", "u8"), ("shard", "i8"), ("newest", "f8"), ("largest", "f8")])
_MOST_STREAMS = 2**20  # 200 MB with their names


class Known(NamedTuple):
    key: int
    newest: float
    """Of the samples that it has taken."""
    largest: float
    """The largest value that is sure to be under its link's speed."""


class Sorted(NamedTuple):
    entries: dict[int, Rows]
    """The rows of the ordinary series, by shard."""
    ordinary: Mask
    """For each series."""
    streams: Ints
    """The row of each in the table."""


class KnownSeries:
    """Its newest times may be behind those that other workers have seen. Delivery then sorts the samples out."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self.editions: dict[int, bytes] = {}
        self._rows: dict[str, int] = {}
        self._table = _unknown(1024)  # row 0 stands for any stream that is not known

    def sort(self, columns: Columns, excepted: Collection[str]) -> Sorted:
        """A series is ordinary if its stream is known, and its samples are all newer and none could be rejected."""
        rows, samples = self._rows, columns.samples
        streams = np.fromiter((rows.get(name, 0) for name in columns.names), np.int64, len(columns.names))
        if excepted:
            streams[[name in excepted for name in columns.names]] = 0
        own = self._table.take(streams.take(columns.owners))
        odd = (samples.seconds <= own["newest"]) | (samples.values > own["largest"]) | columns.doubtful
        ordinary = np.bincount(columns.owners[odd], minlength=len(streams)) == 0
        entry = np.zeros(len(samples), ROW)
        entry["key"], entry["time"], entry["value"] = own["key"], samples.seconds, samples.values
        entry["residual"] = 0 if samples.residuals is None else samples.residuals
        shards = np.where(ordinary.take(columns.owners), own["shard"], -1)
        packed, counts = entry.view(f"V{ROW.itemsize}"), np.bincount(shards + 1, minlength=SHARDS + 1)[1:]
        entries = {shard: packed[shards == shard].view(ROW) for shard in np.flatnonzero(counts).tolist()}
        return Sorted(entries, ordinary, streams)

    def taken(self, columns: Columns, found: Sorted, changed: list[int]) -> Mask:
        """Note what the inbox took: all but the shards whose lists had `changed`. Returns which series that was."""
        taken = found.ordinary
        for shard in changed:
            taken = taken & (self._table["shard"].take(found.streams) != shard)
            self._forget(shard)
        newest, streams = self._table["newest"], found.streams[taken]
        newest[streams] = np.maximum(newest[streams], columns.samples.seconds[columns.ends[taken] - 1])
        return taken

    def _forget(self, shard: int) -> None:
        self._table["newest"][self._table["shard"] == shard] = np.inf
        self.editions.pop(shard, None)

    async def current_editions(self) -> dict[int, bytes]:
        """To be read before the streams are asked, so that none which is deleted meanwhile can be enrolled."""
        if missing := [shard for shard in range(SHARDS) if shard not in self.editions]:
            found = await self._inbox.enrol({shard: {} for shard in missing}, {})
            self.editions = found | self.editions
        return dict(self.editions)

    async def learn(self, streams: Mapping[str, Known], editions: Mapping[int, bytes]) -> None:
        new: dict[int, dict[str, int]] = {}
        for name, known in streams.items():
            row = self._table[self._rows.get(name, 0)]
            if row["key"] == known.key and row["newest"] < np.inf:
                row["newest"], row["largest"] = known.newest, known.largest
            else:
                new.setdefault(shard_of(name), {})[name] = known.key
        for shard, edition in (await self._inbox.enrol(new, editions) if new else {}).items():
            if edition != editions.get(shard):
                self._forget(shard)
            elif edition == self.editions.get(shard):
                for name in new[shard]:
                    self._set(name, shard, streams[name])

    def _set(self, name: str, shard: int, known: Known) -> None:
        if name not in self._rows and len(self._rows) >= _MOST_STREAMS:
            return
        if (row := self._rows.setdefault(name, len(self._rows) + 1)) == len(self._table):
            self._table = np.append(self._table, _unknown(row))
        self._table[row] = known.key, shard, known.newest, known.largest


def _unknown(count: int) -> Rows:
    table = np.zeros(count, _STREAM)
    table["newest"] = np.inf
    return table
