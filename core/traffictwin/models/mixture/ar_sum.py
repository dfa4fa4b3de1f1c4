"""A sum of independent AR(1) processes (Liu et al., section 2), scaled to unit variance.

    x_t = Σ x_t^i        x_t^i = α_i·x_{t-1}^i + w_t^i        ρ(k) = Σ v_i·α_i^k / Σ v_i

The sum of m of them is an ARMA(m, m-1) process (Proposition 2.1), so one noise can drive all m terms:

    u_t^i = α_i·u_{t-1}^i + g_i·e_t        g_i ∝ Π_j (α_i - β_j) / Π_{l≠i} (α_i - α_l)

where the β_j are the roots of the spectrum, one between each two neighbouring α. The sum of the u^i has
exactly the distribution of x, for one normal draw a sample instead of m.
"""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.base.values import Value
from traffictwin.models.timing import BLOCK

MOST_TERMS = 64


class Correlation(Value):
    alphas: Annotated[tuple[Annotated[float, Field(ge=0, lt=1)], ...], Field(min_length=1, max_length=MOST_TERMS)] = (
        0.0,
    )
    """Each term's correlation at lag 1. An alpha of 0 is white noise."""
    variances: tuple[Annotated[float, Field(ge=0, le=1e100)], ...] = (1.0,)
    """Each term's variance. Only their proportions matter to a draw."""

    @model_validator(mode="after")
    def _has_a_variance_for_each_alpha(self) -> Self:
        if len(self.alphas) != len(self.variances):
            raise ValueError(f"there are {len(self.alphas)} alphas but {len(self.variances)} variances")
        if not sum(self.variances) > 0:
            raise ValueError("the variances are all zero")
        return self

    def at(self, lags: Ints) -> Floats:
        """ρ(k)."""
        return np.asarray(np.array(self.alphas) ** lags[:, None] @ np.array(self.variances) / sum(self.variances))

    def blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        """Standard normal values with this autocorrelation, from the stationary state on."""
        alphas, gains, root, deviation = self._stationary_filter()
        terms = root @ random.standard_normal(len(alphas)) / deviation
        while True:
            yield _filter(random.standard_normal(BLOCK), alphas, gains / deviation, terms)

    def paths(self, noises: Floats) -> Floats:
        """The same from given white noise, a row for each path. Its first MOST_TERMS values set the starting state."""
        alphas, gains, root, deviation = self._stationary_filter()
        starts = noises[:, : len(alphas)] @ root / deviation
        rows = zip(noises[:, MOST_TERMS:], starts, strict=True)
        return np.array([_filter(noise.copy(), alphas, gains / deviation, terms) for noise, terms in rows])

    def _stationary_filter(self) -> tuple[Floats, Floats, Floats, float]:
        """The α and g, the root of the terms' covariance, and the deviation of their sum."""
        alphas, gains = self._single_noise_form()
        covariance = np.outer(gains, gains) / _one_minus_product(alphas[:, None], alphas)
        eigenvalues, vectors = np.linalg.eigh(covariance)
        # The symmetric root is unique, so a seed does not depend on the signs that LAPACK gives its vectors.
        root = vectors * np.sqrt(eigenvalues.clip(0)) @ vectors.T
        return alphas, gains, root, np.sqrt(covariance.sum())

    def _single_noise_form(self) -> tuple[Floats, Floats]:
        alphas, groups = np.unique(np.round(self.alphas, 14).clip(max=1 - 1e-14), return_inverse=True)
        variances = np.bincount(groups, self.variances) / sum(self.variances)
        alphas, variances = alphas[variances > 1e-12], variances[variances > 1e-12]
        noises = variances * _one_minus_product(alphas, alphas)

        def spectrum(share: float, j: int) -> float:
            """At a share of the way from α_j to the next α, with its poles at those two cancelled."""
            gap = alphas[j + 1] - alphas[j]
            distances = alphas[j] - alphas + share * gap
            distances[j : j + 2] = 1.0
            factors = share * (1 - share) * gap / distances
            factors[j : j + 2] = 1 - share, -share
            return float(noises / _one_minus_product(alphas, alphas[j] + share * gap) @ factors)

        places = np.array([brentq(spectrum, 0, 1, args=(j,), xtol=1e-15) for j in range(len(alphas) - 1)])
        to_roots = alphas[:, None] - alphas[:-1] - places * np.diff(alphas)
        to_others = (alphas[:, None] - alphas)[~np.eye(len(alphas), dtype=bool)].reshape(to_roots.shape)
        return alphas, np.prod(to_roots / to_others, axis=1)


def variances_of_means(alphas: Floats, scales: Ints) -> Floats:
    """Of the mean of each term (column) over each number of samples (row), if the term's own variance is 1."""
    m = scales[:, None]
    return np.asarray(((1 - alphas**2) * m - 2 * alphas * (1 - alphas**m)) / ((1 - alphas) * m) ** 2).clip(0, 1)


def _one_minus_product(a: Floats, b: Floats) -> Floats:
    """1 - ab, without cancellation where both are near 1."""
    return (1 - a) + a * (1 - b)


@compiled
def _filter(noise: Floats, alphas: Floats, gains: Floats, terms: Floats) -> Floats:
    for t in range(len(noise)):
        shock, total = noise[t], 0.0
        for i in range(len(terms)):
            terms[i] = alphas[i] * terms[i] + gains[i] * shock
            total += terms[i]
        noise[t] = total
    return noise
