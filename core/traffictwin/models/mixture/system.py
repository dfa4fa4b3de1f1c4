"""The document that both of the mixture generators share: a marginal distribution and a correlation."""

from typing import Any, ClassVar

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.models.distribution import shares
from traffictwin.models.mixture.ar_sum import Correlation
from traffictwin.models.mixture.marginal import Marginal
from traffictwin.models.mixture.marginal_fit import MarginalFit
from traffictwin.online.autocovariance import Autocovariance
from traffictwin.online.hurst import hurst_exponent
from traffictwin.stream.summaries import Summaries


class MixtureParameters(Value):
    marginal: Marginal
    correlation: Correlation = Correlation()


class MixtureFit(MarginalFit):
    hurst: float | None = None
    """Of the stream."""

    @classmethod
    def of(cls, marginal_fit: MarginalFit, series: Summaries) -> "MixtureFit":
        return cls(**dict(marginal_fit), hurst=hurst_exponent(series.autocovariance.by_scale()))


class MixtureSystem(Model):
    KINDS = ("rate", "duration", "size")
    EXAMPLE: ClassVar[dict[str, Any]] = {
        "marginal": {"family": "gaussian", "weights": [0.7, 0.3], "means": [400, 900], "sigmas": [60, 150]},
        "correlation": {"alphas": [0.5, 0.95], "variances": [0.6, 0.4]},
    }

    parameters: MixtureParameters
    fit: MixtureFit | None = None

    @property
    def order(self) -> int:
        return max(len(self.parameters.marginal.weights), len(self.parameters.correlation.alphas))

    @property
    def whole(self) -> bool:
        return self.parameters.marginal.decimals == 0

    def survival(self, values: Floats) -> Floats:
        return self.parameters.marginal.survival(values)

    def component_survivals(self, values: Floats) -> list[Floats]:
        marginal = self.parameters.marginal
        return [
            share
            * marginal.model_copy(update={"weights": (1.0,), "means": (mean,), "sigmas": (sigma,)}).survival(values)
            for share, mean, sigma in zip(shares(marginal.weights), marginal.means, marginal.sigmas, strict=True)
        ]

    def moment(self, order: int) -> float:
        return float(self.parameters.marginal.component_moments(order).sum())


def correlator_of_logs(series: Summaries, marginal: Marginal) -> Autocovariance | None:
    """Where a lognormal system is to be fitted to the logarithms, as in the paper's section 6.

    Zeros have no logarithm, so where they are common the values themselves tell more.
    """
    return series.log_autocovariance if marginal.family == "lognormal" and marginal.zero_mass < 0.1 else None
