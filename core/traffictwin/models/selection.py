"""Finishes the recursive EM's mixtures on the histogram, and chooses among them on held-out samples."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from traffictwin.arrays import Floats, compiled
from traffictwin.online.candidates import Candidates
from traffictwin.online.em import divergences, log_likelihood, misfits, splits
from traffictwin.online.families import Family
from traffictwin.online.segment import Cells, Segment

_TRIAL_ITERATIONS, _CANDIDATE_ITERATIONS, _FINAL_ITERATIONS = 15, 90, 900
_TOLERANCE = 1e-7  # nats a sample, over one cycle of three iterations
_SPLITS_TRIED = 2


@dataclass(frozen=True)
class Finished:
    family: Family
    theta: Floats
    log_likelihood: float
    iterations: int
    converged: bool

    @property
    def components(self) -> int:
        return int(self.theta.shape[1])


def finish(family: Family, theta: Floats, segment: Segment, most_iterations: int) -> Finished:
    """Plain EM, hastened by SQUAREM (Varadhan and Roland): two steps, a leap along them, and a step from there.

    A leap that lowers the likelihood is not taken, so the likelihood never falls.
    """
    iterations, reach, previous = 0, 4.0, -np.inf
    while True:
        first = family.improve(theta, segment)
        likelihood = log_likelihood(first, segment)
        converged = likelihood - previous < _TOLERANCE
        if converged or iterations >= most_iterations:
            return Finished(family, theta, likelihood, iterations, converged)
        second = family.improve(first.theta, segment)
        path = np.array([theta, first.theta, second.theta], order="C")
        leap, length = _leap(path, reach, family.signed, float(segment.mean), float(segment.scale))
        third = family.improve(leap, segment)
        if log_likelihood(third, segment) >= log_likelihood(second, segment):
            theta, reach = third.theta, max(reach, 4 * length)
        else:
            theta, reach = second.theta, max(1.0, length / 4)
        iterations, previous = iterations + 3, likelihood


@compiled
def _leap(path: Floats, reach: float, signed: bool, mean: float, scale: float) -> tuple[Floats, float]:
    """Where three successive θ lead, and by how many steps. It is taken in logarithms, which have no bound to cross."""
    _, rows, components = path.shape
    steps = bends = 0.0
    for row in range(rows):
        for k in range(components):
            for j in range(3):
                value = path[j, row, k]
                path[j, row, k] = (value - mean) / scale if signed and row == 1 else math.log(abs(value) + 1e-300)
            here, middle, there = path[0, row, k], path[1, row, k], path[2, row, k]
            path[1, row, k], path[2, row, k] = middle - here, there - 2 * middle + here
            steps, bends = steps + path[1, row, k] ** 2, bends + path[2, row, k] ** 2
    length = min(max(math.sqrt(steps) / (math.sqrt(bends) + 1e-300), 1.0), reach)
    theta, total = np.empty((rows, components)), 0.0
    for k in range(components):
        for row in range(rows):
            point = path[0, row, k] + 2 * length * path[1, row, k] + length**2 * path[2, row, k]
            theta[row, k] = point * scale + mean if signed and row == 1 else math.exp(min(max(point, -300.0), 300.0))
        total += theta[0, k]
    for k in range(components):
        theta[0, k] /= total
    return theta, length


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
