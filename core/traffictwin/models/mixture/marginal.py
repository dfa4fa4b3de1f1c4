"""The distribution of one sample: a mass at zero beside a Gaussian or lognormal mixture."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from traffictwin.base.arrays import SMALLEST, Floats, compiled
from traffictwin.base.values import Value
from traffictwin.models.distribution import (
    Decimals,
    Probability,
    Weights,
    check_components,
    rounded,
    rounding_thresholds,
    shares,
)
from traffictwin.models.mixture.hermite import SCORES, expectation

_HIGHEST = 1e31
HIGHEST_LOG = 72
_REACH = 8.5  # standard deviations; a normal draw passes this once in 1e17
_GUIDES = 2**15

Bound = Annotated[float, Field(ge=0, le=_HIGHEST)]


class Marginal(Value):
    """Means and sigmas are in the data's units, or in their natural logarithms for the lognormal."""

    family: Literal["gaussian", "lognormal"] = "gaussian"
    weights: Weights
    """Of the components, among the samples that are not zero."""
    means: tuple[Annotated[float, Field(ge=-_HIGHEST, le=_HIGHEST)], ...]
    sigmas: tuple[Annotated[float, Field(ge=1e-70, le=_HIGHEST)], ...]
    zero_mass: Probability = 0.0
    decimals: Decimals = None
    """Draws are rounded to this many decimal places: 0 for whole numbers, null for not at all."""
    floor: Bound = 0.0
    """The components' draws are raised to at least this."""
    ceiling: Bound = _HIGHEST
    """The components' draws are cut to at most this."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        check_components(self.weights, self.zero_mass, means=self.means, sigmas=self.sigmas)
        if self.family == "lognormal" and max(self.means, default=0) > HIGHEST_LOG:
            raise ValueError(f"a lognormal's means are natural logarithms, and should be at most {HIGHEST_LOG}")
        if self.floor > self.ceiling:
            raise ValueError("floor is above ceiling")
        return self

    def to_data(self, values: Floats) -> Floats:
        """From the family's scale to samples."""
        if self.family == "lognormal":
            values = np.exp(np.minimum(values, 100.0))
        values = values.clip(self.floor, self.ceiling)
        return rounded(values, self.decimals)

    def survival(self, values: Floats) -> Floats:
        values = rounding_thresholds(values, self.decimals)
        scaled = np.log(np.maximum(values, SMALLEST)) if self.family == "lognormal" else values
        tails = ndtr((np.array(self.means) - scaled[:, None]) / np.array(self.sigmas))
        tails[values < self.floor], tails[values >= self.ceiling] = 1.0, 0.0
        return np.asarray((tails * shares(self.weights) * (1 - self.zero_mass)).sum(axis=1))

    def component_moments(self, order: int, shifts: Floats | float = 0.0) -> Floats:
        """Each component's part of a raw moment, once its mean is moved by `shifts`."""
        outputs = self.to_data((np.array(self.means) + shifts)[:, None] + np.outer(self.sigmas, SCORES))
        return np.asarray(shares(self.weights) * (1 - self.zero_mass) * [expectation(y**order) for y in outputs])


def normal_scores(below: Floats, above: Floats) -> Floats:
    """Φ⁻¹ of a distribution function, from whichever of its two tails is the more precise."""
    return np.where(below < above, ndtri(below.clip(1e-300, 0.5)), -ndtri(above.clip(1e-300, 0.5)))


class QuantileFunction:
    """Maps standard normal values z to the marginal: F⁻¹(Φ(z)).

    F is easy to evaluate and hard to invert, so z is computed at knots laid along each component, and the
    inverse is interpolated between them. Knots placed so keep the gaps between components empty.
    """

    def __init__(self, marginal: Marginal) -> None:
        self._marginal = marginal
        self._zero_below = float(ndtri(marginal.zero_mass))
        if marginal.zero_mass == 1:
            return
        means, sigmas, weights = np.array(marginal.means), np.array(marginal.sigmas), shares(marginal.weights)
        knots = np.unique(means + sigmas * np.linspace(-_REACH, _REACH, 513)[:, None])
        standard = (knots[:, None] - means) / sigmas
        below = marginal.zero_mass + (1 - marginal.zero_mass) * (ndtr(standard) @ weights)
        above = (1 - marginal.zero_mass) * (ndtr(-standard) @ weights)
        scores = normal_scores(below, above)
        # The sentinels make every z fall between two knots.
        self._scores = np.concatenate([[-1e300], np.maximum.accumulate(scores), [1e300]])
        self._knots = np.concatenate([knots[:1], knots, knots[-1:]])
        guides = np.searchsorted(self._scores, np.linspace(-_REACH, _REACH, _GUIDES + 1), "right") - 1
        self._guides = guides.astype(np.uint16)  # 64 components have 32,834 knots

    def __call__(self, scores: Floats) -> Floats:
        if self._marginal.zero_mass == 1:
            return np.zeros(len(scores))
        values = self._marginal.to_data(_interpolate(scores, self._scores, self._knots, self._guides))
        return values * (scores >= self._zero_below) if self._marginal.zero_mass else values


@compiled
def _interpolate(points: Floats, scores: Floats, knots: Floats, guides: NDArray[np.uint16]) -> Floats:
    """Like `np.interp`, but the search starts from a guide table, which is several times faster."""
    values, one = np.empty(len(points)), np.uint64(1)
    for i in range(len(points)):
        z = min(max(points[i], -_REACH), _REACH)
        k = np.uint64(guides[np.uint32((z + _REACH) * (_GUIDES / (2 * _REACH)))])
        k += np.uint64(scores[k + one] <= z)  # nearly always enough, and no branch to mispredict
        while scores[k + one] <= z:
            k += one
        share = max(z - scores[k], 0.0) / (scores[k + one] - scores[k])
        values[i] = knots[k] + share * (knots[k + one] - knots[k])
    return values
