"""The hyperexponential distribution: with probability c_i, an exponential of rate λ_i.

P(X > x) = Σ c_i·exp(-λ_i·x)        E[X^k] = k!·Σ c_i / λ_i^k
"""

import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator
from scipy.special import softmax

from traffictwin.base.arrays import LARGEST, Floats
from traffictwin.base.conversion import as_floats
from traffictwin.base.errors import BadInputError
from traffictwin.models.distribution import Weights, check_components, shares
from traffictwin.models.matrices import PhaseType
from traffictwin.models.tails.independent import Independent, Law, Positive
from traffictwin.models.tails.phase_type import phase_type


class Phases(Law):
    weights: Weights
    """Of the phases, among the samples that are not zero."""
    rates: tuple[Positive, ...]
    """One over each phase's mean. A fit lists the shortest phase first."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        check_components(self.weights, self.zero_mass, rates=self.rates)
        return self

    def sample(self, random: np.random.Generator, n: int) -> Floats:
        return np.asarray(random.standard_exponential(n) / random.choice(self.rates, n, p=shares(self.weights)))

    def above(self, values: Floats) -> Floats:
        return np.asarray(np.exp(-np.outer(values, self.rates)) @ shares(self.weights))

    def excess(self, values: Floats) -> Floats:
        return np.asarray(np.exp(-np.outer(values, self.rates)) @ (shares(self.weights) / self.rates))

    def moment(self, order: int) -> float:
        return math.factorial(order) * float(shares(self.weights) @ np.array(self.rates) ** -order)


class Phased(Independent):
    CAPABILITIES = ("queue", "classes", "matrices")
    ORDER_OPTION = "phases"
    EXAMPLE: ClassVar[dict[str, Any]] = {"weights": [0.9, 0.1], "rates": [0.001, 0.00002]}

    parameters: Phases

    @property
    def order(self) -> int:
        return len(self.parameters.rates)

    def component_survivals(self, values: Floats) -> list[Floats]:
        return self._parts(values, self.parameters.weights, rates=self.parameters.rates)

    def matrices(self) -> PhaseType:
        return phase_type(self, shares(self.parameters.weights), np.diag(-np.array(self.parameters.rates)))

    def class_probabilities(self, sizes: ArrayLike) -> Floats:
        """The chance that an object of each size came from each phase: a row for each size, a column for each phase.

        Parameters
        ----------
        sizes
            Sizes or durations, in the model's unit.

        Examples
        --------
        >>> objects = traffictwin.fit(sizes, "hyperexponential", kind="size", phases=3)
        >>> objects.class_probabilities([100, 1e6]).shape
        (2, 3)
        """
        values = as_floats(np.ravel(sizes), "sizes")
        if not ((values >= 0) & (values <= LARGEST)).all():
            raise BadInputError(f"size should be from 0 to {LARGEST:g}.")
        rates = np.array(self.parameters.rates)
        priors = np.log(np.maximum(self.parameters.weights, 1e-300)) + np.log(rates)
        # Measured from the slowest phase, so that a huge size does not round the priors away.
        return np.asarray(softmax(priors - np.outer(values, rates - rates.min()), axis=1))
