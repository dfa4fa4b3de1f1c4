"""`mmpp`: the model and its document."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

import numpy as np
from threadpoolctl import threadpool_limits

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.models.cycles.search import find_cycles
from traffictwin.models.distribution import Probability
from traffictwin.models.matrices import MarkovianArrivals
from traffictwin.models.mmpp.continuous import markovian_arrivals
from traffictwin.models.mmpp.options import Method, MmppOptions, StructureName
from traffictwin.models.mmpp.process import Process
from traffictwin.models.mmpp.search import search
from traffictwin.models.mmpp.statistics import has_plain_counts
from traffictwin.stream.summaries import Summaries


class Tried(Value):
    states: int
    cost: float


class MmppFit(Value):
    method: Method = "published"
    structure: StructureName
    cost: float
    """J, in counts; or, of the method `scales`, its sum of squared errors."""
    converged: bool
    singular_values: tuple[float, ...]
    """Of the Hankel matrix of the measured autocorrelation."""
    rank: int
    """How many of them stand clear of sampling noise: a lower bound on the states needed."""
    tried: tuple[Tried, ...]
    daily: Probability = 0.0
    """The share of the stream's variance that repeats from day to day. The model keeps it, but not its time of day."""


class Mmpp(Model):
    """A Markov-modulated Poisson process: Poisson counts whose rate switches among a few states."""

    KINDS = ("rate",)
    OF_ARRIVALS = "counts"
    OPTIONS = MmppOptions
    ORDER_OPTION = "states"
    WARM_UP_OPTIONS = {"states": 1, "starts": 1}
    CAPABILITIES = ("matrices", "superposition")
    FEWEST_SAMPLES = 128
    EXAMPLE: ClassVar[dict[str, Any]] = {"transition": [[0.95, 0.05], [0.2, 0.8]], "rates": [4, 50]}

    model: Literal["mmpp"] = "mmpp"
    parameters: Process
    fit: MmppFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: MmppOptions) -> Self:
        with threadpool_limits(1):  # on a busy machine, threads make these small matrices tens of times slower
            method, measured, best, tried = search(series, options)
        # A circulant matrix stays one only in its own order.
        order = np.arange(len(best.rates)) if options.structure == "circulant" else np.argsort(best.rates)
        chain = {"transition": best.transition[np.ix_(order, order)], "rates": best.rates[order].clip(max=1e15)}
        return cls(
            parameters=Process.parse({**chain, "quantum": measured.quantum}),
            fit=MmppFit(
                method=method,
                structure=options.structure,
                cost=best.cost,
                converged=best.converged,
                singular_values=tuple(measured.singular_values()),
                rank=measured.rank(),
                tried=tuple(Tried(states=len(found.rates), cost=found.cost) for found in tried),
                daily=_daily_share(series),
            ),
        )

    @classmethod
    def is_plausible(cls, series: Summaries) -> bool:
        """It draws counts, and has no clock."""
        return has_plain_counts(series) and not find_cycles(series)

    @property
    def order(self) -> int:
        return len(self.parameters.rates)

    @property
    def whole(self) -> bool:
        return self.parameters.quantum.is_integer()

    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        return self.parameters.blocks(random)

    def survival(self, values: Floats) -> Floats:
        return self.parameters.survival(values)

    def moment(self, order: int) -> float:
        return self.parameters.moment(order)

    def autocovariance(self, lags: Ints) -> Floats:
        return self.parameters.autocovariance(lags)

    def matrices(self) -> MarkovianArrivals:
        matrices = markovian_arrivals(self.parameters, self.source)
        return matrices.model_copy(update={"warnings": [*self.warnings, *matrices.warnings]})


def _daily_share(series: Summaries) -> float:
    """The correlation after a day, if that is above the one after half a day, as only a cycle makes it."""
    correlogram, day = series.autocovariance.correlogram(), 86_400 / (series.interval or 1.0)
    if day < 4 or correlogram.lags.max(initial=0) < day:
        return 0.0
    half, whole = np.interp([day / 2, day], correlogram.lags, correlogram.correlations)
    return float(np.clip(whole, 0, 1)) if whole > half else 0.0
