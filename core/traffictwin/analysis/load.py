"""A trace as a link meets it: the traffic of each interval, or arrivals one by one. Times are in intervals."""

from typing import NamedTuple

import numpy as np

from traffictwin.base import fluid_queue
from traffictwin.base.arrays import Floats


class Load(NamedTuple):
    amounts: Floats
    gaps: Floats | None = None
    """From each arrival to the next; None if the amounts are those of intervals."""

    @property
    def length(self) -> float:
        return len(self.amounts) if self.gaps is None else float(self.gaps.sum())

    def least_rate(self, delay: float, loss: float) -> float:
        return fluid_queue.least_rate(self.amounts, delay, loss, self.gaps)

    def loss(self, rate: float, delay: float) -> float:
        lost = fluid_queue.losses(self.amounts, np.array([rate]), delay, self.gaps)[0]
        return float(lost / (self.amounts.sum() or 1.0))

    def waits(self, rate: float, delay: float, levels: list[float]) -> Floats:
        """Quantiles, weighted by the amount that waits."""
        queued = fluid_queue.backlogs(self.amounts, rate, delay, self.gaps)
        if self.gaps is not None:
            queued = np.append(0, queued[:-1])  # an arrival waits for what the one before left
        weights = self.amounts if self.amounts.any() else np.ones(len(queued))
        return np.asarray(np.quantile(queued, levels, weights=weights, method="inverted_cdf") / rate)

    def quarters(self) -> list["Load"]:
        """Of its time."""
        if self.gaps is None:
            return [Load(part) for part in np.array_split(self.amounts, 4)]
        cuts = np.searchsorted(np.cumsum(self.gaps) - self.gaps, self.length * np.arange(1, 4) / 4)
        return list(map(Load, np.split(self.amounts, cuts), np.split(self.gaps, cuts)))
