"""`mixture`: a sum of AR(1) processes passed through the mixture's quantile function.

    y_t = F⁻¹(Φ(x_t))

y has the marginal F exactly. The map weakens correlation, so the AR terms are fitted to the measured
autocorrelation taken back through it. The paper's own generator (`switching.py`) loses most of the correlation.
Where the stream has cycles they shift x (`cyclic.py`), and the AR terms are fitted to what they leave.

A rate is there to load a link, so its marginal (`tail_fit.py`) and then its AR terms (`peak_fit.py`) are moved
towards the stream's peak rates.
"""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.models.base import NoOptions, measuring_scales
from traffictwin.models.cycles.cycle import Cycles
from traffictwin.models.cycles.model import CyclicModel, Timing
from traffictwin.models.cycles.search import find_cycles
from traffictwin.models.mixture.ar_fit import fit_ar_sum
from traffictwin.models.mixture.ar_sum import Correlation
from traffictwin.models.mixture.cyclic import CyclicMap, cyclic_map_of
from traffictwin.models.mixture.hermite import SCORES, CovarianceMap
from traffictwin.models.mixture.marginal import Marginal, QuantileFunction
from traffictwin.models.mixture.marginal_fit import fit_marginal
from traffictwin.models.mixture.peak_fit import fit_peaks
from traffictwin.models.mixture.system import MixtureFit, MixtureParameters, MixtureSystem, correlator_of_logs
from traffictwin.models.mixture.tail_fit import fit_tail, shortfall
from traffictwin.stream.summaries import Summaries

_PASSES = 4
_LEAST_OVERLAP = 0.25


class CyclicParameters(Timing, MixtureParameters):
    """A marginal and a correlation, with cycles laid over them."""


class Mixture(MixtureSystem, CyclicModel):
    """A Gaussian or lognormal mixture, with the stream's autocorrelation and cycles."""

    OF_ARRIVALS = "gaps"
    WARM_UP_OPTIONS = {}
    CAPABILITIES = ("recursion",)

    model: Literal["mixture"] = "mixture"
    parameters: CyclicParameters

    @classmethod
    def from_stream(cls, series: Summaries, options: NoOptions) -> Self:
        marginal, marginal_fit = fit_marginal(series)
        cycles = find_cycles(series)
        if series.settings.kind == "rate":
            marginal, correlation = _fit_to_load(series, marginal, cycles)
        else:
            correlation = _normal_correlation(series, marginal)
        parameters = CyclicParameters(marginal=marginal, correlation=correlation, cycles=cycles)
        return cls(parameters=parameters, fit=MixtureFit.of(marginal_fit, series))

    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        parameters, scores = self.parameters, self.parameters.correlation.blocks(random)
        if parameters.cycles:
            return cyclic_map_of(parameters.marginal, parameters.cycles).blocks(scores, parameters.offset)
        return map(QuantileFunction(parameters.marginal), scores)

    def autocovariance(self, lags: Ints) -> Floats:
        parameters, correlations = self.parameters, self.parameters.correlation.at(lags)
        if parameters.cycles:
            cyclic = cyclic_map_of(parameters.marginal, parameters.cycles)
            seasonal, factors = cyclic.parts(lags)
            return seasonal + factors * cyclic.covariance.forward(correlations)
        return CovarianceMap(QuantileFunction(parameters.marginal)(SCORES)).forward(correlations)


def _fit_to_load(series: Summaries, likeliest: Marginal, cycles: Cycles) -> tuple[Marginal, Correlation]:
    marginal = fit_tail(series, likeliest)
    if cycles:
        cyclic = cyclic_map_of(marginal, cycles)
        outputs, weights, covariance = cyclic.outputs, cyclic.weights, cyclic.covariance
        correlation = _remaining_correlation(series, cyclic)
    else:
        outputs, weights = QuantileFunction(marginal)(SCORES)[None], np.ones(1)
        measured, covariance = series.autocovariance.correlogram(), CovarianceMap(outputs)
        correlation = _fit_through(covariance, measured.lags, measured.correlations)
    if (missed := shortfall(outputs, weights, correlation, series.span)) is not None:
        marginal = fit_tail(series, likeliest, missed)
    return marginal, fit_peaks(series, marginal, cycles, correlation, covariance)


def _normal_correlation(series: Summaries, marginal: Marginal) -> Correlation:
    if correlator := correlator_of_logs(series, marginal):
        values = np.log(QuantileFunction(marginal.model_copy(update={"zero_mass": 0.0}))(SCORES))
    else:
        correlator, values = series.autocovariance, QuantileFunction(marginal)(SCORES)
    measured = correlator.correlogram()
    return _fit_through(CovarianceMap(values), measured.lags, measured.correlations)


def _remaining_correlation(series: Summaries, cyclic: CyclicMap) -> Correlation:
    measured = series.autocovariance.correlogram()
    if not cyclic.covariance.variance:
        return Correlation()
    # A long lag was measured between blocks, in which a short cycle averages out.
    seasonal, factors = cyclic.parts(measured.lags, measuring_scales(measured.lags))
    variance = cyclic.parts(np.zeros(1, np.int64))[0][0] + cyclic.covariance.variance
    remaining = (measured.correlations * variance - seasonal) / cyclic.covariance.variance
    # At a lag that pairs busy phases with idle ones, the samples say little about the noise.
    telling = factors > _LEAST_OVERLAP
    return _fit_through(cyclic.covariance, measured.lags[telling], (remaining[telling] / factors[telling]).clip(-1, 1))


def _fit_through(covariance: CovarianceMap, lags: Ints, correlations: Floats) -> Correlation:
    if not covariance.variance:
        return Correlation()
    # The errors that matter are those after the map. One fit before it would be drawn up towards every peak of a
    # cycle, so it is repeated on the map's tangent at the fit so far (Gauss-Newton).
    near = None
    for _ in range(_PASSES):
        correlation = fit_ar_sum(lags, *covariance.backward(correlations, near))
        near = correlation.at(lags)
    return correlation
