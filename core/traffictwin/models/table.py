"""A distribution as it was measured: a table of values and their weights, each spread evenly to either side."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.base.values import Value
from traffictwin.models.distribution import Decimals, Probability, check_components, rounded, shares
from traffictwin.online.histogram import Histogram
from traffictwin.online.segment import first_bins

_GUIDES = 4096  # a power of two, so that a chance is scaled to its guide without rounding

Amounts = Annotated[tuple[Annotated[float, Field(ge=0, le=1e31)], ...], Field(max_length=1024)]


class Table(Value):
    values: Annotated[Amounts, Field(min_length=1)]
    weights: tuple[Probability, ...]
    spreads: Amounts = ()
    """A draw lies up to this far to either side of each value. By default it is the value itself."""
    decimals: Decimals = None
    """Draws are rounded to this many decimal places."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        check_components(self.weights, 0.0, values=self.values, spreads=self.spreads or self.values)
        if any(spread > value for spread, value in zip(self.spreads, self.values, strict=False)):
            raise ValueError("a spread is larger than its value, which would make draws negative")
        return self

    @classmethod
    def of(cls, histogram: Histogram, decimals: int | None = None, *, zeros: bool = True) -> Self:
        """With the histogram's mean, and very nearly its variance, in a few hundred rows."""
        counts, means = histogram.counts, histogram.means
        firsts = first_bins(counts, means) if len(counts) else np.empty(0, int)
        weights = np.add.reduceat(counts, firsts)
        values = np.add.reduceat(counts * means, firsts) / weights
        deviations = means - np.repeat(values, np.diff(np.append(firsts, len(counts))))
        # A bin's mean says where in it the samples are, which matters where many are tied near one edge.
        within = np.minimum(means - histogram.lows, histogram.highs - means).clip(0)
        spreads = np.minimum(
            np.sqrt(np.add.reduceat(counts * (3 * deviations**2 + within**2), firsts) / weights), values
        )
        if decimals == 0 and len(values):
            # Packet sizes pile up at the MTU, and a draw beyond it could not be sent.
            spreads = np.minimum(spreads, values[-1] - values)
        if zeros and histogram.zeros:
            weights, values, spreads = np.append(histogram.zeros, weights), np.append(0, values), np.append(0, spreads)
        columns = {"values": values, "weights": weights / weights.sum(), "spreads": spreads * (spreads > 1e-9 * values)}
        return cls.parse(columns | {"decimals": decimals})

    def _columns(self) -> tuple[Floats, Floats, Floats]:
        return shares(self.weights), np.array(self.values), np.array(self.spreads or np.zeros(len(self.values)))

    @property
    def largest(self) -> float:
        _, values, spreads = self._columns()
        return float((values + spreads).max())

    def sample(self, random: np.random.Generator, n: int) -> Floats:
        weights, values, spreads = self._columns()
        below = np.cumsum(weights)
        below /= below[-1]
        guides = np.searchsorted(below, np.arange(_GUIDES) / _GUIDES, "right")
        chances, sides = random.random(n), random.uniform(-1, 1, n)
        return rounded(_place(chances, sides, below, guides, values, spreads), self.decimals)

    def at_levels(self, levels: Floats) -> Floats:
        """Draws that rise with these levels, and follow the distribution if the levels are uniform from 0 to 1."""
        weights, values, spreads = self._columns()
        order = np.argsort(values, kind="stable")
        order = order[weights[order] > 0]
        ends = np.cumsum(weights[order])
        places = np.searchsorted(ends, levels, "right").clip(max=len(ends) - 1)
        rows = order[places]
        left = (ends[places] - levels).clip(0, weights[rows]) / weights[rows]
        return rounded(values[rows] + spreads[rows] * (1 - 2 * left), self.decimals)

    def levels(self, draws: Floats, chances: Floats) -> Floats:
        """The share of the distribution below each draw. Its chance, from 0 to 1, places it among its equals."""
        _, values, spreads = self._columns()
        knots = np.unique(np.concatenate([values - spreads, values + spreads, values * (1 - 1e-13) - 1e-100]))
        below = 1 - self.above(knots)
        margin = 1e-12 * draws + (1e-99 if self.decimals is None else 0.5 / 10**self.decimals)
        low, high = np.interp(draws - margin, knots, below), np.interp(draws + margin, knots, below)
        return np.asarray(low + chances * (high - low))

    def above(self, points: Floats) -> Floats:
        """The survival function, before rounding."""
        weights, values, spreads = self._columns()
        parts = (values + spreads - points[:, None]) / np.maximum(2 * spreads, 1e-200)
        return np.asarray(parts.clip(0, 1) @ weights)

    def excess(self, points: Floats) -> Floats:
        """The survival function integrated from each point on."""
        total = np.zeros(len(points))
        for weight, value, spread in zip(*self._columns(), strict=True):
            inside = (value + spread - points).clip(0, 2 * spread)
            total += weight * (np.maximum(value - spread - points, 0) + (inside**2 / (4 * spread) if spread else 0))
        return total

    def moment(self, order: int) -> float:
        weights, values, spreads = self._columns()
        return float(weights @ (values, values**2 + spreads**2 / 3, values**3 + values * spreads**2)[order - 1])


@compiled
def _place(chances: Floats, sides: Floats, below: Floats, guides: Ints, values: Floats, spreads: Floats) -> Floats:
    """Takes the rows that `Generator.choice` would, but several times faster, as the search starts from a guide."""
    for i in range(len(chances)):
        row = guides[int(chances[i] * _GUIDES)]
        while below[row] <= chances[i]:
            row += 1
        chances[i] = values[row] + spreads[row] * sides[i]
    return chances
