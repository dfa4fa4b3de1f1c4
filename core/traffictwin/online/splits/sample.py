"""The blocks of highest priority in each octave, within one budget for all octaves.

Octaves with few blocks keep them all, and the others share the rest equally. That share only shrinks as the stream
grows, so what is kept depends on the blocks offered alone, not on their order or on when the sample was thinned.
"""

import bisect
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.serialization import Saved
from traffictwin.online.splits.pyramid import OCTAVES
from traffictwin.online.splits.records import (
    RECORD,
    SIZE_STEPS,
    SPLIT,
    Records,
    encode,
    log_ratios,
    octaves,
    priorities,
)

MOST_PER_OCTAVE = 512  # more draws no better traffic, and would hold the whole of a short trace
_SHARES = range(1, MOST_PER_OCTAVE + 1)
_MOST_BATCHES = 64
_PACKED = np.dtype(f"V{RECORD.itemsize}")  # NumPy moves plain bytes many times faster than it moves fields
_WIDEST_RATIO = 200.0  # as a logarithm; no two means of traffic are that far apart


class BlockSample:
    def __init__(self, capacity: int, fading: float) -> None:
        self._capacity = capacity
        self._fading = fading
        # One value, since reads thin the sample too, and may do so on several threads.
        self._held: tuple[Records, Floats, list[tuple[Ints, Floats]]]
        self._held = np.empty(0, RECORD), np.full(OCTAVES, -np.inf), []

    @property
    def thresholds(self) -> Floats:
        """No block at or below its octave's threshold can be kept."""
        return self._held[1]

    def set_fading(self, fading: float, next_slot: int) -> None:
        """Raises the thresholds as far as any priority rises, so that no block once turned away would now be kept."""
        records, thresholds = self.thinned()
        thresholds, self._fading = thresholds + max(fading - self._fading, 0.0) * next_slot, fading
        _, octave, priority = self._ranked(records)
        self._held = records[priority > thresholds[octave]], thresholds, []

    def add(self, middles: Ints, rows: Floats) -> None:
        """Blocks as `encode` takes them."""
        offered = self._held[2]
        if len(middles):
            offered.append((middles, rows))
        if len(offered) > _MOST_BATCHES or sum(len(batch) for batch, _ in offered) > self._capacity:
            self.thinned()

    def thinned(self) -> tuple[Records, Floats]:
        records, thresholds, offered = self._held
        if offered:
            new = encode(np.concatenate([batch for batch, _ in offered]), np.concatenate([rows for _, rows in offered]))
            packed = np.concatenate([records.view(_PACKED), new.view(_PACKED)])
            middles, octave, priority = self._ranked(packed.view(RECORD))
            thresholds = self._raised(thresholds, octave, priority)
            kept = np.flatnonzero(priority > thresholds.take(octave))
            records = packed.take(kept[np.argsort(middles[kept], kind="stable")]).view(RECORD)
            self._held = records, thresholds, []
        return records, thresholds

    def _raised(self, thresholds: Floats, octave: Ints, priority: Floats) -> Floats:
        """Until no octave has more than its share above them. Compiled, `partition` adds 8 s to the first start."""
        counts, raised = np.bincount(octave, minlength=OCTAVES), thresholds.copy()
        wanted = np.where(np.isfinite(thresholds), MOST_PER_OCTAVE, counts)
        share = bisect.bisect(_SHARES, self._capacity, key=lambda share: np.minimum(wanted, share).sum())
        by_octave, ends = priority.take(np.argsort(octave.astype(np.uint8), kind="stable")), np.cumsum(counts)
        for crowded in np.flatnonzero(counts > share).tolist():
            rivals = by_octave[ends[crowded] - counts[crowded] : ends[crowded]]
            rivals.partition(-share - 1)
            raised[crowded] = max(raised[crowded], rivals[-share - 1])
        return raised

    def _ranked(self, records: Records) -> tuple[Ints, Ints, Floats]:
        """Their middles, octaves and priorities."""
        middles = records["middle"].copy()
        return middles, octaves(middles), priorities(middles, records["size"].copy(), self._fading)

    def weighted(self) -> tuple[Records, Floats]:
        """The blocks in time order, and the base-2 logarithm of how many blocks each stands for."""
        records, thresholds = self.thinned()
        odds = thresholds[octaves(records["middle"])] - records["size"] / SIZE_STEPS - records["middle"] * self._fading
        return records, np.maximum(odds, 0.0)

    def save(self) -> dict[str, Any]:
        records, thresholds = self.thinned()
        return {"records": records.view(np.uint8), "thresholds": thresholds}

    def restore(self, saved: Saved, next_slot: int) -> None:
        records = saved.array("records", -1, RECORD.itemsize, dtype="u1").ravel().view(RECORD)
        thresholds = saved.array("thresholds", OCTAVES, finite=False)
        saved.require(len(records) <= self._capacity, "has too many blocks")
        middles, octave, priority = self._ranked(records)
        saved.require(((middles > 0) & (middles < next_slot)).all(), "has blocks outside the stream")
        saved.require((middles[1:] > middles[:-1]).all() and (octave < OCTAVES).all(), "has blocks out of order")
        saved.require(np.bincount(octave).max(initial=0) <= MOST_PER_OCTAVE, "has too many blocks")
        with np.errstate(invalid="ignore"):  # comparing a signalling NaN warns
            highest = [ratios.max(initial=0) for ratios in log_ratios(records)]
        saved.require(highest.pop(SPLIT) >= 0 and np.isfinite(highest).all(), "has ratios that are not numbers")
        saved.require((np.abs(records["mean"].copy()) < _WIDEST_RATIO).all(), "has means out of range")
        saved.require((thresholds < np.inf).all(), "has thresholds that are not numbers")
        saved.require((priority > thresholds[octave]).all(), "has blocks it turned away")
        self._held = records, thresholds, []
