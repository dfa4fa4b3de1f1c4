"""Every model. One that is listed here is served, ranked and tested with no further work."""

from traffictwin.models.base import Model
from traffictwin.models.mixture.copula import Mixture
from traffictwin.models.mixture.switching import MixtureSwitching

_CLASSES: tuple[type[Model], ...] = (
    Mixture,
    MixtureSwitching,
)

MODELS: dict[str, type[Model]] = {model.model_fields["model"].default: model for model in _CLASSES}
