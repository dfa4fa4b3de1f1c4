"""Limits that an operator may set below the library's own."""

from collections.abc import Mapping, Sized
from typing import Any

from traffictwin.base.errors import BadInputError
from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.models.registry import MODELS
from traffictwin.selection.fitting import load_model
from traffictwin.stream.settings import DEFAULT_KEEP, Settings
from traffictwin_service.runtime.config import PREFIX, Config


def check_settings(changes: Mapping[str, Any], config: Config) -> None:
    if isinstance(labels := changes.get("labels"), Sized):
        _check(len(labels), "labels", "max_labels", config)
    # The default is cut to the limit instead, so that a stream's own settings can always be given back.
    if (keep := changes.get("keep", DEFAULT_KEEP)) != DEFAULT_KEEP:
        _check(Settings.parse({"keep": keep}).keep, "kept samples", "max_keep", config)


def check_trace(samples: float, config: Config) -> None:
    _check(samples, "samples", "max_trace_samples", config)


def check_options(options: Value, config: Config) -> None:
    for model in MODELS.values():
        name = model.ORDER_OPTION if isinstance(options, model.OPTIONS) else None
        if name and isinstance(order := getattr(options, name), int):
            _check(order, name, "max_model_order", config)


def load_within_limits(document: Any, config: Config) -> Model:
    """Each model bounds its own fields, and so the work that a document can ask for."""
    model = load_model(document)
    _check(model.order, "states, phases or components", "max_model_order", config)
    return model


def _check(count: float, what: str, field: str, config: Config) -> None:
    if count > (most := getattr(config, field)):
        raise BadInputError(f"{count:,.0f} {what} are more than the {most:,} allowed ({PREFIX}{field.upper()}).")
