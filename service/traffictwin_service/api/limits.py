"""Limits that an operator may set below the library's own."""

from collections.abc import Mapping, Sized
from typing import Any

from traffictwin.base.errors import BadInputError
from traffictwin.base.values import Value
from traffictwin_service.runtime.config import PREFIX, Config


def check_labels(changes: Mapping[str, Any], config: Config) -> None:
    if isinstance(labels := changes.get("labels"), Sized):
        _check(len(labels), "labels", "max_labels", config)


def check_trace(samples: float, config: Config) -> None:
    _check(samples, "samples", "max_trace_samples", config)


def check_options(options: Value, config: Config) -> None:
    for name in ("states", "phases"):
        if isinstance(order := getattr(options, name, None), int):
            _check(order, name, "max_model_order", config)


def check_document_order(document: Any, config: Config) -> None:
    """Before the document is validated, so any part may be missing."""
    for path in (("rates",), ("marginal", "weights"), ("correlation", "alphas")):
        part = document
        for name in ("parameters", *path):
            part = part.get(name) if isinstance(part, dict) else None
        if isinstance(part, list):
            _check(len(part), path[-1], "max_model_order", config)


def _check(count: float, what: str, field: str, config: Config) -> None:
    if count > (most := getattr(config, field)):
        raise BadInputError(f"{count:,.0f} {what} are more than the {most:,} allowed ({PREFIX}{field.upper()}).")
