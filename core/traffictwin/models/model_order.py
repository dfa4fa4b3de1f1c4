"""Finishes the recursive EM's mixtures on the histogram, and chooses among them on held-out samples."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.squarem import Finished, finish
from traffictwin.online.candidates import Candidates
from traffictwin.online.families import Family
from traffictwin.online.growth import Misfit
from traffictwin.online.segment import Cells, Segment

_FINAL_ITERATIONS = 900
_SPLITS_TRIED = 2
_NEAR = 0.02  # nats a sample: a stored mixture that is this near to the best needs only a polish


class Effort(NamedTuple):
    """The iterations for each start, then the most for the likeliest, and the gain a cycle at which those stop."""

    trial: int
    winner: int
    tolerance: float


POLISH, SEARCH = Effort(3, 24, 1e-5), Effort(12, 90, 1e-6)


def ladder(candidates: Candidates, segment: Segment) -> Iterator[Finished]:
    """The mixtures of 1, 2, … components, each taken on from where the recursive EM has it.

    Each is challenged by the mixture before it, grown by a component where it fits worst. Mostly the stored one is
    about as good, and is polished. It is not if the stream is young or has just changed, and then the search goes on.
    """
    family = candidates.family
    rung = None
    for mixture in candidates.mixtures:
        stored = finish(family, mixture.theta if mixture.steps else mixture.starting_point(segment), segment, 0)
        starts = [stored.theta, *(Misfit(family, rung.theta, segment).grown(_SPLITS_TRIED) if rung else ())]
        rung = likeliest(family, starts, segment, POLISH)
        if rung.log_likelihood > stored.log_likelihood + _NEAR:
            rung = likeliest(family, [rung.theta, *starts], segment, SEARCH)
        yield rung


def likeliest(family: Family, starts: Iterable[Floats], segment: Segment, effort: Effort) -> Finished:
    trials = (finish(family, start, segment, effort.trial) for start in starts)
    best = max(trials, key=lambda trial: trial.log_likelihood)
    return finish(family, best.theta, segment, effort.winner, effort.tolerance)


@dataclass(frozen=True)
class Validated:
    """A mixture fitted to the training samples, and its log density at each cell."""

    mixture: Finished
    log_densities: Floats
    held_out_likelihood: float | None


def validate(mixture: Finished, cells: Cells, segment: Segment) -> Validated:
    # No sample is scored as rarer than one in all those seen, anywhere among the cells. Without this floor
    # one outlier would outweigh every other held-out sample.
    floor = -np.log(segment.total * len(cells.weights) * (cells.highs[-1] - cells.lows[0]))
    log_densities = np.logaddexp(mixture.family.improve(mixture.theta, segment).log_densities, floor)
    held_out = cells.held_out.sum()
    return Validated(mixture, log_densities, float(cells.held_out @ log_densities / held_out) if held_out else None)


def choose(
    validated: Iterable[Validated], cells: Cells, size: Callable[[Finished], int] = attrgetter("components")
) -> Finished:
    """The smallest mixture within one standard error of the best held-out likelihood."""
    # A handful of held-out samples decides nothing, so then the training samples have their say too.
    weights = cells.held_out if cells.held_out.sum() >= 4 else cells.weights
    ranked = sorted(validated, key=lambda v: (size(v.mixture), -weights @ v.log_densities))
    best = max(ranked, key=lambda v: float(weights @ v.log_densities))

    def as_good(other: Validated) -> bool:
        losses = best.log_densities - other.log_densities
        mean = np.average(losses, weights=weights)
        error = np.sqrt(np.average((losses - mean) ** 2, weights=weights) / weights.sum())
        return bool(mean <= error + 1e-4)

    return next(filter(as_good, ranked)).mixture


def refit(mixture: Finished, cells: Cells) -> Finished:
    """To all samples, the held-out ones too."""
    return finish(mixture.family, mixture.theta, cells.segment(mixture.family.logarithmic), _FINAL_ITERATIONS)
