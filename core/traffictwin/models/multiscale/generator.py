"""A `multiscale` document made ready to draw, and what a seeded survey of its draws shows."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from traffictwin.base.arrays import Floats, Ints
from traffictwin.models.cycles.cycle import Cycle, Seasons
from traffictwin.models.multiscale.cascade import Cascade, Stretches
from traffictwin.models.multiscale.marginal import MarginalMap, Ranges
from traffictwin.models.multiscale.octave import Octave
from traffictwin.models.multiscale.outline import Outline
from traffictwin.models.timing import BLOCK

_SEED = 0
_CACHED = 8  # a generator takes up to 3 MB


class Generator:
    def __init__(self, marginal: Ranges, outline: Outline, octaves: tuple[Octave, ...], cycles: tuple[Cycle, ...]):
        self._cascade = Cascade(marginal, outline, octaves, cycles)
        self._seasons = Seasons(cycles)
        random = np.random.default_rng(_SEED)
        self._map = MarginalMap(
            marginal, self._cascade.survey(random)[-1].totals.ravel(), self._cascade.surveys_all, random
        )

    def blocks(self, offset: int, random: np.random.Generator, size: int = BLOCK) -> Iterator[Floats]:
        return (self._map(samples, random) for samples in self._cascade.blocks(offset, random, size))

    def autocovariance(self, lags: Ints) -> Floats:
        """Beyond half a pass, only the cycles are left."""
        known, remainders, mean = self._correlogram
        return np.asarray(np.interp(lags, known, remainders, right=0) + mean**2 * self._seasons.autocovariance(lags))

    @cached_property
    def _correlogram(self) -> tuple[Ints, Floats, float]:
        """Each lag from the finest stretches that are twice as long, less the cycles, which blocks would smooth."""
        random = np.random.default_rng(_SEED)
        *blocks, samples = self._cascade.survey(random)
        mapped = self._map(samples.totals.ravel(), random).reshape(samples.totals.shape)
        lags, remainders, mean = np.empty(0, np.int64), np.empty(0), float(mapped.mean())
        for stretches in (Stretches(1, mapped), *reversed(blocks)):
            reached = np.arange(len(stretches.totals[0]) // 2 + 1) * stretches.scale
            if (new := reached > lags.max(initial=-1)).any():
                seasonal = mean**2 * self._seasons.autocovariance(reached[new], stretches.scale)
                lags = np.append(lags, reached[new])
                remainders = np.append(remainders, _covariances(stretches)[new] - seasonal)
        return lags, remainders, mean


def _covariances(stretches: Stretches) -> Floats:
    """Of the blocks' means, up to half the length of a row."""
    excess = (stretches.totals - stretches.totals[0, 0]) / stretches.scale
    length = excess.shape[1]
    padded, lags = fft.next_fast_len(2 * length, real=True), np.arange(length // 2 + 1)
    powers = (np.abs(fft.rfft(excess - excess.mean(), padded)) ** 2).mean(axis=0)
    return np.asarray(fft.irfft(powers, padded)[lags] / (length - lags))


generator_of = lru_cache(_CACHED)(Generator)
"""Kept apart from the models, which stay plain values; copies and shifted models share it."""
