"""A Markov chain with transition matrix P that, in state i, emits a Poisson count of mean γ_i at each step.

With π its stationary distribution and Γ = diag(γ) (the paper's section 2):

    F(x) = Σ π_i·P(Poisson(γ_i) ≤ x)        R(0) = π(Γ + Γ²)e        R(n) = πΓPⁿΓe
"""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import pdtrc

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.base.values import Value
from traffictwin.models.distribution import Probability, steps_within
from traffictwin.models.timing import BLOCK

MOST_STATES = 128


class Process(Value):
    transition: tuple[tuple[Probability, ...], ...]
    """Row i holds the chances of each next state from state i."""
    rates: Annotated[tuple[Annotated[float, Field(ge=0, le=1e15)], ...], Field(min_length=1, max_length=MOST_STATES)]
    """The mean count of an interval in each state."""
    quantum: Annotated[float, Field(ge=1e-40, le=1e30)] = 1.0
    """What one count stands for in the stream's unit: a sample is a count times this."""

    @model_validator(mode="after")
    def _is_a_markov_chain(self) -> Self:
        states = len(self.rates)
        if {len(self.transition), *map(len, self.transition)} != {states}:
            raise ValueError(f"there are {states} rates, so transition should be {states} rows of {states}")
        for index, row in enumerate(self.transition):
            if abs(sum(row) - 1) > 0.005:  # loose enough for a matrix copied from print
                raise ValueError(f"row {index} of transition adds up to {sum(row):g}, not to 1")
        return self

    @property
    def matrix(self) -> Floats:
        matrix = np.array(self.transition)
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))

    @property
    def stationary(self) -> Floats:
        """Where a chain falls into parts that never meet, this gives each of them a share."""
        states = len(self.rates)
        equations = np.vstack([self.matrix.T - np.eye(states), np.ones(states)])
        solution = np.linalg.lstsq(equations, np.append(np.zeros(states), 1.0))[0].clip(0)
        return np.asarray(solution / solution.sum())

    def survival(self, values: Floats) -> Floats:
        counts = steps_within(values, self.quantum).clip(max=1e18)
        return np.asarray(pdtrc(counts[:, None], np.array(self.rates)) @ self.stationary)

    def moment(self, order: int) -> float:
        rates = np.array(self.rates)
        raw = (rates, rates**2 + rates, rates**3 + 3 * rates**2 + rates)[order - 1]
        return float(self.stationary @ raw) * self.quantum**order

    def autocovariance(self, lags: Ints) -> Floats:
        stationary, rates, power = self.stationary, np.array(self.rates), self.matrix
        centred = rates - stationary @ rates
        carried = np.tile(stationary * centred, (len(lags), 1))
        for bit in range(int(lags.max(initial=0)).bit_length()):
            odd = lags >> bit & 1 == 1
            carried[odd] = carried[odd] @ power
            power = power @ power
        return np.asarray((carried @ centred + (lags == 0) * (stationary @ rates)) * self.quantum**2)

    def blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        thresholds, rates = np.cumsum(self.matrix, axis=1), np.array(self.rates)
        state = int(random.choice(len(rates), p=self.stationary))
        while True:
            states = _walk(state, thresholds, random.random(BLOCK))
            state = int(states[-1])
            yield np.multiply(random.poisson(rates[states]), self.quantum, dtype=np.float64)


@compiled
def _walk(state: int, thresholds: Floats, chances: Floats) -> Ints:
    states = np.empty(len(chances), np.int64)
    for t in range(len(chances)):
        row, state = thresholds[state], 0
        while state < len(row) - 1 and row[state] <= chances[t]:
            state += 1
        states[t] = state
    return states
