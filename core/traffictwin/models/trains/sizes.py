"""Carries the cascade's rough sizes to the measured ones, keeping their order: a full packet stays a full packet."""

from functools import lru_cache

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.distribution import rounded, shares
from traffictwin.models.table import Table
from traffictwin.models.trains.cascade import Cascade

_LEVELS = np.arange(1024) / 1024


class SizeMap:
    """Quantile to quantile. Above the highest, where a survey has too few to go by, a size keeps its excess."""

    def __init__(self, cascade: Cascade, sizes: Table) -> None:
        order = np.argsort(sizes.values)
        weights, values = shares(sizes.weights)[order], np.array(sizes.values)[order]
        spreads = np.array(sizes.spreads or np.zeros(len(order)))[order]
        self._lows, self._highs = (values - spreads)[weights > 0], (values + spreads)[weights > 0]
        self._decimals, self._tiny = sizes.decimals, 1e-9 * sizes.moment(1) + 1e-100
        weights, random = weights[weights > 0], np.random.default_rng(0)
        below = np.cumsum(weights) - weights
        rows = np.searchsorted(below, _LEVELS, "right") - 1
        within = (_LEVELS - below[rows]) / weights[rows]
        self._measured = np.sort(self._lows[rows] + within * (self._highs - self._lows)[rows])
        self._rough = np.quantile(self._untied(cascade.survey(random), random), _LEVELS)

    def _untied(self, rough: Floats, random: np.random.Generator) -> Floats:
        return np.asarray((rough + self._tiny) * (1 + 1e-6 * random.random(len(rough))))

    def __call__(self, rough: Floats, random: np.random.Generator) -> Floats:
        rough = self._untied(rough, random)
        sizes = np.interp(rough, self._rough, self._measured) + (rough - self._rough[-1]).clip(0)
        # To the nearest size that the stream has had.
        rows = np.searchsorted(np.sort((self._highs[:-1] + self._lows[1:]) / 2), sizes)
        return rounded(sizes.clip(self._lows[rows], self._highs[rows]), self._decimals)


size_map = lru_cache(4)(SizeMap)
