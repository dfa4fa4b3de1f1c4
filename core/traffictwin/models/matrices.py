"""Models in the matrix forms that queueing tools take."""

from typing import Literal

from traffictwin.base.values import Value

Matrix = list[list[float]]


class PhaseType(Value):
    """P(X > x) = α·exp(T·x)·e."""

    model: str
    form: Literal["phase-type"] = "phase-type"
    alpha: list[float]
    """The chance of starting in each phase. These add up to 1 - zero_mass."""
    T: Matrix
    """Rates, in one over the samples' unit."""
    zero_mass: float
    warnings: list[str]


class CountFigures(Value):
    """Of the number of arrivals in an interval."""

    mean: float
    variance: float
    autocorrelation: list[float]
    """At lags of 1 to 10 intervals."""


class MarkovianArrivals(Value):
    """A Markovian arrival process in continuous time. Its chain has the generator D0 + D1."""

    model: str
    form: Literal["map"] = "map"
    D0: Matrix
    """Rates a second, of the transitions without an arrival."""
    D1: Matrix
    """Rates a second, of those with one."""
    stationary: list[float]
    """The share of the time in each state, which is the fitted chain's."""
    interval: float
    """Seconds in a step of the fitted chain."""
    quantum: float
    """How much traffic one arrival stands for."""
    embeddable: bool
    """Whether the chain, seen once an interval, moves exactly as the fitted one does."""
    distance: float
    """The Frobenius norm of exp((D0 + D1)·interval) less the fitted transition matrix."""
    fitted: CountFigures
    """By the model, whose rate is constant through each interval."""
    continuous: CountFigures
    """By these matrices, whose rate can change at any time."""
    warnings: list[str]
