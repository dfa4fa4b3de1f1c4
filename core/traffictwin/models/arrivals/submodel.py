"""What follows a parent arrival (Koide, section 3.1): a run of steps, of which step k is taken with probability P_k.

    basic        each step is one arrival, a gap after the one before
    modulated    each such arrival is followed by an inner run, before the next step
    nested       each such arrival is the parent of a child sub-model, which runs beside the steps; or of this one

With K the number of steps, E[K] = Σ_k Π_{j≤k} P_j, and a basic fragment has 1 + E[K] arrivals on average.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.values import Value
from traffictwin.models.arrivals.gaps import Gaps
from traffictwin.models.distribution import Probability
from traffictwin.models.timing import MOST_AT_ONCE

_MOST_DEPTH = 8
_MOST_OFFSPRING = 0.99


class Run(Value):
    continuation: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=1024)]
    """P_1, P_2, …: the chance of each next step. The last holds for all further steps."""
    gaps: Gaps

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if self.continuation[-1] == 1 and 0 not in self.continuation:
            raise ValueError("the last continuation holds for ever, so at 1 the sub-model would never end")
        if self._reaching[-1] and self.continuation[-1] > 1 - 1 / MOST_AT_ONCE:
            raise ValueError(f"the last continuation should be at most {1 - 1 / MOST_AT_ONCE}, for runs to end in time")
        return self

    @property
    def _reaching(self) -> Floats:
        """P(K ≥ k) from k = 1."""
        return np.cumprod(self.continuation, dtype=np.float64)

    @property
    def steps(self) -> tuple[float, float]:
        """The mean and variance of K."""
        reaching, odd = self._reaching, 2 * np.arange(len(self.continuation)) + 1
        odds = self.continuation[-1] / (1 - self.continuation[-1]) if reaching[-1] else 0.0
        mean = reaching.sum() + reaching[-1] * odds
        square = reaching @ odd + reaching[-1] * odds * (odd[-1] + 2 * (1 + odds))
        return float(mean), float(max(square - mean**2, 0))

    def steps_to(self, share: float) -> float:
        """The steps beyond which this share of a run's arrivals lie, its parent counted."""
        reaching, allowed, last = self._reaching, share * (1 + self.steps[0]), self.continuation[-1]
        beyond = self.steps[0] - np.append(0, np.cumsum(reaching))
        if beyond[-1] > allowed:
            return len(reaching) + float(np.log(allowed / beyond[-1]) / np.log(last))
        return float((beyond > allowed).sum())

    def lengths(self, random: np.random.Generator, runs: int) -> Ints:
        lengths = np.searchsorted(-self._reaching, -random.random(runs))
        if (beyond := lengths == len(self.continuation)).any():
            lengths[beyond] += random.geometric(1 - self.continuation[-1], int(beyond.sum())) - 1
        return lengths


class SubModel(Run):
    inner: Run | None = None
    """Makes it modulated."""
    child: "SubModel | Literal['self'] | None" = None
    """Makes it nested."""

    @model_validator(mode="after")
    def _stays_finite(self) -> Self:
        if self.inner and self.child:
            raise ValueError("give inner (modulated) or child (nested), not both")
        if self.child == "self" and self.steps[0] > _MOST_OFFSPRING:
            raise ValueError(
                f"each arrival has {self.steps[0]:.3g} children on average. From 1 on the sub-model would never end, "
                f"and the limit is {_MOST_OFFSPRING}"
            )
        mean, variance = self.length
        if (typical := mean + variance / mean) > MOST_AT_ONCE:
            raise ValueError(
                f"an arrival's fragment would have {typical:.3g} arrivals, and the limit is {MOST_AT_ONCE:,}"
            )
        if self._depth > _MOST_DEPTH:
            raise ValueError(f"sub-models can be nested {_MOST_DEPTH} deep")
        return self

    @property
    def _depth(self) -> int:
        return 1 + (self.child._depth if isinstance(self.child, SubModel) else 0)

    @property
    def length(self) -> tuple[float, float]:
        """The mean ⟨m⟩ and the variance of a fragment's arrivals, its parent among them."""
        steps, spread = self.steps
        if self.child == "self":
            return 1 / (1 - steps), spread / (1 - steps) ** 3
        each, varies = 1.0, 0.0
        if self.inner:
            each, varies = 1 + self.inner.steps[0], self.inner.steps[1]
        elif self.child:
            each, varies = self.child.length
        return 1 + steps * each, steps * varies + spread * each**2

    def reach(self, share: float) -> float:
        """The seconds that its longest run takes, at mean gaps, to bring all but this share of its arrivals."""
        step, within = self.gaps.moment(1), self.child.reach(share) if isinstance(self.child, SubModel) else 0.0
        if self.inner:
            step += self.inner.steps[0] * self.inner.gaps.moment(1)
            within = self.inner.steps_to(share) * self.inner.gaps.moment(1)
        return max(self.steps_to(share) * step, within)

    def followers(self, parents: Floats, random: np.random.Generator) -> Floats:
        """The times of the arrivals that these parents bring, in no order."""
        found = [self._steps(parents, random)]
        if isinstance(self.child, SubModel):
            found.append(self.child.followers(found[0], random))
        while self.child == "self" and len(found[-1]):
            found.append(self._steps(found[-1], random))
        return np.concatenate(found)

    def _steps(self, parents: Floats, random: np.random.Generator) -> Floats:
        lengths = self.lengths(random, len(parents))
        gaps, ends = self.gaps.sample(random, int(lengths.sum())), np.cumsum(lengths)
        if self.inner:
            places = np.append(0, np.cumsum(1 + self.inner.lengths(random, len(gaps))))
            outer, gaps = gaps, self.inner.gaps.sample(random, int(places[-1]))
            gaps[places[:-1]], ends = outer, places[ends]
        sums, firsts = np.append(0, np.cumsum(gaps)), np.append(0, ends)[:-1]
        return np.asarray(np.repeat(parents, ends - firsts) + (sums[1:] - np.repeat(sums[firsts], ends - firsts)))
