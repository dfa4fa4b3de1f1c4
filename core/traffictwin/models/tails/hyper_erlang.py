"""`hyper-erlang`: with probability c_i, the sum of r_i exponential phases of rate λ_i.

    P(X > x) = Σ c_i·Σ_{j < r_i} exp(-λ_i·x)·(λ_i·x)^j / j!        E[X^k] = Σ c_i·r_i·(r_i + 1)···(r_i + k - 1) / λ_i^k

EM finds the weights and rates for given shapes r_i. Twenty phases can be shared among branches in 627 ways, each with
its local optima, so the shapes are searched for a phase at a time, keeping only the likeliest few at each count.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import block_diag
from scipy.special import poch

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Between, Value
from traffictwin.models.base import require_traffic
from traffictwin.models.distribution import Weights, check_components, shares
from traffictwin.models.matrices import PhaseType
from traffictwin.models.model_order import Validated, choose, refit, validate
from traffictwin.models.squarem import Finished, finish
from traffictwin.models.tails.independent import Independent, Law, Positive, zeros_and_rounding
from traffictwin.models.tails.phase_type import PhaseFit, phase_type, too_steady, unbiased_gaps
from traffictwin.online.candidates import Candidates
from traffictwin.online.families import ERLANG
from traffictwin.online.growth import Misfit
from traffictwin.online.segment import Cells, Segment
from traffictwin.stream.settings import MOST_PHASES
from traffictwin.stream.summaries import Summaries

_MOST_TYPED_PHASES = 128
_BEAM = 4
_TRIAL_ITERATIONS, _KEPT_ITERATIONS, _TOLERANCE = 3, 45, 1e-5
_NEW_SHAPE, _NEW_PLACES = 4, 6  # a narrow peak gains nothing from its first phases, so it is also given several at once


class Branches(Law):
    weights: Weights
    """Of the branches, among the samples that are not zero."""
    shapes: tuple[Annotated[int, Field(ge=1, le=_MOST_TYPED_PHASES)], ...]
    """The phases in each branch."""
    rates: tuple[Positive, ...]
    """Of each phase of a branch, whose mean is therefore shape / rate. A fit lists the shortest branch first."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        check_components(self.weights, self.zero_mass, shapes=self.shapes, rates=self.rates)
        if sum(self.shapes) > _MOST_TYPED_PHASES:
            raise ValueError(f"the shapes add up to {sum(self.shapes)} phases, and the most is {_MOST_TYPED_PHASES}")
        return self

    def sample(self, random: np.random.Generator, n: int) -> Floats:
        branches = random.choice(len(self.weights), n, p=shares(self.weights))
        return np.asarray(random.standard_gamma(np.take(self.shapes, branches)) / np.take(self.rates, branches))

    def above(self, values: Floats) -> Floats:
        return np.asarray(sum(chance for chance, _ in self._phases(values)))

    def excess(self, values: Floats) -> Floats:
        return np.asarray(sum(chance * remaining for chance, remaining in self._phases(values)))

    def _phases(self, times: Floats) -> Iterator[tuple[Floats, float]]:
        """For each phase, the chance of being in it at these times, and the mean time that is then left."""
        for weight, shape, rate in zip(shares(self.weights), self.shapes, self.rates, strict=True):
            expected = np.minimum(rate * times, 1e4)
            chance = weight * np.exp(-expected)
            for done in range(shape):
                yield chance, (shape - done) / rate
                chance = chance * expected / (done + 1)

    def moment(self, order: int) -> float:
        return float(shares(self.weights) @ (poch(self.shapes, order) * np.array(self.rates) ** -order))


class HyperErlangOptions(Value):
    phases: Annotated[Literal["auto"] | int, Between(1, MOST_PHASES)] = "auto"
    """The sum of the branches' shapes; `auto` chooses on held-out samples."""


class HyperErlang(Independent):
    """A mixture of Erlangs with the samples' own mean. With n phases its CV² can be as low as 1/n."""

    OF_ARRIVALS = "gaps"
    OPTIONS = HyperErlangOptions
    ORDER_OPTION = "phases"
    CAPABILITIES = ("queue", "matrices")
    EXAMPLE: ClassVar[dict[str, Any]] = {"weights": [0.8, 0.2], "shapes": [4, 1], "rates": [0.004, 0.0001]}

    model: Literal["hyper-erlang"] = "hyper-erlang"
    parameters: Branches
    fit: PhaseFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: HyperErlangOptions) -> Self:
        require_traffic(series, "hyper-erlang")
        cells, exponentials = Cells(series.histogram, series.decimals), series.candidates["exponential"]
        validated: list[Validated] = []
        if options.phases == "auto":
            training = cells.training(logarithmic=False)
            validated = [validate(rung, cells, training) for rung in _ladder(exponentials, training)]
            chosen = choose(validated, cells, _phases)
        else:
            chosen = next(islice(_ladder(exponentials, cells.segment(logarithmic=False)), options.phases - 1, None))
        final = refit(chosen, Cells(series.histogram, series.decimals, joined=False))
        weights, means, shapes = final.theta[:, np.argsort(final.theta[1])]
        branches = {"weights": weights / weights.sum(), "shapes": shapes.round().astype(int), "rates": shapes / means}
        phases = _phases(final)
        cure = "Give it more phases." if phases < MOST_PHASES else "No model with matrices comes closer."
        return cls(
            parameters=unbiased_gaps(Branches.parse(branches | zeros_and_rounding(series)), series),
            warnings=too_steady(series, phases, cure),
            fit=PhaseFit.of(final, exponentials, validated),
        )

    @property
    def order(self) -> int:
        return sum(self.parameters.shapes)

    def component_survivals(self, values: Floats) -> list[Floats]:
        return self._parts(values, self.parameters.weights, shapes=self.parameters.shapes, rates=self.parameters.rates)

    def matrices(self) -> PhaseType:
        law = self.parameters
        starts = np.zeros(self.order)
        starts[np.cumsum(law.shapes) - law.shapes] = shares(law.weights)
        chains = (
            rate * (np.eye(shape, k=1) - np.eye(shape)) for shape, rate in zip(law.shapes, law.rates, strict=True)
        )
        return phase_type(self, starts, block_diag(*chains))


def _phases(mixture: Finished) -> int:
    return round(float(mixture.theta[2].sum()))


def _ladder(exponentials: Candidates, segment: Segment) -> Iterator[Finished]:
    """The likeliest mixtures found with 1, 2, … phases. The stream's own mixture of exponentials competes at each."""
    beam: list[Finished] = []
    rungs: list[Floats] = []
    for stored in exponentials.mixtures:
        theta = stored.theta if stored.steps else stored.starting_point(segment)
        starts = [start for kept in beam for start in _longer(kept.theta, segment)]
        starts += _branched(rungs[-_NEW_SHAPE], segment) if len(rungs) >= _NEW_SHAPE else []
        beam = _likeliest([np.vstack([theta, np.ones(stored.components)]), *starts], segment)
        beam = _likeliest(_rearranged(beam[0].theta), segment, beam)
        rungs.append(beam[0].theta)
        yield beam[0]


def _branched(theta: Floats, segment: Segment) -> Iterator[Floats]:
    """With a narrow branch added, at each of several quantiles."""
    for mean in segment.quantile_centres(_NEW_PLACES):
        branched = np.column_stack([theta, [1 / _NEW_PLACES, mean, _NEW_SHAPE]])
        branched[0] /= branched[0].sum()
        yield branched


def _longer(theta: Floats, segment: Segment) -> Iterator[Floats]:
    """With one more phase: in each branch, in a branch of its own, or in the worst branch as that is split."""
    for branch in range(theta.shape[1]):
        longer = theta.copy()
        longer[2, branch] += 1
        yield longer
    misfit = Misfit(ERLANG, theta, segment)
    yield misfit.peaked()
    for branch in misfit.components[:2]:
        [split], shape = misfit.splits(branch), round(theta[2, branch])
        for first in sorted({1, (shape + 1) // 2, shape}):
            yield np.vstack([split[:2], [*split[2, :-2], first, shape + 1 - first]])


def _rearranged(theta: Floats) -> Iterator[Floats]:
    """With a phase moved from one branch to the next in length. A branch that has only the one is given up."""
    theta = theta[:, np.argsort(theta[1])]
    for branch in range(theta.shape[1] - 1):
        for change in ((-1, 1), (1, -1)):
            moved = theta.copy()
            moved[2, branch : branch + 2] += change
            moved = moved[:, moved[2] > 0.5]
            moved[0] /= moved[0].sum()
            yield moved


def _likeliest(starts: Iterable[Floats], segment: Segment, rivals: Iterable[Finished] = ()) -> list[Finished]:
    """The best few, the likeliest first. Each has another number of branches, or they would all be alike."""
    trials = [*rivals, *(finish(ERLANG, start, segment, _TRIAL_ITERATIONS) for start in starts)]
    best = {trial.components: trial for trial in sorted(trials, key=lambda trial: trial.log_likelihood)}
    leaders = sorted(best.values(), key=lambda trial: -trial.log_likelihood)[:_BEAM]
    kept = (finish(ERLANG, leader.theta, segment, _KEPT_ITERATIONS, _TOLERANCE) for leader in leaders)
    return sorted(kept, key=lambda mixture: -mixture.log_likelihood)
