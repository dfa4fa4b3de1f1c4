"""`mixture`: a sum of AR(1) processes passed through the mixture's quantile function.

    y_t = F⁻¹(Φ(x_t))

y has the marginal F exactly. The map weakens correlation, so the AR terms are fitted to the measured
autocorrelation taken back through it. The paper's own generator (`switching.py`) loses most of the correlation.
"""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np

from traffictwin.arrays import Floats, Ints
from traffictwin.models.base import NoOptions
from traffictwin.models.mixture.ar_fit import fit_ar_sum
from traffictwin.models.mixture.ar_sum import Correlation
from traffictwin.models.mixture.hermite import SCORES, CovarianceMap
from traffictwin.models.mixture.marginal import Marginal, QuantileFunction
from traffictwin.models.mixture.marginal_fit import fit_marginal
from traffictwin.models.mixture.system import MixtureFit, MixtureParameters, MixtureSystem, correlator_of_logs
from traffictwin.stream import Stream

_PASSES = 4


class Mixture(MixtureSystem):
    """A Gaussian or lognormal mixture, with the stream's autocorrelation."""

    OF_ARRIVALS = "gaps"

    model: Literal["mixture"] = "mixture"

    @classmethod
    def from_stream(cls, stream: Stream, options: NoOptions) -> Self:
        marginal, marginal_fit = fit_marginal(stream)
        parameters = MixtureParameters(marginal=marginal, correlation=_normal_correlation(stream, marginal))
        return cls(parameters=parameters, fit=MixtureFit.of(marginal_fit, stream))

    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        return map(QuantileFunction(self.parameters.marginal), self.parameters.correlation.blocks(random))

    def autocovariance(self, lags: Ints) -> Floats:
        covariance = CovarianceMap(QuantileFunction(self.parameters.marginal)(SCORES))
        return covariance.forward(self.parameters.correlation.at(lags))


def _normal_correlation(stream: Stream, marginal: Marginal) -> Correlation:
    if correlator := correlator_of_logs(stream, marginal):
        values = np.log(QuantileFunction(marginal.model_copy(update={"zero_mass": 0.0}))(SCORES))
    else:
        correlator, values = stream.autocovariance, QuantileFunction(marginal)(SCORES)
    measured, covariance = correlator.correlogram(), CovarianceMap(values)
    if not covariance.variance:
        return Correlation()
    # The errors that matter are those after the map. One fit before it would be drawn up towards every peak of a
    # cycle, so it is repeated on the map's tangent at the fit so far (Gauss-Newton).
    near = None
    for _ in range(_PASSES):
        correlation = fit_ar_sum(measured.lags, *covariance.backward(measured.correlations, near))
        near = correlation.at(measured.lags)
    return correlation
