"""A stream's moments and quantiles beside each model's, as in Tables 1 and 2 of El Abdouni Khayari et al."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from traffictwin.base.errors import TooFewSamplesError
from traffictwin.base.values import Figure, Value, figure
from traffictwin.models.base import Model
from traffictwin.readers.traffic import Traffic, as_stream
from traffictwin.selection.fitting import Fitter, model_for
from traffictwin.selection.ranking import Outcomes
from traffictwin.stream.stream import Stream

_LEVELS = {"median": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999, "p99.99": 0.9999}

Figures = dict[str, Figure | None]


class Compared(Value):
    model: str
    figures: Figures | None = None
    relative_errors: Figures | None = None
    """Fitted over measured, less 1. Null where a figure is null, or only the measured one is zero."""
    unavailable: str | None = None
    """Why the model cannot be fitted to this stream, if it cannot."""


class Comparison(Value):
    samples: int
    measured: Figures
    """`mean`, `cv2` (variance over squared mean; null if the mean is zero or infinite), `third_moment` (raw),
    `median`, and tail quantiles. A quantile is null where the samples are too few to reach it."""
    models: list[Compared]

    def _headline(self) -> dict[str, Any]:
        errors = {row.model: row.relative_errors["p99"] for row in self.models if row.relative_errors}
        return {"samples": self.samples, "measured": self.measured, "error_of_p99": errors, "models": self.models}


def compare(stream: Traffic, models: Iterable[Model | str] | Model | str | None = None) -> Comparison:
    """The traffic's mean, variability and quantiles beside those of each model, with their relative errors.

    Parameters
    ----------
    stream
        A `Stream`, or other traffic that `fit` takes.
    models
        Models, or their names. By default all that apply.

    Examples
    --------
    >>> objects = traffictwin.Stream(kind="size")
    >>> receipt = objects.update(sizes)
    >>> comparison = traffictwin.compare(objects, ["hyperexponential", "weibull"])
    >>> abs(comparison.models[0].relative_errors["mean"]) < 0.01
    True
    """
    stream = as_stream(stream).settled()
    if models is None:
        return compare_outcomes(stream, Fitter(stream).outcomes())
    measured, listed = _measured(stream), [models] if isinstance(models, Model | str) else models
    rows = [_row(model_for(model, stream), measured) for model in listed]
    return Comparison(samples=stream.samples, measured=measured, models=rows)


def compare_outcomes(stream: Stream, outcomes: Outcomes) -> Comparison:
    measured = _measured(stream)
    rows = [
        _row(outcome, measured) if isinstance(outcome, Model) else Compared(model=name, unavailable=str(outcome))
        for name, outcome in outcomes.items()
    ]
    return Comparison(samples=stream.samples, measured=measured, models=rows)


def _measured(stream: Stream) -> Figures:
    moments = stream.moments
    if stream.samples < Model.FEWEST_SAMPLES:
        raise TooFewSamplesError(stream.samples, Model.FEWEST_SAMPLES)
    third = moments.third_central + 3 * moments.mean * moments.variance + moments.mean**3
    quantiles = stream.histogram.quantiles(np.array(list(_LEVELS.values())))
    unreached = {name: None for name, level in _LEVELS.items() if moments.weight * (1 - level) < 0.999}
    return _figures(moments.mean, moments.variance, third, quantiles) | unreached


def _row(model: Model, measured: Figures) -> Compared:
    if model.drawing.SERIES == "counts":
        return Compared(
            model=model.model, unavailable=f"{model.model} describes counts, and these figures are of gaps."
        )
    variance, quantiles = model.autocovariance(np.zeros(1, int))[0], model.quantiles(np.array(list(_LEVELS.values())))
    figures = _figures(model.moment(1), variance, model.moment(3), quantiles)
    errors = {name: _relative_error(figures[name], value) for name, value in measured.items()}
    return Compared(model=model.model, figures=figures, relative_errors=errors)


def _figures(mean: float, variance: float, third: float, quantiles: Iterable[float]) -> Figures:
    return {
        "mean": figure(mean),
        "cv2": figure(variance / mean / mean) if 0 < mean < math.inf else None,
        "third_moment": figure(third),
        **dict(zip(_LEVELS, map(figure, quantiles), strict=True)),
    }


def _relative_error(fitted: Figure | None, measured: Figure | None) -> Figure | None:
    if fitted is None or not isinstance(measured, float):
        return None
    if not measured:
        return 0.0 if fitted == 0 else None
    return fitted if isinstance(fitted, str) else figure(fitted / measured - 1)
