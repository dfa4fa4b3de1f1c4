"""Further numbers that arrivals carry, such as tokens in: each one's distribution, and how they rank with the size.

The dependence is a checkerboard copula. K arrivals are listed by size, each with its rank in every mark. A size at
level u of its distribution takes row floor(u K), and a mark of rank r there is drawn at a level from r/K to (r + 1)/K.
The ranks are a permutation, so those levels are uniform and each mark keeps its own distribution exactly.

Marks depend on time only through the size, and a seed's times and sizes are the same with or without them.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.models.table import Table
from traffictwin.online.joint_sample import MISSING
from traffictwin.stream.mark_summaries import MarkSummaries

_FEWEST_ROWS = 64


class Mark(Value):
    distribution: Table
    ranks: Annotated[tuple[Annotated[int, Field(ge=0, le=4096)], ...], Field(max_length=4096)] = ()
    """Its rank, from 0, in a sample of the arrivals that is listed by size. Without them it depends on nothing."""

    @model_validator(mode="after")
    def _ranks_are_a_permutation(self) -> Self:
        if sorted(self.ranks) != list(range(len(self.ranks))):
            raise ValueError(f"the ranks should be the numbers from 0 to {len(self.ranks) - 1}, each once")
        return self

    def draw(self, size_levels: Floats, random: np.random.Generator) -> Floats:
        ranks = np.array(self.ranks or [0])
        rows = (size_levels * len(ranks)).astype(np.int64).clip(0, len(ranks) - 1)
        return self.distribution.at_levels((ranks[rows] + random.random(len(rows))) / len(ranks))


def marks_of(learnt: MarkSummaries, names: tuple[str, ...]) -> dict[str, Mark]:
    """A mark that no arrival had is left out."""
    if not any(histogram.weight for histogram in learnt.histograms):
        return {}
    codes, random = learnt.sample.codes.astype(float), np.random.default_rng(0)
    known = codes != MISSING
    complete = known[:, known.any(axis=0)].all(axis=1)
    if complete.sum() >= min(_FEWEST_ROWS, len(codes)):
        codes = codes[complete]
    for column in codes.T:  # with so few whole rows, a missing number is taken to depend on nothing
        if (missing := column == MISSING).any() and not missing.all():
            column[missing] = random.choice(column[~missing], missing.sum())
    # Equal numbers are ranked at random, in each column apart, so that ties make no dependence.
    codes += random.random(codes.shape)
    ranks = codes[np.argsort(codes[:, 0]), 1:].argsort(axis=0).argsort(axis=0)
    return {
        name: Mark(distribution=Table.of(histogram, 0 if whole else histogram.decimals()), ranks=tuple(column))
        for name, histogram, whole, column in zip(names, learnt.histograms, learnt.whole, ranks.T.tolist(), strict=True)
        if histogram.weight
    }
