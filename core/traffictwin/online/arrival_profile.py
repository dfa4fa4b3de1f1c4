"""Arrivals and session starts counted over time, in two ways.

The fold counts them by the hour over 14 days (or by 24ths of 14 periods), round and round, so that days and weeks
can be compared with each other. The outline counts them from the first arrival on in at most 32 blocks, whose width
doubles as needed. With a half-life, the outline drops its oldest blocks once it spans four. Size: 9 KiB.
"""

from typing import Any, Literal

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.nanoseconds import Residuals
from traffictwin.base.serialization import Saved

DAY, PARTS, ROUNDS = 86_400.0, 24, 14
ARRIVALS, STARTS = range(2)
_BINS = PARTS * ROUNDS
_MOST_BLOCKS, _FIRST_WIDTH, _HALF_LIVES = 32, 2.0**-20, 4


class ArrivalProfile:
    def __init__(self, period: Literal["auto", "none"] | float, half_life: float | None) -> None:
        self.period = DAY if isinstance(period, str) else period
        self.cyclic = period != "none"
        self.set_half_life(half_life)
        self._fold: Floats = np.zeros((2, _BINS))
        self._watched: Floats = np.zeros(_BINS)  # the seconds spent in each bin, up to the last fade
        self._origin = self._faded = self.newest = 0.0
        self.width, self._first = _FIRST_WIDTH, 0.0
        self._blocks: Floats = np.zeros((2, _MOST_BLOCKS))

    def set_half_life(self, half_life: float | None) -> None:
        self.forgets = half_life is not None
        self._widest = np.inf if half_life is None else _HALF_LIVES * half_life / _MOST_BLOCKS

    def begin(self, time: float) -> None:
        self._origin = self._faded = self.newest = time

    def update(self, times: Floats, residuals: Residuals, starts: Floats) -> None:
        self.newest, offsets = float(times[-1]), times - self._origin + residuals / 1e9
        while offsets[-1] >= self.width * _MOST_BLOCKS and self.width < self._widest:
            self._blocks = _filled_up(self._blocks[:, ::2] + self._blocks[:, 1::2])
            self.width *= 2
        blocks = np.floor(offsets / self.width)
        if (dropped := blocks[-1] + 1 - _MOST_BLOCKS - self._first) > 0:
            self._blocks = _filled_up(self._blocks[:, int(min(dropped, _MOST_BLOCKS)) :])
            self._first += float(dropped)
        shown = blocks >= self._first
        bins = (np.floor(times * (PARTS / self.period)) % _BINS).astype(np.int64)
        places = (blocks[shown] - self._first).astype(np.int64).clip(max=_MOST_BLOCKS - 1)
        for row, weights in ((ARRIVALS, np.ones(len(times))), (STARTS, starts)):
            self._fold[row] += np.bincount(bins, weights, _BINS)
            self._blocks[row] += np.bincount(places, weights[shown], _MOST_BLOCKS)

    def fade(self, factor: float) -> None:
        self._watched, self._faded = factor * self.folded()[1], self.newest
        self._fold = np.round(factor * self._fold * 1024) / 1024  # so that sums stay exact, whatever the chunks

    def folded(self) -> tuple[Floats, Floats]:
        """The counts in each bin, with a row for ARRIVALS and one for STARTS, and the seconds spent there."""
        width = self.period / PARTS

        def spent(time: float) -> Floats:
            rounds, rest = divmod(time, width * _BINS)
            return np.asarray(rounds * width + (rest - width * np.arange(_BINS)).clip(0, width))

        return self._fold, self._watched + (spent(self.newest) - spent(self._faded)).clip(0)

    def outline(self) -> tuple[Floats, Floats]:
        """The edges of the blocks and their counts. The last block takes in the unfinished one after it."""
        whole = int(np.clip((self.newest - self._origin) // self.width - self._first, 1, _MOST_BLOCKS - 1))
        edges = np.append(self._origin + self.width * (self._first + np.arange(whole)), self.newest)
        return edges, np.add.reduceat(self._blocks, np.arange(whole), axis=1)

    def save(self) -> dict[str, Any]:
        times = {"origin": self._origin, "faded": self._faded, "newest": self.newest}
        outline = {"width": self.width, "first": self._first, "blocks": self._blocks}
        return times | outline | {"fold": self._fold, "watched": self._watched}

    def restore(self, saved: Saved) -> None:
        self._origin = saved.number("origin")
        self._faded = saved.number("faded", self._origin)
        self.newest = saved.number("newest", self._faded)
        self.width, self._first = saved.number("width", _FIRST_WIDTH), saved.number("first")
        self._blocks = saved.array("blocks", 2, _MOST_BLOCKS)
        self._fold, self._watched = saved.array("fold", 2, _BINS), saved.array("watched", _BINS)
        sums = self._blocks, self._fold, self._watched
        saved.require(all((counts >= 0).all() for counts in sums), "has a negative count")


def _filled_up(blocks: Floats) -> Floats:
    return np.concatenate([blocks, np.zeros((2, _MOST_BLOCKS - blocks.shape[1]))], axis=1)
