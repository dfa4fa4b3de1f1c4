"""A level and a trend from the logarithms of weekly values, and how far off they may be."""

import numpy as np

from traffictwin.base.arrays import Floats


class Trend:
    def __init__(self, logs: Floats) -> None:
        ages = np.flatnonzero(~np.isnan(logs[::-1]))[:104]
        known = logs[::-1][ages]
        half = len(ages) // 2
        slopes = (known[:-half] - known[half:]) / (ages[half:] - ages[:-half])
        self.slope = float(np.median(slopes)) * len(ages) / (len(ages) + 20)
        self.level = float(np.median((known + self.slope * (ages + 0.5))[:4]))
        self._noise = max(float(np.abs(np.diff(known)).mean()), 0.02)

    def centre(self, weeks: Floats) -> Floats:
        return self.level + self.slope * weeks

    def spread(self, weeks: Floats) -> Floats:
        return np.asarray(self._noise * np.sqrt(2 + weeks / 4))
