"""The commonest paths of requests, each with its sizes: Space-Saving (Metwally, Agrawal and El Abbadi, 2005).

Its limit is in bytes, since paths differ in length. When it is passed, the paths with the lowest possible counts are
dropped until an eighth is free, and the highest of those counts becomes the `floor`.

Error: no path that is left out came more than `floor` times, and no count is short by more than that.
Size: a path takes its length and 11 bytes, and 12 more for each class of sizes that it had.
"""

from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, Floats, Ints
from traffictwin.base.request_paths import NO_PATH, NOT_GET, UNUSABLE, is_path
from traffictwin.base.serialization import Saved

_PATH_BYTES, _CLASS_BYTES = 11, 12
_FORGOTTEN = 1 / 64  # of a request


def size_classes(sizes: Floats) -> Ints:
    """Four to an octave: a float's exponent, and the first two bits of its mantissa."""
    return sizes.astype(np.float32).view(np.int32).astype(np.int64) >> 21


@dataclass
class Tally:
    missed: float
    """The most requests that the path can have had before it was listed."""
    sizes: dict[int, float] = field(default_factory=dict)
    """By class, the first that it had."""
    counts: dict[int, float] = field(default_factory=dict)

    @property
    def count(self) -> float:
        return sum(self.counts.values())


class CommonPaths:
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self.tallies: dict[str, Tally] = {}
        self.requests = self.other_methods = self.floor = 0.0

    def update(self, paths: list[str], sizes: Floats) -> None:
        """Of paths as `kept_path` gives them. A missing size counts as 0."""
        sizes, used = np.nan_to_num(sizes).astype(np.float32), self._bytes()
        for path, size, kind in zip(paths, sizes.tolist(), size_classes(sizes).tolist(), strict=True):
            self.requests += path != NO_PATH
            if path in (NO_PATH, NOT_GET, UNUSABLE):
                self.other_methods += path == NOT_GET
                continue
            if (tally := self.tallies.get(path)) is None:
                tally = self.tallies[path] = Tally(self.floor)
                used += len(path) + _PATH_BYTES
            if kind in tally.counts:
                tally.counts[kind] += 1
                continue
            tally.sizes[kind], tally.counts[kind] = size, 1.0
            if (used := used + _CLASS_BYTES) > self._most_bytes:
                used = self._make_room(used)

    def _bytes(self) -> int:
        return sum(map(self._bytes_of, self.tallies))

    def _bytes_of(self, path: str) -> int:
        return len(path) + _PATH_BYTES + _CLASS_BYTES * len(self.tallies[path].counts)

    def _make_room(self, used: int) -> int:
        for most, path in sorted((tally.missed + tally.count, path) for path, tally in self.tallies.items()):
            if 8 * used <= 7 * self._most_bytes:
                break
            used, self.floor = used - self._bytes_of(path), max(self.floor, most)
            del self.tallies[path]
        return used

    def fade(self, factor: float) -> None:
        self.requests *= factor
        self.other_methods *= factor
        self.floor *= factor
        for tally in self.tallies.values():
            tally.missed *= factor
            tally.counts = {kind: n * factor for kind, n in tally.counts.items() if n * factor >= _FORGOTTEN}
            tally.sizes = {kind: tally.sizes[kind] for kind in tally.counts}
        self.tallies = {path: tally for path, tally in self.tallies.items() if tally.counts}

    def save(self) -> dict[str, Any]:
        tallies = self.tallies.values()
        return {
            "requests": self.requests,
            "other_methods": self.other_methods,
            "floor": self.floor,
            "paths": np.frombuffer(" ".join(self.tallies).encode(), np.uint8),
            "missed": np.array([tally.missed for tally in tallies]),
            "classes": np.array([len(tally.counts) for tally in tallies], np.uint16),
            "sizes": np.array([size for tally in tallies for size in tally.sizes.values()], np.float32),
            "counts": np.array([count for tally in tallies for count in tally.counts.values()]),
        }

    def restore(self, saved: Saved) -> None:
        self.requests, self.floor = saved.number("requests", most=2.0**62), saved.number("floor")
        self.other_methods = saved.number("other_methods", most=self.requests)
        paths = saved.array("paths", -1, dtype="u1").tobytes().decode("latin-1").split()
        missed, classes = saved.array("missed", -1), saved.array("classes", -1, dtype="<u2")
        sizes, counts = saved.array("sizes", -1, dtype="<f4"), saved.array("counts", -1)
        saved.require(all(map(is_path, paths)), "has a path that is not valid")
        saved.require(len(paths) == len(missed) == len(classes) and classes.all(), "has the wrong number of paths")
        saved.require(classes.sum() == len(sizes) == len(counts), "has the wrong number of sizes")
        saved.require(((sizes >= 0) & (sizes <= 2 * LARGEST)).all(), "has an impossible size")
        saved.require(((counts >= _FORGOTTEN) & (counts <= self.requests)).all(), "has an impossible count")
        cells = zip(size_classes(sizes).tolist(), sizes.tolist(), counts.tolist(), strict=True)
        for path, before, number in zip(paths, missed.tolist(), classes.tolist(), strict=True):
            tally = self.tallies[path] = Tally(before)
            for kind, size, count in islice(cells, number):
                tally.sizes[kind], tally.counts[kind] = size, count
        saved.require(self._bytes() <= self._most_bytes, "is too large")
