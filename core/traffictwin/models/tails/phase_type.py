"""What the models that are made of exponential phases share: their matrices, and the report of their fit."""

import math
from collections.abc import Sequence
from typing import Self, TypeVar

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.models.matrices import PhaseType
from traffictwin.models.model_order import Validated
from traffictwin.models.squarem import Finished
from traffictwin.models.tails.independent import Independent, Law, LikelihoodFit
from traffictwin.online.candidates import Candidates
from traffictwin.stream.summaries import Summaries

_MOST_ROUNDING = 0.01  # of the mean gap
_SUMMED_STEPS = 200
_NOTICEABLE = 0.1  # as a share of the CV²

AnyLaw = TypeVar("AnyLaw", bound=Law)


class PhaseCandidate(Value):
    phases: int
    held_out_likelihood: float | None


class PhaseFit(LikelihoodFit):
    iterations: int
    steps: int
    """Taken by the recursive EM while the samples came in."""
    candidates: tuple[PhaseCandidate, ...]
    """Those compared, if `phases` was not given."""

    @classmethod
    def of(cls, final: Finished, exponentials: Candidates, ladder: Sequence[Validated]) -> Self:
        return cls(
            log_likelihood=final.log_likelihood,
            converged=final.converged,
            iterations=final.iterations,
            steps=exponentials.mixtures[0].steps,
            candidates=tuple(
                PhaseCandidate(phases=phases, held_out_likelihood=rung.held_out_likelihood)
                for phases, rung in enumerate(ladder, 1)
            ),
        )


def phase_type(model: Independent, starts: Floats, rates: Floats) -> PhaseType:
    """From each phase's chance of coming first in a sample above zero, and the rates between the phases."""
    zero_mass = model.parameters.zero_mass
    atom = (
        f"alpha adds up to {1 - zero_mass:.6g}, because the other samples are zero. For a tool that needs a "
        "sum of 1, divide alpha by its sum, which leaves the zeros out; in a queue, thin the arrivals to match."
    )
    return PhaseType(
        model=model.model,
        alpha=((1 - zero_mass) * starts).tolist(),
        T=rates.tolist(),
        zero_mass=zero_mass,
        warnings=[*model.warnings, *([atom] if zero_mass else [])],
    )


def too_steady(series: Summaries, in_a_row: int = 1, cure: str = "Use hyper-erlang.") -> tuple[str, ...]:
    """A warning if the samples above zero vary less than so many phases in a row can, which is a CV² of 1/n."""
    histogram, moments = series.histogram, series.moments
    cv2 = max((1 - histogram.zero_mass) * (1 + moments.variance / moments.mean**2) - 1, 0.0)
    noise = math.sqrt((2 + 2 / in_a_row) / histogram.counts.sum())  # of the logarithm of an Erlang's measured CV²
    if cv2 * in_a_row >= math.exp(-max(_NOTICEABLE, 3 * noise)):
        return ()
    least = "mixed exponentials" if in_a_row == 1 else f"{in_a_row} phases"
    return (
        f"The {'gaps' if series.settings.kind == 'arrivals' else 'samples'} vary less than {least} can: their CV² "
        f"(variance over squared mean) is {cv2:.2g}, and the model's is at least {1 / in_a_row:.2g}. "
        f"Waits worked out from it are too long. {cure}",
    )


def unbiased_gaps(law: AnyLaw, series: Summaries) -> AnyLaw:
    """The law, but with no rounding if it is of gaps so near the clock's tick that they would be drawn too long."""
    if series.settings.kind != "arrivals" or law.decimals is None:
        return law
    # A draw is rounded to a step, but never to zero: one step, and another for each of 1.5, 2.5, … that it passes.
    step = 10.0**-law.decimals
    near = step * (1 + law.above(step * np.arange(1.5, _SUMMED_STEPS)).sum())
    mean = near + law.excess(np.array([step * _SUMMED_STEPS]))[0]
    return law.model_copy(update={"decimals": None}) if mean > (1 + _MOST_ROUNDING) * law.moment(1) else law
