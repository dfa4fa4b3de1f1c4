"""Measures peak rates on traces that are always drawn from the same noise, so that a fit depends on the state alone.

The traces are as long as the stream, since a trace's peak rate depends on its length: a short one misses rare bursts
and slow swings. For a long stream they are stretches from all over its cycles, which count as one trace.
"""

import numpy as np

from traffictwin.base.arrays import SMALLEST, Floats, compiled
from traffictwin.base.fluid_queue import peak_rate
from traffictwin.models.cycles.cycle import Cycles, Seasons
from traffictwin.models.mixture.ar_sum import MOST_TERMS, Correlation
from traffictwin.models.mixture.cyclic import cyclic_map_of
from traffictwin.models.mixture.hermite import SCORES, expectation
from traffictwin.models.mixture.marginal import Marginal, QuantileFunction

_LONGEST = 2**15  # samples in a trace or a stretch
_NOISE = 2**17  # samples in all
_MOST_PATHS = 16
_STEP = 2.0**-8
_GRID = np.arange(-14, 14, _STEP)  # of the AR sum with the cycles' shift


class TrialTraces:
    def __init__(self, marginal: Marginal, cycles: Cycles, span: int) -> None:
        length = min(span, _LONGEST)
        paths, self._joined = min(_NOISE // length, _MOST_PATHS), length < span
        self._noises = np.random.default_rng(0).standard_normal((paths, MOST_TERMS + length))
        quantiles = QuantileFunction(marginal)
        self._values = quantiles(SCORES)
        if cycles:
            cyclic = cyclic_map_of(marginal, cycles)
            starts = np.linspace(0, span - length, paths if self._joined else 1).astype(np.int64)
            shifts = cyclic.shifts(Seasons(cycles), (starts[:, None] + np.arange(length)).ravel())
            self._shifts, self._outputs = shifts.reshape(-1, length), cyclic.output(_GRID)
        else:
            self._shifts, self._outputs = np.zeros((1, length)), quantiles(_GRID)

    def peak_rates(self, correlation: Correlation, loss: float, octaves: int) -> Floats:
        """Of a typical trace's means over 1, 2, 4, … intervals."""
        paths = correlation.paths(self._noises)
        traces = _mirrored(paths, np.sqrt(np.vdot(paths, paths) / paths.size), self._shifts, self._outputs)
        if self._joined:
            # The marginal's own peak rate is known, so the luck of the noise can be taken out of the others.
            peaks, mean = _peak_rates(traces.reshape(1, -1), loss, octaves)[0], expectation(self._values) * (1 - loss)
            known = peak_rate(self._values, np.exp(-0.5 * SCORES**2), loss)
            return np.asarray(peaks + (known - peaks[0]) * ((peaks - mean) / max(peaks[0] - mean, SMALLEST)).clip(0, 1))
        peaks = np.sort(_peak_rates(traces, loss, octaves), axis=0)
        # The middle half's mean is near the median, and steadier.
        return np.asarray(peaks[len(peaks) // 4 : len(peaks) - len(peaks) // 4].mean(axis=0))


@compiled
def _mirrored(paths: Floats, deviation: float, shifts: Floats, outputs: Floats) -> Floats:
    """Two traces a path, from it and from its negative, so that a path that happens to lie high biases nothing."""
    traces = np.empty((2 * len(paths), paths.shape[1]))
    for row in range(len(traces)):
        path, shift, gain = paths[row // 2], shifts[row // 2 % len(shifts)], (1 - row % 2 * 2) / deviation
        for t in range(len(path)):
            place = (gain * path[t] + shift[t] - _GRID[0]) / _STEP + 0.5
            traces[row, t] = outputs[np.uint32(min(max(place, 0.0), len(outputs) - 1.0))]
    return traces


@compiled
def _peak_rates(traces: Floats, loss: float, octaves: int) -> Floats:
    """`peak_rate` of each trace at each octave, in place and without weights, which takes half the time."""
    peaks, above = np.empty((len(traces), octaves)), np.empty(traces.shape[1])
    for row in range(len(traces)):
        means = traces[row]
        for octave in range(octaves):
            traffic, amounts = means.sum(), means
            allowed, before, rate = loss * traffic, len(means) + 1, 0.0
            while 0 < len(amounts) < before:
                before, rate = len(amounts), (traffic - allowed) / len(amounts)
                kept, traffic = np.uint64(0), 0.0
                for amount in amounts:
                    above[kept] = amount
                    kept += np.uint64(amount > rate)
                    traffic += amount * (amount > rate)
                amounts = above[:kept]
            peaks[row, octave] = rate
            for i in range(len(means) // 2):
                means[i] = (means[2 * i] + means[2 * i + 1]) / 2
            means = means[: len(means) // 2]
    return peaks
