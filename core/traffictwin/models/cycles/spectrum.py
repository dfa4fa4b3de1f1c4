"""A periodogram of the sampled splits, whitened octave by octave.

A split is a Haar coefficient over its block's mean, so a harmonic of frequency f shows in octave j with the gain
h_j = sin²(x)/x, x = π·f·scale/2. With r_i what the cycles so far leave of split i, and q_i its weight:

    power(f) = |Σ_j h_j·Σ_i λ_j·q_i·r_i·exp(2πi·f·t_i)|² / Σ_j h_j²·Σ_i (λ_j·q_i·r_i)²       λ_j = Σ q_i / Σ (q_i·r_i)²

Without a cycle this is about exponential with mean 1, however the variance grows with the scale, so long memory
alone makes no line. A rhythm that drifts makes a broad hump, so a line must also stand above its surroundings.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.models.cycles.cycle import LONGEST_PERIOD, Cycle, Seasons, contrast
from traffictwin.online.splits.summary import Splits, SplitTable

_FEWEST_BLOCKS = 4
_OUTLIERS = 8  # so many of an octave's largest blocks count no more than the next: one flood must not hide a cycle
_SHORTEST_MEMORY = 16  # blocks; a cycle as long as the half-life is still judged on several turns
_LONGEST_TRANSFORM = 2**16  # blocks
_PADDING = 3
_SURROUNDINGS = 24
_NOISE_OF_COARSER, _NOISE_OF_ANY = 0.15, 0.01  # of the largest splits among those octaves
_NEGLIGIBLE = 1e-3
_STEPS = 1024  # a table of the circle is ten times faster than sine and cosine, and errs by 0.003 radians at most
_CIRCLE = np.exp(2j * np.pi * np.arange(_STEPS) / _STEPS).view(np.float64).reshape(_STEPS, 2)


@dataclass(frozen=True)
class Evidence:
    """The splits of all octaves end to end; octave j has the rows from bounds[j] to bounds[j + 1]."""

    bounds: Ints
    scales: Ints
    """Of each octave."""
    spans: Floats
    """How many slots of history each octave speaks for."""
    starts: Ints
    splits: Floats
    weights: Floats

    @classmethod
    def of(cls, splits: Splits) -> "Evidence | None":
        """None if the traffic never varies."""
        tables = [table for table in splits.tables() if len(table.starts) >= _FEWEST_BLOCKS]
        if not any(table.splits.any() for table in tables):
            return None
        outline = splits.outline()
        scales = np.array([table.scale for table in tables])
        if splits.half_life is None:
            spans, weights = np.full(len(tables), len(outline.means) * outline.scale), [_loads(t, None) for t in tables]
        else:
            memories = np.maximum(splits.half_life, _SHORTEST_MEMORY * scales)
            # An exponential window resolves frequencies as well as a flat one of twice its mean age.
            spans = np.minimum(2 * memories / np.log(2), [np.ptp(table.starts) + table.scale for table in tables])
            weights = list(map(_loads, tables, memories))
        return cls(
            bounds=np.cumsum([0, *map(len, weights)]),
            scales=scales,
            spans=np.minimum(spans, LONGEST_PERIOD),
            starts=np.concatenate([table.starts for table in tables]),
            splits=np.concatenate([table.splits for table in tables]),
            weights=np.concatenate(weights),
        )

    def by_row(self, values: Floats | Ints) -> Floats:
        return np.repeat(values, np.diff(self.bounds)).astype(float)

    def by_octave(self, values: Floats) -> Floats:
        """Their sums."""
        return np.add.reduceat(values, self.bounds[:-1])

    def expected(self, cycles: Sequence[Cycle]) -> Floats:
        """The splits that these cycles would make."""
        seasons, halves = Seasons(cycles), np.repeat(self.scales // 2, np.diff(self.bounds))
        return contrast(seasons.factors(self.starts + halves, halves), seasons.factors(self.starts, halves))

    @cached_property
    def noise_floor(self) -> Floats:
        """Added to each squared residual, so that an octave without noise does not outvote all others."""
        energies = self.by_octave(self.weights * self.splits**2)
        coarser = np.maximum.accumulate(energies[::-1])[::-1]
        return self.by_row(_NOISE_OF_COARSER**2 * coarser + _NOISE_OF_ANY**2 * coarser[0])

    def precisions(self, residuals: Floats) -> Floats:
        """λ·q for each row."""
        squares = self.weights**2 * (residuals**2 + self.noise_floor)
        return self.weights / self.by_row(self.by_octave(squares))

    def span(self, frequency: float) -> float:
        return float(self.spans_at(frequency))

    def spans_at(self, frequencies: Floats | float) -> Floats:
        """Of the octave that sees each frequency best."""
        return np.asarray(np.interp(1 / frequencies, self.scales, self.spans))


def _loads(table: SplitTable, half_life: float | None) -> Floats:
    """Each block's share of the traffic."""
    ceiling = np.sort(table.means)[-min(_OUTLIERS + 1, len(table.means) // 2)]
    loads = table.weights(half_life) * np.minimum(table.means / ceiling, 1.0)
    return np.asarray(loads / loads.sum())


class Spectrum:
    """Of what these cycles leave unexplained. Frequencies are in turns a slot."""

    def __init__(self, evidence: Evidence, cycles: Sequence[Cycle]) -> None:
        self.evidence, self.cycles = evidence, tuple(cycles)
        residuals = evidence.splits - evidence.expected(cycles)
        precisions = evidence.precisions(residuals)
        self._scores = precisions * residuals
        self._energies = evidence.by_octave(precisions**2 * (residuals**2 + evidence.noise_floor))
        self._middles = evidence.starts + evidence.by_row(evidence.scales // 2)

    def turns(self, frequency: float) -> float:
        """How many the history holds."""
        return frequency * self.evidence.span(frequency)

    def power(self, frequencies: Floats) -> Floats:
        angles = np.pi / 2 * np.outer(frequencies, self.evidence.scales)
        gains = np.sin(angles) ** 2 / angles
        parts = gains**2 * self._energies
        gains[parts <= _NEGLIGIBLE * parts.sum(axis=1, keepdims=True)] = 0.0
        variances = gains**2 @ self._energies
        powers = _powers(frequencies, gains, self.evidence.bounds, self._middles, self._scores)
        return np.asarray(powers / np.where(variances > 0, variances, np.inf))

    def prominence(self, frequency: float) -> float:
        """The power over that of the nearest independent frequencies, or over 1 if that is higher."""
        steps = np.outer(np.arange(2, _SURROUNDINGS + 2), [-1, 1]).ravel()
        around = frequency + steps / self.evidence.span(frequency)
        around = around[(around > frequency / 2) & (around <= 0.5)][:_SURROUNDINGS]
        powers = self.power(np.append(frequency, around))
        background = np.median(powers[1:]) / np.log(2) if len(around) else np.inf
        return float(powers[0] / max(background, 1.0))

    @cached_property
    def peaks(self) -> list[tuple[float, float]]:
        """The two strongest lines of each octave's recent blocks, as a frequency and how far off it may be."""
        peaks, scales = [], iter(self.evidence.scales.tolist())
        # Transforms of one length run side by side in vectors. Only the places of their peaks are wanted.
        for length, group in groupby(self._recent(), lambda row: fft.next_fast_len(_PADDING * len(row), real=True)):
            rows = list(group)
            padded = np.zeros((len(rows), length), np.float32)
            for line, row in zip(padded, rows, strict=True):
                line[: len(row)] = row / (np.abs(row).max() or 1.0)
            for transform, scale in zip(fft.rfft(padded), scales, strict=False):
                for turns in (top / length for top in _two_highest(transform.view(np.float32)) if top >= 0):
                    # One value a block cannot tell a frequency from its mirror image. The other octaves can.
                    peaks += [(f / scale, 1 / (length * scale)) for f in (turns, 1 - turns)]
        return [(frequency, error) for frequency, error in peaks if 0 < frequency <= 0.5]

    def _recent(self) -> Iterator[Floats]:
        """Each octave's scores by the age of their blocks, with zeros for those that were not sampled."""
        evidence = self.evidence
        for low, high, scale in zip(evidence.bounds[:-1], evidence.bounds[1:], evidence.scales, strict=True):
            ages = (evidence.starts[high - 1] - evidence.starts[low:high]) // scale
            recent = ages < _LONGEST_TRANSFORM
            yield np.bincount(ages[recent], self._scores[low:high][recent]).astype(np.float64, copy=False)


@compiled
def _two_highest(transform: NDArray[np.float32]) -> tuple[int, int]:
    """The places of a transform's highest peaks, or -1 for each that it lacks. Real and imaginary parts alternate."""
    count, first, second = len(transform) // 2, -1, -1
    highest = runner_up = before = 0.0
    power = transform[0] ** 2 + transform[1] ** 2
    for k in range(count):
        after = transform[2 * k + 2] ** 2 + transform[2 * k + 3] ** 2 if k + 1 < count else 0.0
        if power > runner_up and before < power >= after:
            if power > highest:
                first, second, highest, runner_up = k, first, power, highest
            else:
                second, runner_up = k, power
        before, power = power, after
    return first, second


@compiled
def _powers(frequencies: Floats, gains: Floats, bounds: Ints, middles: Floats, scores: Floats) -> Floats:
    powers = np.empty(len(frequencies))
    for k in range(len(frequencies)):
        real = imaginary = 0.0
        for octave in range(len(bounds) - 1):
            if gains[k, octave]:
                for i in range(bounds[octave], bounds[octave + 1]):
                    step = np.int64(middles[i] * frequencies[k] * _STEPS + 0.5) & (_STEPS - 1)
                    real += gains[k, octave] * scores[i] * _CIRCLE[step, 0]
                    imaginary += gains[k, octave] * scores[i] * _CIRCLE[step, 1]
        powers[k] = real**2 + imaginary**2
    return powers
