"""Finishes the recursive EM's mixtures on the histogram, and chooses among them on held-out samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.squarem import Finished, finish
from traffictwin.online.candidates import Candidates
from traffictwin.online.em import divergences, misfits, splits
from traffictwin.online.families import Family
from traffictwin.online.segment import Cells, Segment

_TRIAL_ITERATIONS, _CANDIDATE_ITERATIONS, _FINAL_ITERATIONS = 15, 90, 900
_SPLITS_TRIED = 2


def ladder(candidates: Candidates, segment: Segment) -> Iterator[Finished]:
    """The mixtures of 1, 2, … components, each taken on from where the recursive EM has it.

    A mixture can sit in a poor local optimum, above all when the traffic has changed since it began. So
    each one is challenged by the mixture before it, grown by a component where it fits worst.
    """
    family = candidates.family
    rung = None
    for mixture in candidates.mixtures:
        starts = [mixture.theta if mixture.steps else family.start(segment, mixture.components)]
        if rung:
            starts += _grown(family, rung.theta, segment)
        trials = (finish(family, start, segment, _TRIAL_ITERATIONS) for start in starts)
        best = max(trials, key=lambda trial: trial.log_likelihood)
        rung = finish(family, best.theta, segment, _CANDIDATE_ITERATIONS)
        yield rung


def _grown(family: Family, theta: Floats, segment: Segment) -> list[Floats]:
    """θ with a badly fitting component split in two, or with a peak on the group that it most underrates."""
    improvement = family.improve(theta, segment)
    peaked = np.column_stack([theta, family.peak(segment, int(divergences(improvement, segment).argmax()))])
    peaked[0] = np.maximum(peaked[0], 1e-12) / peaked[0].sum()
    worst = np.argsort(-misfits(improvement, segment))[:_SPLITS_TRIED]
    return [peaked, *(split for component in worst for split in splits(family, theta, int(component)))]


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


def choose(validated: Iterable[Validated], cells: Cells) -> Finished:
    """The fewest components within one standard error of the best held-out likelihood."""
    # A handful of held-out samples decides nothing, so then the training samples have their say too.
    weights = cells.held_out if cells.held_out.sum() >= 4 else cells.weights
    ranked = sorted(validated, key=lambda v: (v.mixture.components, -weights @ v.log_densities))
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
