"""`mixture-switching`: the generator as Liu et al. published it (equations 7-9).

    y_t = μ_r + σ_r·x_t / σ_0,    or its exponential for the lognormal

with x the sum of AR(1) processes, σ_0² its variance, and the regime r drawn afresh at each step with the
mixture's weights γ. By Theorem 3.1 the autocorrelation of y decays as that of x does, but it is smaller by
the factor (Σ γ_i·σ_i)² / var y, which is near 0.1 for most real traffic.
"""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.models.base import NoOptions
from traffictwin.models.distribution import shares
from traffictwin.models.mixture.ar_fit import fit_ar_sum
from traffictwin.models.mixture.ar_sum import Correlation
from traffictwin.models.mixture.hermite import SCORES, CovarianceMap, expectation
from traffictwin.models.mixture.marginal_fit import fit_marginal
from traffictwin.models.mixture.system import MixtureFit, MixtureParameters, MixtureSystem, correlator_of_logs
from traffictwin.stream.summaries import Summaries


class MixtureSwitching(MixtureSystem):
    """The published generator, kept for comparison. It has the marginal of `mixture` but far weaker bursts."""

    model: Literal["mixture-switching"] = "mixture-switching"

    @classmethod
    def from_stream(cls, series: Summaries, options: NoOptions) -> Self:
        marginal, marginal_fit = fit_marginal(series)
        measured = (correlator_of_logs(series, marginal) or series.autocovariance).correlogram()
        unit = fit_ar_sum(measured.lags, measured.correlations)
        variances = tuple(share * (measured.variance or 1.0) for share in unit.variances)
        correlation = Correlation(alphas=unit.alphas, variances=variances)
        parameters = MixtureParameters(marginal=marginal, correlation=correlation)
        return cls(parameters=parameters, fit=MixtureFit.of(marginal_fit, series))

    def _regime_weights(self) -> Floats:
        """The last regime is silence."""
        marginal = self.parameters.marginal
        return np.append(shares(marginal.weights) * (1 - marginal.zero_mass), marginal.zero_mass)

    def _output(self, regimes: Ints, scores: Floats) -> Floats:
        marginal = self.parameters.marginal
        means, sigmas = np.append(marginal.means, 0.0), np.append(marginal.sigmas, 0.0)
        return np.where(regimes < len(marginal.means), marginal.to_data(means[regimes] + sigmas[regimes] * scores), 0)

    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        weights = self._regime_weights()
        for scores in self.parameters.correlation.blocks(random):
            yield self._output(random.choice(len(weights), len(scores), p=weights), scores)

    def autocovariance(self, lags: Ints) -> Floats:
        # Two samples are linked only through x, so what correlates is the mean over the regimes given x.
        weights = self._regime_weights()
        outputs = self._output(np.arange(len(weights))[:, None], SCORES)
        means = weights @ outputs
        switching = expectation(weights @ (outputs - means) ** 2)
        return np.asarray(CovarianceMap(means).forward(self.parameters.correlation.at(lags)) + switching * (lags == 0))
