"""The three forms of transition matrix (the paper's sections 3 to 5), each with its statistics and their derivatives.

A structure builds P from shares: rows of probabilities that each add up to 1. For the general form they
are the rows of P. For the other two there is one row, which weights a set of permutation matrices.
"""

from abc import ABC, abstractmethod
from itertools import permutations
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import circulant

from traffictwin.base.arrays import Floats, compiled


class Evaluation(NamedTuple):
    """π and πΓPⁿΓe, with derivatives by the flattened shares and by the rates."""

    stationary: Floats
    stationary_by_shares: Floats
    products: Floats
    products_by_shares: Floats
    products_by_rates: Floats


class Structure(ABC):
    MOST_STATES: ClassVar[int]
    MOST_GROWN: ClassVar[int]
    """Where the search for the number of states gives up."""

    def __init__(self, states: int) -> None:
        self.states = states

    @abstractmethod
    def start(self, occupancy: Floats, stickiness: float, random: np.random.Generator) -> Floats:
        """Random shares for a chain that stays put with about this chance, and has about this π if it can."""

    @abstractmethod
    def transition(self, shares: Floats) -> Floats: ...

    @abstractmethod
    def evaluate(self, shares: Floats, rates: Floats, lags: int) -> Evaluation: ...


class General(Structure):
    MOST_STATES, MOST_GROWN = 12, 6

    def start(self, occupancy: Floats, stickiness: float, random: np.random.Generator) -> Floats:
        moves = random.gamma(2, size=(self.states, self.states)) * (occupancy + 1e-6)
        return np.asarray(stickiness * np.eye(self.states) + (1 - stickiness) * moves / moves.sum(axis=1)[:, None])

    def transition(self, shares: Floats) -> Floats:
        return shares

    def evaluate(self, shares: Floats, rates: Floats, lags: int) -> Evaluation:
        # With Z = (I - P + 1/n)⁻¹, π is the mean row of Z, and dπ = π·dP·Z. The ridge lets P be reducible.
        inverse = np.linalg.inv((1 + 1e-13) * np.eye(self.states) - shares + 1 / self.states)
        stationary = inverse.mean(axis=0)
        stationary_by_shares = (inverse.T[:, None, :] * stationary[:, None]).reshape(self.states, -1)
        products, by_matrix, by_stationary, by_rates = _products(shares, stationary, rates, lags)
        by_shares = by_matrix.reshape(lags, -1) + by_stationary @ stationary_by_shares
        return Evaluation(stationary, stationary_by_shares, products, by_shares, by_rates)


class Permuting(Structure):
    """A mixture of permutations, the identity first. Every state is then equally likely, so π costs nothing."""

    @property
    @abstractmethod
    def terms(self) -> int: ...

    def start(self, occupancy: Floats, stickiness: float, random: np.random.Generator) -> Floats:
        shares = (1 - stickiness) * random.dirichlet(np.full(self.terms, min(1, self.states / self.terms)))
        shares[0] += stickiness
        return shares[None, :]

    def _evaluation(self, products: Floats, by_shares: Floats, by_rates: Floats) -> Evaluation:
        uniform = np.full(self.states, 1 / self.states)
        return Evaluation(uniform, np.zeros((self.states, self.terms)), products, by_shares, by_rates)


class DoublyStochastic(Permuting):
    """Birkhoff's form: all n! permutations, which is what limits n."""

    MOST_STATES, MOST_GROWN = 5, 5

    def __init__(self, states: int) -> None:
        super().__init__(states)
        self._basis = np.eye(states)[list(permutations(range(states)))].reshape(-1, states**2)

    @property
    def terms(self) -> int:
        return len(self._basis)

    def transition(self, shares: Floats) -> Floats:
        return np.asarray(shares[0] @ self._basis).reshape(self.states, self.states)

    def evaluate(self, shares: Floats, rates: Floats, lags: int) -> Evaluation:
        uniform = np.full(self.states, 1 / self.states)
        products, by_matrix, _, by_rates = _products(self.transition(shares), uniform, rates, lags)
        return self._evaluation(products, by_matrix.reshape(lags, -1) @ self._basis.T, by_rates)


class Circulant(Permuting):
    """The n rotations. The Fourier basis diagonalises them all, so R(k) = Σ_j |ĝ_j|²·λ_j^k with no matrix product.

    Here λ is the discrete Fourier transform of the shares, and ĝ that of γ/n.
    """

    MOST_STATES, MOST_GROWN = 32, 12

    @property
    def terms(self) -> int:
        return self.states

    def transition(self, shares: Floats) -> Floats:
        return np.asarray(circulant(shares[0]).T)

    def evaluate(self, shares: Floats, rates: Floats, lags: int) -> Evaluation:
        powers = np.vander(np.fft.fft(shares[0]), lags, increasing=True).T
        spectrum = np.fft.fft(rates) / self.states
        energies = np.abs(spectrum) ** 2
        slopes = np.arange(lags)[:, None] * np.roll(powers, 1, axis=0)
        by_rates = 2 * np.fft.ifft(powers.real * spectrum).real
        return self._evaluation(powers.real @ energies, np.fft.fft(slopes * energies).real, by_rates)


STRUCTURES: dict[str, type[Structure]] = {
    "general": General,
    "doubly-stochastic": DoublyStochastic,
    "circulant": Circulant,
}


@compiled
def _products(matrix: Floats, stationary: Floats, rates: Floats, lags: int) -> tuple[Floats, Floats, Floats, Floats]:
    """πΓPⁿΓe for each n, and its derivatives by P, π and γ, each with the other two held still."""
    n = len(rates)
    forward, backward, by_matrix = np.zeros((lags, n)), np.zeros((lags, n)), np.zeros((lags, n, n))
    for i in range(n):
        forward[0, i], backward[0, i] = stationary[i] * rates[i], rates[i]
    for k in range(1, lags):
        for i in range(n):
            for j in range(n):
                forward[k, j] += forward[k - 1, i] * matrix[i, j]
                backward[k, i] += matrix[i, j] * backward[k - 1, j]
                for step in range(k):
                    by_matrix[k, i, j] += forward[step, i] * backward[k - 1 - step, j]
    products = np.zeros(lags)
    for k in range(lags):  # array expressions would take a second longer to compile
        for i in range(n):
            products[k] += forward[k, i] * rates[i]
            forward[k, i] += backward[k, i] * stationary[i]
            backward[k, i] *= rates[i]
    return products, by_matrix, backward, forward
