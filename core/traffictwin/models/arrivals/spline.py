"""The time T(x) at which x arrivals are due, from counts by interval (Koide, section 2.3.4).

With X_n the sum of the counts before time T_n, T is the cubic spline through (X_n, T_n): periodic, or open with
straight ends (equations 49-53). The rate is 1/T'(x) (equation 54).

Beside a quiet interval that spline runs backwards. Wherever it would give over four times an interval's own mean
rate, the slopes at that interval's ends become the harmonic means that keep a cubic monotone. An empty interval is
a jump in T, and the stretches on either side of it are splined apart.
"""

import numpy as np

from traffictwin.base.arrays import Floats

_STEEPEST = 4.0
_SHARES = np.linspace(0, 1, 17)[:, None]


class Spline:
    def __init__(self, times: Floats, counts: Floats, periodic: bool) -> None:
        busy = counts > 1e-9 * counts.sum()
        self.knots: Floats = np.append(0, np.cumsum(counts[busy]))
        self._starts, self._widths, self._counts = times[:-1][busy], np.diff(times)[busy], counts[busy]
        self._slopes: Floats = np.empty((2, len(self._counts)))  # T' at the start and end of each busy interval
        everywhere = np.arange(len(self._counts))
        runs = np.split(everywhere, np.flatnonzero(np.diff(np.flatnonzero(busy)) > 1) + 1)
        if periodic and busy[0] and busy[-1] and len(runs) > 1:
            runs = [np.append(runs[-1], runs[0]), *runs[1:-1]]
        for run in runs:
            slopes = _slopes(self._widths[run], self._counts[run], periodic and bool(busy.all()))
            self._slopes[:, run] = slopes[:-1], slopes[1:]

    def __call__(self, x: Floats) -> Floats:
        """For x from 0 to the sum of the counts."""
        n = (np.searchsorted(self.knots, x, "right") - 1).clip(0, len(self._counts) - 1)
        u = ((x - self.knots[n]) / self._counts[n]).clip(0, 1)
        left, right = self._slopes[:, n] * self._counts[n] / self._widths[n] - 1
        return np.asarray(self._starts[n] + self._widths[n] * (u + u * (1 - u) * (left * (1 - u) - right * u)))

    @property
    def rates(self) -> Floats:
        """r_n, at the start of each interval that is not empty."""
        return np.asarray(1 / self._slopes[0])

    @property
    def bends(self) -> Floats:
        """q_n, which is T''/6 there."""
        return np.asarray(
            (3 * self._widths / self._counts - 2 * self._slopes[0] - self._slopes[1]) / (3 * self._counts)
        )


def _slopes(widths: Floats, counts: Floats, periodic: bool) -> Floats:
    from scipy.interpolate import CubicSpline  # slow to import, and only sessions need it

    secants = widths / counts
    knots, times = np.append(0, np.cumsum(counts)), np.append(0, np.cumsum(widths))
    trend = times[-1] / knots[-1]
    wander = np.append((times - trend * knots)[:-1], 0.0)
    slopes = CubicSpline(knots, wander, bc_type="periodic" if periodic else "natural")(knots, 1) + trend
    beside = np.pad(secants, 1, "wrap" if periodic else "edge")
    safe, limited = 2 / (1 / beside[:-1] + 1 / beside[1:]), np.zeros(len(knots), bool)
    while True:
        left, right, u = slopes[:-1] / secants - 1, slopes[1:] / secants - 1, _SHARES
        least = (1 + left * (1 - u) * (1 - 3 * u) + right * u * (3 * u - 2)).min(axis=0)
        ends = np.convolve(least < 1 / _STEEPEST, [1, 1]) > 0
        ends[[0, -1]] |= periodic and (ends[0] or ends[-1])
        if not (ends & ~limited).any():
            return np.asarray(slopes)
        limited |= ends
        slopes = np.where(limited, safe, slopes)
