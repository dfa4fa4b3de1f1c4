"""Fits the marginal distribution, choosing the family and the number of components (Liu et al., sections 5 and 6)."""

from typing import Self

import numpy as np
from scipy.optimize import brentq

from traffictwin.base.values import Value
from traffictwin.models.memo import once_a_stream
from traffictwin.models.mixture.marginal import HIGHEST_LOG, Marginal
from traffictwin.models.model_order import choose, ladder, refit, validate
from traffictwin.models.squarem import Finished
from traffictwin.online.em import RecursiveEM
from traffictwin.online.families.normal import Normal
from traffictwin.online.segment import Cells, Segment
from traffictwin.stream.summaries import Summaries


class Candidate(Value):
    family: str
    components: int
    held_out_likelihood: float | None
    """Mean log density of the held-out samples, in the data's units. The choice is made on this."""
    er: float | None
    """The paper's index: the expected squared distance between a draw and a held-out sample, on the family's scale."""


class Recursion(Value):
    """A mixture as the recursive EM has it. Means and sigmas are of natural logarithms for the lognormal."""

    family: str
    weights: tuple[float, ...]
    means: tuple[float, ...]
    sigmas: tuple[float, ...]

    @classmethod
    def of(cls, mixture: RecursiveEM) -> Self:
        columns = {name: getattr(mixture, name).tolist() for name in ("weights", "means", "sigmas")}
        return cls(family=mixture.family.name, **columns)


class MarginalFit(Value):
    log_likelihood: float | None = None
    """Mean log density of the samples above zero, at its maximum; null if there are none."""
    converged: bool = True
    iterations: int = 0
    """Of the last EM run, on all samples."""
    steps: int = 0
    """Taken by the recursive EM while the samples came in."""
    truncations: int = 0
    recursion: Recursion | None = None
    """The chosen candidate as it was stored while the samples came in, with no polish; null before the first step."""
    candidates: tuple[Candidate, ...] = ()


@once_a_stream
def fit_marginal(series: Summaries) -> tuple[Marginal, MarginalFit]:
    moments = series.moments
    if moments.maximum == 0:
        return Marginal(weights=(), means=(), sigmas=(), zero_mass=1.0, decimals=0), MarginalFit()
    cells = Cells(series.histogram, series.decimals)
    validated, reports = [], []
    for candidates in (c for c in series.candidates.values() if isinstance(c.family, Normal)):
        training = cells.training(candidates.family.logarithmic)
        rungs = list(ladder(candidates, training))
        for rung in rungs if series.settings.components == "auto" else rungs[-1:]:
            validated.append(validate(rung, cells, training))
            reports.append(
                Candidate(
                    family=rung.family.name,
                    components=rung.components,
                    held_out_likelihood=validated[-1].held_out_likelihood,
                    er=_expected_er(rung, training.reweighted(cells.held_out)),
                )
            )
    if cells.highs[-1] < 1.001 * cells.lows[0]:
        # Over so narrow a range the families are the same curve, and only the Gaussian's parameters can be read.
        validated = [v for v in validated if not v.mixture.family.logarithmic] or validated
    final = refit(choose(validated, cells), cells)
    recursion = series.candidates[final.family.name].mixtures[final.components - 1]
    weights, means, variances = final.theta[:, np.argsort(final.theta[1])]
    smallest = moments.minimum or min(float(series.histogram.means[0]), moments.maximum)
    smallest = round(smallest) if moments.whole else smallest
    # A wide component's far tail is no evidence of such traffic. A link has a top speed, so rates stay within
    # the range seen; a size or duration may set a new record, up to twice that range.
    sets_the_load = series.settings.kind in ("rate", "arrivals")
    headroom = 0 if sets_the_load else 1
    marginal = Marginal.parse(
        {
            "family": final.family.name,
            "weights": weights / weights.sum(),
            "means": means,
            "sigmas": np.sqrt(variances),
            "zero_mass": series.histogram.zero_mass,
            "decimals": series.decimals,
            "floor": smallest,
            "ceiling": moments.maximum + headroom * (moments.maximum - smallest),
        }
    )
    if sets_the_load and marginal.family == "lognormal":
        marginal = _with_mean(marginal, moments.mean)
    return marginal, MarginalFit(
        log_likelihood=final.log_likelihood,
        converged=final.converged,
        iterations=final.iterations,
        steps=recursion.steps,
        truncations=recursion.truncations,
        recursion=Recursion.of(recursion) if recursion.steps else None,
        candidates=tuple(reports),
    )


def _with_mean(marginal: Marginal, mean: float) -> Marginal:
    """Move the components that carry the load until the model offers as much traffic as was measured.

    Likelihood counts samples, not bytes, so a lognormal fit can miss the mean by a third where a few bursts
    carry the load. A Gaussian fit keeps the mean by itself. The distribution function moves by 0.01 at most,
    for under a very heavy tail the measured mean is itself the accident of one sample.
    """
    weights = np.array(marginal.weights) * (1 - marginal.zero_mass)
    moves = marginal.component_moments(1)  # in each component's sigmas, at a step of 1
    moves *= min(2 / moves.max(), 0.025 / (weights @ moves))
    direction = moves * marginal.sigmas

    def excess(step: float) -> float:
        return float(marginal.component_moments(1, step * direction).sum() / mean - 1)

    if abs(excess(0)) < 1e-3:
        return marginal
    furthest = -np.sign(excess(0))
    means = np.array(marginal.means) + direction * (
        brentq(excess, 0, furthest, xtol=1e-4) if excess(furthest) * furthest > 0 else furthest
    )
    order = np.argsort(means)
    columns = {"weights": marginal.weights, "means": means.clip(max=HIGHEST_LOG), "sigmas": marginal.sigmas}
    return Marginal.parse(dict(marginal) | {name: np.take(column, order) for name, column in columns.items()})


def _expected_er(mixture: Finished, held_out: Segment) -> float | None:
    """The paper simulates one path; the mean over all paths is the two variances plus the squared bias."""
    if not held_out.total:
        return None
    weights, means, variances = mixture.theta
    return float(weights @ (variances + (means - held_out.mean) ** 2)) + held_out.variance
