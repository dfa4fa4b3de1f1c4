"""`feldmann-whitt`: phases that follow a fitted Weibull or Lomax, from its far tail inwards (the paper's section 3).

At points q_1 > q_2 > … > q_I, with F_j the survival function less the phases found so far:

    λ_j = log(F_j(q_j) / F_j(b·q_j)) / ((b - 1)·q_j)        c_j = F_j(q_j)·exp(λ_j·q_j)

The last phase takes the weight that is left, and matches F_I at q_I. The method leaves the points and b
open, and a poor choice gives negative weights. So they are searched for, by differential evolution, to
give the survival function the least relative error.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from scipy.optimize import brentq, differential_evolution

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.values import Between, Value
from traffictwin.models.tails.independent import LikelihoodFit
from traffictwin.models.tails.pareto import ParetoLaw, fit_lomax
from traffictwin.models.tails.phase_type import too_steady
from traffictwin.models.tails.phases import Phased, Phases
from traffictwin.models.tails.weibull import WeibullLaw, fit_weibull
from traffictwin.stream.settings import MOST_PHASES
from traffictwin.stream.summaries import Summaries

Base = WeibullLaw | ParetoLaw

_GOOD_ENOUGH = 0.02
_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, MOST_PHASES)
# Logarithms of q_1 and q_I, beside the ends of the checked range; a bend in their spacing; log b at each end.
_CHOICES = [(-4.0, 3.0), (-12.0, 7.0), (-1.0, 1.0), (0.02, 2.5), (0.02, 2.5)]
_BODY = 0.99  # errors are measured from where the survival function has fallen to this


class FeldmannWhittOptions(Value):
    base: Literal["auto", "weibull", "pareto"] = "auto"
    """The distribution to follow; `auto` takes the likelier of those that the method applies to and have a mean."""
    phases: Annotated[Literal["auto"] | int, Between(1, MOST_PHASES)] = "auto"
    """`auto` adds phases until they follow the base within 2%, or else takes those that come closest."""
    tail: Annotated[float, Between(1e-12, 0.01)] = 1e-6
    """The base is followed until its survival function falls to this."""


class FeldmannWhittFit(Value):
    base: Literal["weibull", "pareto"]
    shape: float
    scale: float
    tail_error: float
    """The largest relative error of the survival function against the base's, up to `reach`."""
    reach: float
    converged: bool
    """Of the base's own fit."""
    warnings: tuple[str, ...] = ()


class FeldmannWhitt(Phased):
    """Exponentials that follow a fitted Weibull or Pareto, and so fit the samples no better than that does."""

    OPTIONS = FeldmannWhittOptions

    model: Literal["feldmann-whitt"] = "feldmann-whitt"
    fit: FeldmannWhittFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: FeldmannWhittOptions) -> Self:
        base, base_fit = _fit_base(series, options.base)
        found = approximate(base, options.phases, options.tail)
        phases = {"weights": found.weights, "rates": found.rates}
        return cls(
            parameters=Phases.parse({**phases, "zero_mass": base.zero_mass, "decimals": base.decimals}),
            warnings=too_steady(series),
            fit=FeldmannWhittFit(
                base="weibull" if isinstance(base, WeibullLaw) else "pareto",
                shape=base.shape,
                scale=base.scale,
                tail_error=found.error,
                reach=found.reach,
                converged=base_fit.converged,
                warnings=_warnings(base, found, options.phases),
            ),
        )


def _fit_base(series: Summaries, wanted: str) -> tuple[Base, LikelihoodFit]:
    fits: list[tuple[Base, LikelihoodFit]] = [] if wanted == "weibull" else [fit_lomax(series)]
    if wanted != "pareto":
        weibull, fit = fit_weibull(series)
        if weibull.shape <= 1:
            fits.append((weibull, fit))
        elif not fits:
            raise ConflictError(
                f"The fitted Weibull has shape {weibull.shape:.3g}, and exponentials can follow only a shape of at "
                "most 1. Leave base at auto."
            )
    return max(fits, key=lambda pair: (pair[0].moment(1) < np.inf, pair[1].log_likelihood))


def _warnings(base: Base, found: "Approximation", asked: int | str) -> tuple[str, ...]:
    concerns = {
        "There are fewer phases than were asked: with that many, some weight came out negative.": (
            asked not in ("auto", len(found.rates))
        ),
        f"The phases miss the base by up to {found.error:.0%}.": found.error > _GOOD_ENOUGH,
        "The base has an infinite variance, so these phases' moments, and any queue's, depend on `tail`.": (
            base.moment(2) == np.inf
        ),
    }
    return tuple(text for text, applies in concerns.items() if applies)


@dataclass(frozen=True)
class Approximation:
    weights: Floats
    rates: Floats
    error: float
    reach: float


def approximate(base: Base, phases: int | Literal["auto"], tail: float) -> Approximation:
    """With fewer phases than asked, if no choice of points gives that many positive ones."""
    # Even on a log axis, and then even in survival's logarithm, which on a Weibull crowds into the last decade.
    checked = np.geomspace(_point(base, _BODY), _point(base, tail), 100)
    checked = np.union1d(checked, [_point(base, survival) for survival in np.geomspace(tail, 0.3, 30)])
    if phases != "auto":
        counts = [phases, *(count for count in reversed(_COUNTS) if count < phases)]
        return next(filter(None, (_best_choice(base, count, checked) for count in counts)))
    found: list[Approximation] = []
    for approximation in filter(None, (_best_choice(base, count, checked) for count in _COUNTS)):
        if approximation.error <= _GOOD_ENOUGH:
            return approximation
        found.append(approximation)
    return min(found, key=lambda approximation: approximation.error)


def _point(base: Base, survival: float) -> float:
    """Where the survival function falls to this, within the range that rates can have."""

    def surplus(log: float) -> float:
        return float(base.above(np.exp([log]))[0] - survival)

    least, most = np.log(1e-45), np.log(1e45)
    return float(np.exp(least if surplus(least) < 0 else most if surplus(most) > 0 else brentq(surplus, least, most)))


def _best_choice(base: Base, phases: int, checked: Floats) -> Approximation | None:
    truth = base.above(checked)[:, None]

    def attempt(choices: Floats) -> tuple[Floats, Floats, Floats]:
        """Weights, rates, and the ratio of their survival function to the base's; NaN for a choice that fails."""
        first, last, bend, first_b, last_b = choices
        places = np.linspace(0, 1, max(phases, 2))[-phases:, None]
        places = places + bend * places * (places - 1)
        logs = (1 - places) * (np.log(checked[-1]) + first) + places * (np.log(checked[0]) + last)
        with np.errstate(all="ignore"):
            weights, rates = recursion(base, np.exp(logs), np.exp((1 - places) * first_b + places * last_b))
            weights[~((weights > 0) & (weights <= 1) & (rates > 1e-60) & (rates < 1e60))] = np.nan
            return weights, rates, (weights * np.exp(-checked[:, None, None] * rates)).sum(axis=1) / truth

    def badness(choices: Floats) -> Floats:
        weights, _, ratios = attempt(choices)
        failed = np.isnan(weights).sum(axis=0)
        return np.asarray(np.where(failed, 1000 + failed, np.abs(np.log(ratios.clip(1e-300, 1e300))).max(axis=0)))

    search: dict[str, Any] = {"popsize": 12, "maxiter": 40, "tol": 0, "atol": 1e-3, "polish": False, "rng": 0}
    best = differential_evolution(func=badness, bounds=_CHOICES, vectorized=True, updating="deferred", **search).x  # type: ignore[arg-type]
    weights, rates, ratios = (column[:, 0] for column in attempt(best[:, None]))
    if np.isnan(ratios).any():
        return None
    order = np.argsort(-rates)
    return Approximation(weights[order], rates[order], float(np.abs(ratios - 1).max()), float(checked[-1]))


def recursion(base: Base, points: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Weights and rates for falling `points`. Every array has shape (phases, choices)."""
    weights, rates = np.zeros_like(points), np.zeros_like(points)

    def left(values: Floats) -> Floats:
        return np.asarray(base.above(values) - (weights * np.exp(-rates * values)).sum(axis=0))

    for j, q in enumerate(points[:-1]):
        here = left(q)
        rates[j] = np.log(here / left(b[j] * q)) / ((b[j] - 1) * q)
        weights[j] = here * np.exp(rates[j] * q)
    rest = 1 - weights.sum(axis=0)
    rates[-1] = np.log(rest / left(points[-1])) / points[-1]
    weights[-1] = rest
    return weights, rates
