"""The blocks of highest priority in each octave, within one budget for all octaves.

Octaves with few blocks keep them all, and the others share the rest equally. That share only shrinks as the stream
grows, so what is kept depends on the blocks offered alone, not on their order or on when the sample was thinned.
"""

from typing import Any

import numpy as np

from traffictwin.arrays import Floats
from traffictwin.online.splits.pyramid import OCTAVES
from traffictwin.online.splits.records import RECORD, SIZE_STEPS, SPLIT, Records, log_ratios, octaves, priorities
from traffictwin.state import Saved

MOST_PER_OCTAVE = 512  # more draws no better traffic, and would hold the whole of a short trace
_MOST_BATCHES = 64
_WIDEST_RATIO = 200.0  # as a logarithm; no two means of traffic are that far apart


class BlockSample:
    def __init__(self, capacity: int, fading: float) -> None:
        self._capacity = capacity
        self._fading = fading
        self._batches: list[Records] = [np.empty(0, RECORD)]
        self.thresholds: Floats = np.full(OCTAVES, -np.inf)
        """No block at or below its octave's threshold can be kept."""

    def add(self, records: Records) -> None:
        self._batches.append(records)
        if len(self._batches) > _MOST_BATCHES or sum(map(len, self._batches[1:])) > self._capacity:
            kept, self.thresholds = self._thinned()
            self._batches = [kept]

    def _thinned(self) -> tuple[Records, Floats]:
        if len(self._batches) == 1:
            return self._batches[0], self.thresholds
        # NumPy joins plain bytes many times faster than it joins fields.
        records = np.concatenate([batch.view(f"V{RECORD.itemsize}") for batch in self._batches]).view(RECORD)
        octave, priority, thresholds = octaves(records), self._priorities(records), self.thresholds.copy()
        counts = np.bincount(octave, minlength=OCTAVES)
        wanted = np.where(np.isfinite(thresholds), MOST_PER_OCTAVE, counts)
        needs = np.minimum(wanted[:, None], np.arange(1, MOST_PER_OCTAVE + 1)).sum(axis=0)
        share = np.count_nonzero(needs <= self._capacity)
        for crowded in np.flatnonzero(counts > share):
            turned_away = np.partition(priority[octave == crowded], -share - 1)[-share - 1]
            thresholds[crowded] = max(thresholds[crowded], turned_away)
        kept = np.flatnonzero(priority > thresholds[octave])
        return records.take(kept[np.argsort(records["middle"][kept], kind="stable")]), thresholds

    def _priorities(self, records: Records) -> Floats:
        return priorities(records["middle"].copy(), records["size"].copy(), self._fading)

    def weighted(self) -> tuple[Records, Floats]:
        """The blocks in time order, and the base-2 logarithm of how many blocks each stands for."""
        records, thresholds = self._thinned()
        odds = thresholds[octaves(records)] - records["size"] / SIZE_STEPS - records["middle"] * self._fading
        return records, np.maximum(odds, 0.0)

    def save(self) -> dict[str, Any]:
        records, thresholds = self._thinned()
        return {"records": records.view(np.uint8), "thresholds": thresholds}

    def restore(self, saved: Saved, next_slot: int) -> None:
        records = saved.array("records", -1, RECORD.itemsize, dtype="u1").ravel().view(RECORD)
        thresholds, middles = saved.array("thresholds", OCTAVES, finite=False), records["middle"]
        saved.require(len(records) <= self._capacity, "has too many blocks")
        saved.require(((middles > 0) & (middles < next_slot)).all(), "has blocks outside the stream")
        saved.require((np.diff(middles) > 0).all() and (octaves(records) < OCTAVES).all(), "has blocks out of order")
        saved.require(np.bincount(octaves(records)).max(initial=0) <= MOST_PER_OCTAVE, "has too many blocks")
        with np.errstate(invalid="ignore"):  # widening a signalling NaN warns
            ratios = log_ratios(records)
        neighbours_are_finite = (np.delete(ratios, SPLIT, axis=1) < np.inf).all()
        saved.require(neighbours_are_finite and not np.isnan(ratios).any(), "has ratios that are not numbers")
        saved.require((np.abs(records["mean"]) < _WIDEST_RATIO).all(), "has means out of range")
        saved.require((thresholds < np.inf).all(), "has thresholds that are not numbers")
        saved.require((self._priorities(records) > thresholds[octaves(records)]).all(), "has blocks it turned away")
        self._batches, self.thresholds = [records], thresholds
