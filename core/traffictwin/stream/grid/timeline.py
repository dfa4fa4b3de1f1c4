"""Puts the samples of a rate stream one interval apart, and finds that interval from their times.

A sample's distance from the one before is rounded to whole intervals, so jitter and clock drift do not add
up. Samples without times simply follow on.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from traffictwin.base.arrays import LARGEST, Floats, Ints, Mask
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Samples
from traffictwin.stream.settings import SHORTEST_INTERVAL

# The interval comes from the first 64 times, however they were cut into chunks. Until then the samples wait.
_TO_INFER = 64


class Timeline:
    def __init__(self, interval: float | None) -> None:
        self.interval = interval
        self.newest: float | None = None
        self.late = 0
        self.crowded = 0
        self._waiting: Floats = np.empty((0, 3))  # value, time, residual
        self._previous: float | None = None  # the newest time that is no longer waiting
        self._placed: float | None = None  # the newest time that was given an interval
        self._untimed = 0  # samples without times since then

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def likely_interval(self) -> float | None:
        """The interval, or else what the waiting samples make of it so far."""
        if self.interval is None and self.waiting > 1:
            return infer_interval(self._waiting[:_TO_INFER, 1])
        return self.interval

    def place(self, samples: Samples) -> Sequence[tuple[Samples, Ints | None]]:
        """The samples that are ready, each with the number of intervals since the one before it; or None for ones."""
        if samples.times is None:
            ready = self.settle()
            self._untimed += len(samples.values)
            return [*ready, (samples, None)]
        fresh = is_fresh(samples.times, self.newest)
        self.late += int((~fresh).sum())
        if not fresh.any():
            return []
        self.newest = float(samples.times[-1])
        residuals = np.zeros(len(fresh)) if samples.residuals is None else samples.residuals
        self._waiting = np.vstack([self._waiting, np.column_stack([samples.values, samples.times, residuals])[fresh]])
        return self.settle() if self.interval is not None or self.waiting >= _TO_INFER else []

    def settle(self) -> list[tuple[Samples, Ints]]:
        """Stop waiting, and make do with the times there are."""
        if not self.waiting:
            return []
        self.interval = self.likely_interval
        (values, times, residuals), self._waiting = self._waiting.T.copy(), np.empty((0, 3))
        interval = self.interval or 1.0
        spaced = ~is_crowded(times, self._previous, interval)
        self._previous = float(times[-1])
        self.crowded += int((~spaced).sum())
        if not spaced.any():
            return []
        kept = times[spaced]
        distances = np.diff(kept, prepend=kept[0] if self._placed is None else self._placed)
        steps = np.rint(distances / interval).astype(np.int64)
        steps[0] -= self._untimed
        self._placed, self._untimed = float(kept[-1]), 0
        return [(Samples(values[spaced], kept, residuals[spaced]), np.maximum(steps, 1))]

    def save(self) -> dict[str, Any]:
        return {
            "interval": self.interval,
            "newest": self.newest,
            "late": self.late,
            "crowded": self.crowded,
            "waiting": self._waiting,
            "previous": self._previous,
            "placed": self._placed,
            "untimed": self._untimed,
        }

    def restore(self, saved: Saved) -> None:
        self.interval = saved.optional_number("interval", SHORTEST_INTERVAL, 1e10)
        self.newest, self._previous, self._placed = (
            saved.optional_number(name, most=1e10) for name in ("newest", "previous", "placed")
        )
        self.late, self.crowded, self._untimed = (saved.count(name) for name in ("late", "crowded", "untimed"))
        self._waiting = saved.array("waiting", -1, 3, finite=False)
        if not self.waiting:
            return
        values, times, residuals = self._waiting.T
        rising = (np.diff(np.concatenate([[-1e-9], times, [1e10]])) > 0).all()
        usable = not (np.abs(values) > LARGEST).any() and np.isfinite(residuals).all()
        saved.require(self.waiting < _TO_INFER and rising and usable, "has waiting samples that are not valid")


def infer_interval(times: Floats) -> float:
    """The usual distance between rising times, as the roundest number that their jitter allows."""
    distances = np.diff(times)
    # Skipped polls may be the majority, so start among the short distances and move to the middle of their cluster.
    typical = float(np.sort(distances)[(len(distances) + 2) // 4])
    for _ in range(3):
        single = distances[np.abs(distances - typical) < 0.45 * typical]
        typical = float(np.sort(single)[(len(single) - 1) // 2])
    mean = float(single.mean())
    doubt = 3 * float(single.std()) / np.sqrt(len(single)) + 2 * float(np.spacing(times[-1])) / len(single)
    rounded = (float(f"{mean:.{digits}g}") for digits in range(1, 18))
    return max(next(value for value in rounded if abs(value - mean) <= min(doubt, mean / 20)), SHORTEST_INTERVAL)


def is_fresh(times: Floats, newest: float | None) -> Mask:
    return (np.diff(times, prepend=-np.inf) > 0) & (times > (-np.inf if newest is None else newest))


def is_crowded(times: Floats, previous: float | None, interval: float) -> Mask:
    return np.diff(times, prepend=-np.inf if previous is None else previous) < interval / 2
