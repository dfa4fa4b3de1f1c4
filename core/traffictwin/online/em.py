"""The recursive EM of Liu, Almhana, Choulakian and McGorman (Algorithm 5.1).

With Ξ one E and M step on the segment X_k, and a step size a_k = k^-exponent:

    θ ← (1 - a_k)·θ + a_k·Ξ(θ, X_k)                                              (20)

An exponent in (0.5, 1] meets the paper's condition 19. If θ leaves the set

    M_s = {θ : ‖θ‖ ≤ ρ_s, and every weight and width ≥ 1/ρ_s}                    (32)

the recursion restarts from θ* and s grows by one (equation 34). θ is measured in the segment's own
units, so that the sets mean the same at any offset and scale.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from traffictwin.base.arrays import Floats, compiled
from traffictwin.base.errors import BadInputError
from traffictwin.base.reprs import brief
from traffictwin.base.serialization import Saved
from traffictwin.online.families import FAMILIES, Family, Improvement
from traffictwin.online.segment import Segment

_FIRST_RADIUS, _RADIUS_GROWTH = 1e9, 10.0
_STARVED = 0.05  # samples; a component that explains fewer is of no use


class RecursiveEM:
    """A mixture that learns from one segment of samples at a time.

    Its estimates are the attributes `weights`, `means` and `sigmas`.

    Parameters
    ----------
    components
        How many the mixture has.
    family
        "gaussian", "lognormal", "exponential" or "poisson".
    step_exponent
        Step k has the size k ** -step_exponent.
    start
        The starting point θ*: `weights`, `means` and, for the normal families, `sigmas`. By default from the data.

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
        self._start = None if start is None else self._given_start(start)
        self.theta: Floats = np.empty((self.family.rows, 0)) if self._start is None else self._start

    def __repr__(self) -> str:
        estimates = {"weights": self.weights.tolist(), "means": self.means.tolist()} if self.theta.size else {}
        about = {"components": self.components, "family": self.family.name, "steps": self.steps}
        return brief("RecursiveEM", about | estimates)

    def _given_start(self, start: Mapping[str, ArrayLike]) -> Floats:
        names = ("weights", "means", "sigmas")[: self.family.rows]
        if any(np.shape(start.get(name, ())) != (self.components,) for name in names):
            raise BadInputError(f"start should hold {', '.join(names)}, each with {self.components} numbers.")
        theta = np.array([start[name] for name in names], dtype=float)
        if not (np.isfinite(theta).all() and (theta[0] > 0).all() and (theta[-1] > 0).all()):
            raise BadInputError(f"start should be finite, with positive weights and {names[-1]}.")
        theta[0] /= theta[0].sum()
        theta[2:] **= 2
        return theta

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
        return self.step(Segment.of_values(values, self.family.logarithmic))

    def step(self, segment: Segment) -> float:
        if not self.theta.size:
            self.theta = self._restart(segment)
        self.steps += 1
        size = self.steps**-self.step_exponent
        improvement = self.family.improve(self.theta, segment)
        theta = self.theta + size * (improvement.theta - self.theta)
        starved = int(improvement.theta[0].argmin())
        if improvement.theta[0, starved] * segment.total < _STARVED:
            theta = _revived(self.family, theta, starved, misfits(improvement, segment))
        if not self._within_bounds(theta, segment):
            theta = self._restart(segment)
            self.truncations += 1
        self.theta = theta
        return log_likelihood(improvement, segment)

    def _restart(self, segment: Segment) -> Floats:
        return self.family.start(segment, self.components) if self._start is None else self._start

    def _within_bounds(self, theta: Floats, segment: Segment) -> bool:
        radius = _FIRST_RADIUS * _RADIUS_GROWTH ** min(self.truncations, 200)
        origin, scale = (segment.mean, segment.scale) if self.family.signed else (0.0, segment.mean)
        return _is_bounded(np.ascontiguousarray(theta), origin, scale, radius)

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


@compiled
def _is_bounded(theta: Floats, origin: float, scale: float, radius: float) -> bool:
    squares = 0.0
    for k in range(theta.shape[1]):
        weight, mean = theta[0, k], (theta[1, k] - origin) / scale
        sigma = np.sqrt(theta[2, k]) / scale if len(theta) > 2 else 0.0
        squares += weight * weight + mean * mean + sigma * sigma
        if min(weight, sigma if len(theta) > 2 else mean) < 1 / radius:
            return False
    return bool(np.sqrt(squares) <= radius)


def log_likelihood(improvement: Improvement, segment: Segment) -> float:
    """The mean over the segment's samples."""
    return float(segment.weights @ improvement.log_densities) / segment.total


def misfits(improvement: Improvement, segment: Segment) -> Floats:
    """Each component's share of the groups' divergences."""
    return np.asarray(np.abs(divergences(improvement, segment)) @ improvement.responsibilities)


def divergences(improvement: Improvement, segment: Segment) -> Floats:
    """How far each group's frequency is from what the mixture expects; positive where it expects too few."""
    seen = segment.weights > 0
    shares = segment.weights[seen] / segment.total
    log_expected = improvement.log_densities[seen] - segment.jacobians[seen]
    if segment.widths.all():
        log_ratios = np.log(shares / segment.widths[seen]) - log_expected
    else:  # plain values give no observed density, so the least likely ones stand for the misfit
        log_ratios = log_expected.max() - log_expected
    signed = np.zeros(len(seen))
    signed[seen] = np.sign(log_ratios) * shares * (log_ratios + np.expm1(-np.maximum(log_ratios, -30)))
    return signed


def splits(family: Family, theta: Floats, component: int) -> list[Floats]:
    """Mixtures with one component more, each dividing the given one in another way."""
    others = np.delete(theta, component, axis=1)
    return [np.hstack([others, halves]) for halves in family.halves(theta[:, component])]


def _revived(family: Family, theta: Floats, starved: int, misfit: Floats) -> Floats:
    """Give up a starved component, and split the one that fits worst."""
    revived = splits(family, np.delete(theta, starved, axis=1), int(np.delete(misfit, starved).argmax()))[0]
    revived[0] /= revived[0].sum()
    return revived
