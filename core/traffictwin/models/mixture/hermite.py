"""How a function g changes the correlation of the normal variables that pass through it.

With c_k the coefficients of g in the orthonormal Hermite polynomials (Mehler's formula):

    cov(g(X), g(Y)) = Σ_{k≥1} c_k²·ρ^k        for standard normal X and Y with correlation ρ
"""

import numpy as np

from traffictwin.base.arrays import Floats

SCORES = np.linspace(-8.0, 8.0, 8001)
"""Where g is sampled."""

_DENSITY = np.exp(-0.5 * SCORES**2) / np.exp(-0.5 * SCORES**2).sum()
_ORDERS = 200
_CORRELATIONS = np.sin(np.linspace(0, np.pi / 2, 1025))  # dense near 1, where a jump in g makes the map steep


def expectation(values: Floats) -> float:
    """Of a function sampled at SCORES."""
    return float(values[0] + _DENSITY @ (values - values[0]))


class CovarianceMap:
    """For correlations from 0 to 1, which is all that a sum of AR(1) processes has."""

    def __init__(self, values: Floats, weights: Floats | None = None) -> None:
        """Given several functions as rows, and their weights, it is the mean of their maps."""
        weights = np.ones(1) if weights is None else weights
        centred = np.array([row - expectation(row) for row in np.atleast_2d(values)])
        self.variance = expectation(weights @ centred**2)
        weighted, squares = _DENSITY * centred, np.zeros(_ORDERS + 1)
        before, polynomial = np.ones(len(SCORES)), SCORES
        for k in range(1, _ORDERS + 1):
            squares[k] = weights @ (weighted @ polynomial) ** 2
            before, polynomial = polynomial, (SCORES * polynomial - np.sqrt(k) * before) / np.sqrt(k + 1)
        # Jumps in g leave some variance beyond any order. It counts only as ρ nears 1.
        remainder = max(self.variance - squares.sum(), 0.0) * _CORRELATIONS ** (4 * _ORDERS)
        self._covariances = np.polynomial.polynomial.polyval(_CORRELATIONS, squares) + remainder

    def forward(self, correlations: Floats) -> Floats:
        return np.asarray(np.interp(correlations, _CORRELATIONS, self._covariances))

    def backward(self, correlations: Floats, near: Floats | None = None) -> tuple[Floats, Floats]:
        """The normal correlations that give g's values these correlations, and the map's slope at each.

        The map is taken as its tangent at `near`, which by default is the answer itself, or 0 if that is higher.
        """
        mapped = self._covariances / self._covariances[-1]
        near = np.interp(correlations, mapped, _CORRELATIONS) if near is None else near
        slopes = np.interp(near, _CORRELATIONS, np.maximum(np.gradient(mapped, _CORRELATIONS), 1e-3))
        return near + (correlations - np.interp(near, _CORRELATIONS, mapped)) / slopes, slopes
