"""Gives drawn arrivals their marks and paths, from whatever sizes a model has drawn."""

from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.source import Source


class MarkedArrivals(NamedTuple):
    """A block of a drawn trace."""

    times: Floats
    sizes: Floats | None
    marks: dict[str, Floats]
    """By name; empty if the model has none."""
    paths: list[str] | None
    """Each begins with one slash, and has only the characters of `base.request_paths.PATH`."""


class Marking:
    """Each column has random numbers of its own, so none depends on the others or on how long the blocks are."""

    def __init__(self, source: Source, seed: int | None) -> None:
        self.source = source
        random = np.random.default_rng(None if seed is None else [seed, int.from_bytes(b"marks")])
        self._of_ties, self._of_paths, *self._of_marks = random.spawn(2 + len(source.marks))

    def marked(self, times: Floats, sizes: Floats | None) -> MarkedArrivals:
        source, marks = self.source, {}
        if source.marks:
            levels = self._of_ties.random(len(times))
            if source.sizes and sizes is not None:
                levels = source.sizes.levels(sizes, levels)
            pairs = zip(source.marks.items(), self._of_marks, strict=True)
            marks = {name: mark.draw(levels, random) for (name, mark), random in pairs}
        paths = source.paths.draw(sizes, self._of_paths.random(len(times))) if source.paths else None
        return MarkedArrivals(times, sizes, marks, paths)
