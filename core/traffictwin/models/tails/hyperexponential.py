"""`hyperexponential`: phases fitted straight to the samples by EM (the paper's section 4)."""

from itertools import islice
from typing import Annotated, Literal, Self

import numpy as np

from traffictwin.base.values import Between, Value
from traffictwin.models.base import require_traffic
from traffictwin.models.model_order import Validated, choose, ladder, refit, validate
from traffictwin.models.tails.independent import zeros_and_rounding
from traffictwin.models.tails.phase_type import PhaseFit, too_steady, unbiased_gaps
from traffictwin.models.tails.phases import Phased, Phases
from traffictwin.online.segment import Cells
from traffictwin.stream.settings import MOST_PHASES
from traffictwin.stream.summaries import Summaries

_NO_GAIN = 1e-6  # nats a sample


class HyperexponentialOptions(Value):
    phases: Annotated[Literal["auto"] | int, Between(1, MOST_PHASES)] = "auto"
    """How many exponentials to mix; `auto` chooses on held-out samples."""


class HyperexponentialFit(PhaseFit):
    pass  # the API has released it under this name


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
        fit = HyperexponentialFit.of(final, candidates, validated)
        return cls(parameters=unbiased_gaps(law, series), warnings=too_steady(series), fit=fit)
