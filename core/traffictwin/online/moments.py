"""Count, mean, variance, third central moment and range, by Welford's and Pébay's updates.

With d the distance of sample n from the mean of those before it:

    mean += d/n        M3 += d³(n-1)(n-2)/n² - 3·M2·d/n        M2 += d²(n-1)/n

Samples are measured from the first one, so an offset of 1e12 costs no precision. The error is rounding
alone (under 1e-9 of the variance over the test catalogue), and the state is nine numbers.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.base.serialization import Saved


class Moments:
    def __init__(self) -> None:
        self.count = 0
        self.weight = 0.0
        """The count, less what has faded."""
        self.origin = 0.0
        self.minimum = 0.0
        self.maximum = 0.0
        self.whole = True
        self._sums: Floats = np.zeros(3)  # mean - origin, M2, M3

    def update(self, values: Floats) -> None:
        if not len(values):
            return
        if not self.count:
            self.origin = self.minimum = self.maximum = float(values[0])
        least, most, whole = _accumulate(values, self.origin, self.weight, self._sums)
        self.minimum, self.maximum, self.whole = min(self.minimum, least), max(self.maximum, most), self.whole and whole
        self.count += len(values)
        self.weight += len(values)

    def fade(self, factor: float, least: float, most: float) -> None:
        """`least` and `most` bound the samples that are still remembered."""
        # A whole weight adds up exactly, whatever the chunks.
        weight = float(round(self.weight * factor))
        self._sums[1:] *= weight / self.weight
        self.weight = weight
        self.minimum, self.maximum = (float(x) for x in np.clip([least, most], self.minimum, self.maximum))
        if self.minimum == self.maximum:
            self.origin, self._sums = self.minimum, np.zeros(3)

    @property
    def mean(self) -> float:
        return self.origin + float(self._sums[0])

    @property
    def variance(self) -> float:
        """Over n, not n - 1."""
        return float(self._sums[1]) / self.weight

    @property
    def third_central(self) -> float:
        return float(self._sums[2]) / self.weight

    def save(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "weight": self.weight,
            "origin": self.origin,
            "minimum": self.minimum,
            "maximum": self.maximum,
            "whole": int(self.whole),
            "sums": self._sums,
        }

    def restore(self, saved: Saved) -> None:
        self.count, self.whole = saved.count("count"), saved.flag("whole")
        self.weight = saved.optional_number("weight", min(self.count, 1), self.count) or float(self.count)
        self.origin, self.minimum = saved.number("origin"), saved.number("minimum")
        self.maximum = saved.number("maximum", least=self.minimum)
        self._sums = saved.array("sums", 3)
        saved.require(self._sums[1] >= 0, "has a negative variance")


@compiled
def _accumulate(values: Floats, origin: float, n: float, sums: Floats) -> tuple[float, float, bool]:
    """Returns the least and the greatest of the values, and whether all are whole."""
    least, most, whole = np.inf, -np.inf, True
    mean, m2, m3 = sums[0], sums[1], sums[2]
    for value in values:
        least, most, whole = min(least, value), max(most, value), whole & (value == np.rint(value))
        n += 1.0
        distance = (value - origin) - mean
        shift = distance * (1.0 / n)
        square = distance * shift * (n - 1.0)
        mean += shift
        m3 += square * shift * (n - 2.0) - 3.0 * shift * m2
        m2 += square
    sums[0], sums[1], sums[2] = mean, m2, m3
    return least, most, whole
