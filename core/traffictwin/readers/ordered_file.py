"""A file of any size as chunks in time order, whatever its own order. Its rows are sorted on disk."""

import hashlib
import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.readers.bodies import is_float64
from traffictwin.readers.columns.rows import ROW, Rows
from traffictwin.readers.float64 import read_float64
from traffictwin.readers.formats import open_file
from traffictwin.readers.options import FileOptions
from traffictwin.readers.signatures import HEAD
from traffictwin.readers.tables.table import FIELDS_A_PART, FileTable
from traffictwin.readers.tabular import Group, ParsedChunk, TabularFile
from traffictwin.readers.unpacking import unpacked
from traffictwin.stream.settings import Settings

CHUNK_ROWS = 100_000
_MARK_EVERY = 100  # rows; the times of these say where to cut


class OrderedFile:
    """Reads the whole file first, so that nothing is sent of one that is refused. A row takes 40 to 76 bytes."""

    def __init__(self, file: io.BufferedReader, options: FileOptions, settings: Settings, scratch: Path) -> None:
        file = unpacked(file)
        self._source = (
            TabularFile(_float64_tables(file), options, settings)
            if is_float64(file.peek(HEAD)[:HEAD])
            else open_file(file, options, settings)
        )
        self._path, digest = scratch / "rows", hashlib.blake2b(digest_size=12)
        self._runs: list[tuple[int, int, int]] = []  # a group, and where a sorted run of its rows begins and ends
        self._marks: list[Floats] = []
        self.rows, self._row = 0, ROW
        if isinstance(self._source, ParsedChunk):
            self.rows, self.groups = len(self._source.chunk), list[Group]([()])
        else:
            with self._path.open("wb") as spill:
                for rows in self._source.parts():
                    digest.update(rows.tobytes())
                    self._row = rows.dtype
                    self._add_runs(rows, self._source.timed).tofile(spill)
            self.groups = self._source.groups
        self.digest = f"{digest.hexdigest()}-{self.rows}"
        """Tells one file's rows from another's."""

    def _add_runs(self, rows: Rows, timed: bool) -> Rows:
        rows = rows[np.lexsort((rows["seconds"], rows["group"]) if timed else (rows["group"],))]
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(rows["group"])) + 1).tolist(), len(rows)]):
            self._runs.append((int(rows["group"][start]), self.rows + start, self.rows + end))
            self._marks.append(rows["seconds"][start:end:_MARK_EVERY].copy())
        self.rows += len(rows)
        return rows

    def readings(self, group: Group, settings: Settings, may_infer: bool) -> Iterator[ParsedChunk]:
        """What the first says of the stream's settings holds for the others."""
        if isinstance(source := self._source, ParsedChunk):
            times = source.chunk.times
            order = np.arange(self.rows) if times is None else np.argsort(times, kind="stable")
            yield from (replace(source, chunk=source.chunk.take(rows)) for rows in _evenly(order))
            return
        for rows in self._in_order(self.groups.index(group), source.timed):
            for chunk in _evenly(rows):
                yield (reading := source.reading(chunk, settings, may_infer))
                settings, may_infer = settings.revised(reading.meaning.implied), False

    def _in_order(self, group: int, timed: bool) -> Iterator[Rows]:
        chosen = [index for index, run in enumerate(self._runs) if run[0] == group]
        starts, ends = ([self._runs[index][part] for index in chosen] for part in (1, 2))
        if not timed:
            yield from map(self._load, starts, ends)
            return
        marks = np.sort(np.concatenate([self._marks[index] for index in chosen]))
        step, firsts = CHUNK_ROWS // _MARK_EVERY, list(starts)
        for cut in [*np.unique(marks[np.isfinite(marks)][step:-step:step]).tolist(), None]:
            pieces = []
            for run, index in enumerate(chosen):
                bound = len(self._marks[index]) if cut is None else int(np.searchsorted(self._marks[index], cut))
                rows = self._load(starts[run], min(firsts[run] + bound * _MARK_EVERY, ends[run]))
                pieces.append(rows if cut is None else rows[: np.searchsorted(rows["seconds"], cut)])
                starts[run] += len(pieces[-1])
            if len(rows := np.concatenate(pieces)):
                yield rows[np.argsort(rows["seconds"], kind="stable")]

    def _load(self, start: int, end: int) -> Rows:
        row = self._row
        return (
            np.fromfile(self._path, row, end - start, offset=start * row.itemsize) if end > start else np.empty(0, row)
        )


def _evenly(rows: Rows) -> list[Rows]:
    return np.array_split(rows, max(round(len(rows) / CHUNK_ROWS), 1))


def _float64_tables(file: io.BufferedReader) -> Iterator[FileTable]:
    count = 0
    while data := file.read(8 * FIELDS_A_PART):
        values = read_float64(data).values
        yield FileTable("f64", ["1"], [values], range(count + 1, count + len(values) + 1), "value")
        count += len(values)
