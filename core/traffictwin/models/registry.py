"""Every model. One that is listed here is served, ranked and tested with no further work.

Where scores tie the earlier model wins, so those that explain a stream in a few numbers come first.
"""

from traffictwin.models.arrivals.compound import Compound
from traffictwin.models.arrivals.on_off import OnOff
from traffictwin.models.arrivals.renewal import Renewal
from traffictwin.models.base import Capability, Model
from traffictwin.models.mixture.copula import Mixture
from traffictwin.models.mixture.switching import MixtureSwitching
from traffictwin.models.mmpp.model import Mmpp
from traffictwin.models.multiscale.model import Multiscale
from traffictwin.models.tails.feldmann_whitt import FeldmannWhitt
from traffictwin.models.tails.hyper_erlang import HyperErlang
from traffictwin.models.tails.hyperexponential import Hyperexponential
from traffictwin.models.tails.pareto import Pareto
from traffictwin.models.tails.weibull import Weibull
from traffictwin.models.trains.model import Trains

_CLASSES: tuple[type[Model], ...] = (
    OnOff,
    Compound,
    Renewal,
    Mmpp,
    Trains,
    Multiscale,
    Mixture,
    MixtureSwitching,
    Hyperexponential,
    HyperErlang,
    FeldmannWhitt,
    Weibull,
    Pareto,
)

MODELS: dict[str, type[Model]] = {model.model_fields["model"].default: model for model in _CLASSES}

_DEFAULTS = (Renewal, Mmpp, Hyperexponential)  # for the questions that not every model answers


def models_with(capability: Capability) -> tuple[str, ...]:
    """The names of the models that declare this capability, the default first."""
    names = (name for name, model in MODELS.items() if capability in model.CAPABILITIES)
    return tuple(sorted(names, key=lambda name: MODELS[name] not in _DEFAULTS))


INDEPENDENT = models_with("queue")
