"""`mmpp`: the model, and its choice of order."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from threadpoolctl import threadpool_limits

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.values import Between, Value
from traffictwin.models.base import Model
from traffictwin.models.cycles.search import find_cycles
from traffictwin.models.matrices import MarkovianArrivals
from traffictwin.models.mmpp.continuous import markovian_arrivals
from traffictwin.models.mmpp.matching import Match, match
from traffictwin.models.mmpp.process import Process
from traffictwin.models.mmpp.statistics import Statistics, has_plain_counts
from traffictwin.models.mmpp.structures import STRUCTURES, Circulant
from traffictwin.online.autocovariance import LAGS
from traffictwin.stream.summaries import Summaries

_WORTHWHILE = 0.9  # a further state must bring the cost below this share of what it was

StructureName = Literal["general", "doubly-stochastic", "circulant"]


class MmppOptions(Value):
    states: Annotated[Literal["auto"] | int, Between(1, Circulant.MOST_STATES)] = "auto"
    """1 to 12 if general, 5 if doubly stochastic, 32 if circulant. `auto` starts from the Hankel matrix's rank and
    adds states while the cost falls."""
    structure: StructureName = "general"
    """The form of the transition matrix."""
    distribution_weight: Annotated[float, Between(0, 1e9)] = 10.0
    """W_f, the weight in the cost of the distribution function's error."""
    correlation_weight: Annotated[float, Between(0, 1e9)] = 1.0
    """W_r, the weight in the cost of the autocorrelation's error."""
    points: Annotated[int, Between(2, 256)] = 32
    """N_f, the points from 0 to the largest count at which the distribution function is matched."""
    lags: Annotated[int, Between(2, LAGS)] = 32
    """N_r, the lags from 0 at which the autocorrelation is matched."""
    starts: Annotated[int, Between(1, 64)] = 6
    """Starting points for the search."""
    quantum: Annotated[Literal["auto"] | float, Between(1e-30, 1e30)] = "auto"
    """What one count stands for. `auto` is 1 for whole numbers up to 1,000, and scales any others."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        most = STRUCTURES[self.structure].MOST_STATES
        if self.states != "auto" and self.states > most:
            reason = ", as Birkhoff's form has n! terms" if self.structure == "doubly-stochastic" else ""
            raise ValueError(f"states: should be 'auto' or from 1 to {most} for a {self.structure} matrix{reason}")
        if not self.distribution_weight and not self.correlation_weight:
            raise ValueError("distribution_weight and correlation_weight cannot both be 0")
        return self


class Tried(Value):
    states: int
    cost: float


class MmppFit(Value):
    structure: StructureName
    cost: float
    """J, in counts."""
    converged: bool
    singular_values: tuple[float, ...]
    """Of the Hankel matrix of the measured autocorrelation."""
    rank: int
    """How many of them stand clear of sampling noise: a lower bound on the states needed."""
    tried: tuple[Tried, ...]


class Mmpp(Model):
    """A Markov-modulated Poisson process. It follows the autocorrelation over the lags matched, not beyond."""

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
        measured = Statistics.of(series, options.points, options.lags, options.quantum)
        with threadpool_limits(1):  # on a busy machine, threads make these small matrices tens of times slower
            best, tried = _search(measured, options)
        # A circulant matrix stays one only in its own order.
        order = np.arange(len(best.rates)) if options.structure == "circulant" else np.argsort(best.rates)
        chain = {"transition": best.transition[np.ix_(order, order)], "rates": best.rates[order].clip(max=1e15)}
        return cls(
            parameters=Process.parse({**chain, "quantum": measured.quantum}),
            fit=MmppFit(
                structure=options.structure,
                cost=best.cost,
                converged=best.converged,
                singular_values=tuple(measured.singular_values()),
                rank=measured.rank(),
                tried=tuple(Tried(states=len(found.rates), cost=found.cost) for found in tried),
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


def _search(measured: Statistics, options: MmppOptions) -> tuple[Match, list[Match]]:
    structure, weights = STRUCTURES[options.structure], (options.distribution_weight, options.correlation_weight)
    if options.states == "auto":
        sizes = range(min(measured.rank(), structure.MOST_GROWN), structure.MOST_GROWN + 1)
    else:
        sizes = range(options.states, options.states + 1)
    # Where all states are equally likely, one more can fit worse and two more better.
    patience = 1 if options.structure == "general" else 2
    tried: list[Match] = []
    best = 0
    for states in sizes:
        tried.append(match(structure(states), measured, weights, options.starts, tried[-1] if tried else None))
        if tried[-1].cost < _WORTHWHILE * tried[best].cost:
            best = len(tried) - 1
        if len(tried) - 1 - best >= patience:
            break
    return tried[best], tried
