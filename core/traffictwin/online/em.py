"""The recursive EM of Liu, Almhana, Choulakian and McGorman (Algorithm 5.1).

With Ξ one E and M step on the segment X_k, and a step size a_k = k^-exponent:

    θ ← (1 - a_k)·θ + a_k·Ξ(θ, X_k)                                              (20)

An exponent in (0.5, 1] meets the paper's condition 19. If θ leaves the set

    M_s = {θ : ‖θ‖ ≤ ρ_s, and every weight and width ≥ 1/ρ_s}                    (32)

the recursion restarts from θ* and s grows by one (equation 34). θ is measured in the segment's own
units, so that the sets mean the same at any offset and scale.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.base.errors import BadInputError
from traffictwin.base.reprs import brief
from traffictwin.base.serialization import Saved
from traffictwin.online.families import ERLANG, FAMILIES, iterate
from traffictwin.online.growth import Misfit
from traffictwin.online.segment import Segment

_FIRST_RADIUS, _RADIUS_GROWTH = 1e9, 10.0
_SHAPES = range(1, 1001)
_STARVED = 0.05  # samples; a component that explains fewer is of no use


class RecursiveEM:
    """A mixture that learns from one segment of samples at a time.

    Its estimates are the attributes `weights`, `means` and `sigmas`.

    Parameters
    ----------
    components
        How many the mixture has.
    family
        "gaussian", "lognormal", "exponential", "erlang" or "poisson".
    step_exponent
        Step k has the size k ** -step_exponent.
    start
        The starting point θ*: `weights`, `means` and, for the normal families, `sigmas`. By default from the data.
    shapes
        For the erlang family, each component's number of phases, which stays fixed.

    Examples
    --------
    >>> random, em = np.random.default_rng(0), traffictwin.RecursiveEM(2)
    >>> for _ in range(200):
    ...     likelihood = em.update(random.normal(random.choice([10, 20], 1000), 2))
    >>> np.sort(em.means).round()
    array([10., 20.])
    """

    def __init__(
        self,
        components: int,
        family: str = "gaussian",
        *,
        step_exponent: float = 0.6,
        start: Mapping[str, ArrayLike] | None = None,
        shapes: ArrayLike | None = None,
    ) -> None:
        if family not in FAMILIES:
            raise BadInputError(f"family should be one of {', '.join(FAMILIES)}, not {family!r}.")
        if components < 1:
            raise BadInputError(f"components should be 1 or more, not {components}.")
        if not 0.5 < step_exponent <= 1:
            raise BadInputError(f"step_exponent should be above 0.5 and at most 1 to converge, not {step_exponent}.")
        self.components, self.family, self.step_exponent = components, FAMILIES[family], step_exponent
        self.steps = 0
        self.truncations = 0
        self._shapes = None if shapes is None and self.family is not ERLANG else self._given_shapes(shapes)
        self._start = None if start is None else self._given_start(start)
        self.theta: Floats = np.empty((self.family.rows, 0)) if self._start is None else self._start

    def __repr__(self) -> str:
        estimates = {"weights": self.weights.tolist(), "means": self.means.tolist()} if self.theta.size else {}
        about = {"components": self.components, "family": self.family.name, "steps": self.steps}
        return brief("RecursiveEM", about | estimates)

    def _given_shapes(self, shapes: ArrayLike | None) -> Floats:
        if self.family is not ERLANG:
            raise BadInputError(f"shapes are for the erlang family, not the {self.family.name}.")
        given = np.asarray(shapes)
        if given.shape != (self.components,) or given.dtype.kind not in "iuf" or not np.isin(given, _SHAPES).all():
            raise BadInputError(f"shapes should be {self.components} whole numbers from 1 to {_SHAPES[-1]:,}.")
        return given.astype(float)

    def _given_start(self, start: Mapping[str, ArrayLike]) -> Floats:
        names = ("weights", "means", "sigmas") if self.family.signed else ("weights", "means")
        if any(np.shape(start.get(name, ())) != (self.components,) for name in names):
            raise BadInputError(f"start should hold {', '.join(names)}, each with {self.components} numbers.")
        theta = np.array([start[name] for name in names], dtype=float)
        if not (np.isfinite(theta).all() and (theta[0] > 0).all() and (theta[-1] > 0).all()):
            raise BadInputError(f"start should be finite, with positive weights and {names[-1]}.")
        theta[0] /= theta[0].sum()
        theta[2:] **= 2
        return theta if self._shapes is None else np.vstack([theta, self._shapes])

    @property
    def weights(self) -> Floats:
        return np.array(self.theta[0])

    @property
    def means(self) -> Floats:
        return np.array(self.theta[1])

    @property
    def sigmas(self) -> Floats:
        return np.sqrt(self.family.variances(self.theta))

    def update(self, samples: ArrayLike) -> float:
        """Take one step on a segment. Returns its mean log-likelihood before the step.

        Parameters
        ----------
        samples
            Independent samples from one distribution. Masked ones are left out.

        Examples
        --------
        >>> em = traffictwin.RecursiveEM(1, "exponential")
        >>> likelihood = em.update([1, 2, 6])
        >>> em.means.round(6)
        array([3.])
        """
        if isinstance(samples, np.ma.MaskedArray) and samples.ndim == 1:
            samples = samples.compressed()
        values = np.asarray(samples, dtype=float)
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise BadInputError("A segment should be a flat, non-empty list of finite numbers.")
        if self.family.logarithmic and values.min() <= 0:
            raise BadInputError(f"The {self.family.name} family takes positive samples only.")
        if not self.family.signed and (values.min() < 0 or values.max() == 0):
            raise BadInputError(f"The {self.family.name} family takes no negative sample, and needs a positive one.")
        segment = Segment.of_values(values, self.family.logarithmic)
        return step([self], segment, (self.steps + 1) ** -self.step_exponent)[0]

    def starting_point(self, segment: Segment) -> Floats:
        """θ*."""
        if self._start is not None:
            return self._start
        theta = self.family.start(segment, self.components)
        if self._shapes is not None:
            theta[2] = self._shapes
        return theta

    def __deepcopy__(self, memo: dict[int, Any]) -> "RecursiveEM":
        return copy.copy(self)  # θ is replaced at each step, never changed in place

    def save(self) -> dict[str, Any]:
        return {"steps": self.steps, "truncations": self.truncations, "theta": self.theta}

    def restore(self, saved: Saved) -> None:
        self.steps, self.truncations = saved.count("steps"), saved.count("truncations")
        if self.steps:
            self.theta = saved.array("theta", self.family.rows, self.components)
            rows = self.theta.tolist()  # on so few numbers, NumPy is the slower
            saved.require(min(rows[0] + rows[-1]) > 0, "has a weight or width that is not positive")
            saved.require(max(map(abs, self.theta.ravel().tolist())) < 1e100, "has parameters out of range")


def step(mixtures: Sequence[RecursiveEM], segment: Segment, size: float) -> list[float]:
    """One step for each of some mixtures of a family. Returns their mean log-likelihoods before it."""
    family = mixtures[0].family
    origin, scale = (segment.mean, segment.scale) if family.signed else (0.0, segment.mean)
    before = [mixture.theta if mixture.theta.size else mixture.starting_point(segment) for mixture in mixtures]
    sizes = np.array([mixture.components for mixture in mixtures])
    thetas = np.concatenate([theta.ravel() for theta in before])
    outcomes = _steps(family.loop, family.signed, thetas, sizes, segment.table, size, origin, scale).tolist()
    end = 0
    for mixture, old, (_, weakest, least_weight, radius) in zip(mixtures, before, outcomes, strict=True):
        theta, end = thetas[end : end + old.size].reshape(old.shape), end + old.size
        if least_weight * segment.total < _STARVED and mixture.components > 1 and radius < np.inf:
            theta = Misfit(family, theta, segment).revived(int(weakest))
            radius = _radius(theta, family.signed, origin, scale)
        if radius > _FIRST_RADIUS * _RADIUS_GROWTH ** min(mixture.truncations, 200):
            theta = mixture.starting_point(segment)
            mixture.truncations += 1
        mixture.theta = theta
        mixture.steps += 1
    return [outcome[0] for outcome in outcomes]


@compiled
def _steps(
    loop: int, signed: bool, thetas: Floats, sizes: Ints, table: Floats, size: float, origin: float, scale: float
) -> Floats:
    """Equation 20, in place, on several θ laid end to end.

    Returns a row for each: its likelihood before, Ξ's lightest component and that one's weight, and its radius after.
    """
    outcomes, rows, first = np.empty((len(sizes), 4)), len(thetas) // sizes.sum(), 0
    for m, components in enumerate(sizes):
        theta = thetas[first : first + rows * components].reshape((rows, components))
        following, outcomes[m, 0] = iterate(loop, theta, table)
        weakest = 0
        for k in range(components):
            weakest = k if following[0, k] < following[0, weakest] else weakest
            for row in range(rows):
                if following[row, k] != theta[row, k]:
                    theta[row, k] = (1 - size) * theta[row, k] + size * following[row, k]
        outcomes[m, 1], outcomes[m, 2] = weakest, following[0, weakest]
        outcomes[m, 3] = _radius(theta, signed, origin, scale)
        first += rows * components
    return outcomes


@compiled
def _radius(theta: Floats, signed: bool, origin: float, scale: float) -> float:
    """The least ρ whose set holds θ; infinite if θ is not a number."""
    squares, least = 0.0, 1.0
    for k in range(theta.shape[1]):
        weight, mean = theta[0, k], (theta[1, k] - origin) / scale
        sigma = np.sqrt(theta[2, k]) / scale if signed else 0.0
        squares += weight * weight + mean * mean + sigma * sigma
        least = min(least, weight, sigma if signed else mean)
    return max(math.sqrt(squares), 1 / least) if squares < np.inf else np.inf
