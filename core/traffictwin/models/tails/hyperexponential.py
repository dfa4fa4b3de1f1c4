"""`hyperexponential`: phases fitted straight to the samples by EM (the paper's section 4)."""

from itertools import islice
from typing import Annotated, Literal, Self

import numpy as np

from traffictwin.base.values import Between, Value
from traffictwin.models.base import require_traffic
from traffictwin.models.model_order import Validated, choose, ladder, refit, validate
from traffictwin.models.tails.independent import LikelihoodFit, zeros_and_rounding
from traffictwin.models.tails.phases import Phased, Phases
from traffictwin.online.segment import Cells
from traffictwin.stream.settings import MOST_PHASES
from traffictwin.stream.summaries import Summaries

_NO_GAIN = 1e-6  # nats a sample
_MOST_ROUNDING = 0.01  # of the mean gap


class HyperexponentialOptions(Value):
    phases: Annotated[Literal["auto"] | int, Between(1, MOST_PHASES)] = "auto"
    """How many exponentials to mix; `auto` chooses on held-out samples."""


class PhaseCandidate(Value):
    phases: int
    held_out_likelihood: float | None


class HyperexponentialFit(LikelihoodFit):
    iterations: int
    steps: int
    """Taken by the recursive EM while the samples came in."""
    candidates: tuple[PhaseCandidate, ...]
    """Those compared, if `phases` was not given."""


class Hyperexponential(Phased):
    """A mixture of exponentials with the samples' own mean. Its CV² cannot be below 1."""

    OF_ARRIVALS = "gaps"
    OPTIONS = HyperexponentialOptions

    model: Literal["hyperexponential"] = "hyperexponential"
    fit: HyperexponentialFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: HyperexponentialOptions) -> Self:
        require_traffic(series, "hyperexponential")
        cells, candidates = Cells(series.histogram, series.decimals), series.candidates["exponential"]
        validated: list[Validated] = []
        if options.phases == "auto":
            training = cells.training(logarithmic=False)
            for rung in ladder(candidates, training):
                validated.append(validate(rung, cells, training))
                # The likelihood has one maximum over all mixtures of exponentials, and few phases reach it.
                if len(validated) > 2 and rung.log_likelihood < validated[-3].mixture.log_likelihood + _NO_GAIN:
                    break
            chosen = choose(validated, cells)
        else:
            chosen = next(islice(ladder(candidates, cells.segment(logarithmic=False)), options.phases - 1, None))
        final = refit(chosen, Cells(series.histogram, series.decimals, joined=False))
        weights, means = final.theta[:, np.argsort(final.theta[1])]
        law = Phases.parse({"weights": weights / weights.sum(), "rates": 1 / means, **zeros_and_rounding(series)})
        if series.settings.kind == "arrivals" and _rounded_mean(law) > (1 + _MOST_ROUNDING) * law.moment(1):
            law = law.model_copy(update={"decimals": None})  # gaps near the clock's tick would be drawn too long
        return cls(
            parameters=law,
            fit=HyperexponentialFit(
                log_likelihood=final.log_likelihood,
                converged=final.converged,
                iterations=final.iterations,
                steps=candidates.mixtures[0].steps,
                candidates=tuple(
                    PhaseCandidate(phases=v.mixture.components, held_out_likelihood=v.held_out_likelihood)
                    for v in validated
                ),
            ),
        )


def _rounded_mean(law: Phases) -> float:
    """Of draws that are rounded to a step, but never to zero: one step, and another for each of 1.5, 2.5, … passed."""
    if law.decimals is None:
        return law.moment(1)
    step = 10.0**-law.decimals
    rates = step * np.array(law.rates)
    return step * float(np.array(law.weights) @ (1 - np.exp(-1.5 * rates) / np.expm1(-rates)))
