"""Measured beside fitted, in curves that are ready to plot."""

import numpy as np

from traffictwin.analysis.profiles import Profile, profiles
from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import ConflictError, TooFewSamplesError
from traffictwin.base.values import Value
from traffictwin.models.base import Model, measuring_scales, modelled_series
from traffictwin.models.drawing import Described
from traffictwin.online.autocovariance import VarianceByScale
from traffictwin.online.segment import bin_edges
from traffictwin.readers.traffic import Traffic, as_stream
from traffictwin.selection.fitting import model_for
from traffictwin.selection.scores import Scores, Tail, autocorrelations, score
from traffictwin.stream.summaries import Summaries

_DENSITY_BINS, _TAIL_POINTS, _AVERAGED_LAGS = 64, 96, 256


class Curve(Value):
    x: list[float]
    measured: list[float]
    fitted: list[float | None]
    """Null where the model's value is infinite."""

    @classmethod
    def of(cls, x: Floats | Ints, measured: Floats, fitted: Floats) -> "Curve":
        return cls(x=x.tolist(), measured=measured.tolist(), fitted=[y if np.isfinite(y) else None for y in fitted])


class Density(Curve):
    edges: list[float]
    """Of the bins, whose middles are `x`."""
    components: list[list[float]] = []
    """For a mixture or a hyperexponential, each component's part of `fitted`, in the order of its parameters."""


class Progress(Value):
    """One mixture's mean log-likelihood of the training samples so far, before each step of the recursive EM."""

    family: str
    components: int
    steps: list[int]
    samples: list[int]
    log_likelihoods: list[float]


class Diagnostics(Value):
    model: str
    samples: int
    scores: Scores
    series: Described
    """What the next four curves describe: of arrivals, their gaps or their counts by interval."""
    density: Density
    """Of the samples above zero, as a share of all samples."""
    tail: Curve
    """The share of samples above x."""
    autocorrelation: Curve
    """At lag x."""
    variance_by_scale: Curve
    """The variance of the mean of x successive samples."""
    likelihood: list[Progress]
    profiles: list[Profile]
    """Of the day, once a whole one has been seen, and of each of the model's cycles."""


def diagnose(stream: Traffic, model: Model | str | None = None) -> Diagnostics:
    """Measured beside fitted: density, tail, autocorrelation, variance by time scale, and profiles of the cycles.

    Of arrivals, the curves are of their gaps or of their counts, whichever the model describes. `plot` draws them.

    Parameters
    ----------
    stream
        A `Stream`, or other traffic that `fit` takes.
    model
        A model of this stream, or a model's name. By default the best.

    Examples
    --------
    >>> curve = traffictwin.diagnose(stream, "mixture").autocorrelation
    >>> curve.x[0], abs(curve.fitted[0] - curve.measured[0]) < 0.05
    (1.0, True)
    """
    settled = as_stream(stream).settled()
    model, samples = model_for(model, settled), settled.samples
    if (model.source.kind == "arrivals") != (settled.settings.kind == "arrivals"):
        raise ConflictError(
            f"The model is of kind={model.source.kind}, and the stream of kind={settled.settings.kind}."
        )
    if samples < Model.FEWEST_SAMPLES:
        raise TooFewSamplesError(samples, Model.FEWEST_SAMPLES)
    scores = score(model, settled)
    series = modelled_series(type(model), settled.summaries)
    tail, correlogram, by_scale = Tail.of(series), series.autocovariance.correlogram(), series.autocovariance.by_scale()
    return Diagnostics(
        model=model.model,
        samples=samples,
        scores=scores,
        series=model.drawing.SERIES,
        density=_density(model, series, tail),
        tail=_tail(model, tail),
        autocorrelation=Curve.of(correlogram.lags, correlogram.correlations, _correlations(model, correlogram.lags)),
        variance_by_scale=Curve.of(by_scale.scales, by_scale.variances, _variances_by_scale(model, by_scale)),
        likelihood=_progress(series),
        profiles=profiles(model, settled),
    )


def _density(model: Model, series: Summaries, tail: Tail) -> Density:
    if len(tail.values) == 1:
        return Density(x=[], measured=[], fitted=[], edges=[])
    edges = np.append(bin_edges(series.histogram, series.decimals)[0][0], tail.values[1:])
    spacing = np.geomspace if edges[-1] > 1000 * edges[0] else np.linspace
    # Plotted bins end where the histogram's do, so that each one's count is exact.
    ends = np.unique(np.searchsorted(edges, spacing(edges[0], edges[-1], _DENSITY_BINS + 1)).clip(max=len(edges) - 1))
    edges = edges[ends]
    measured, fitted = (-np.diff(above) / np.diff(edges) for above in (tail.survivals[ends], model.survival(edges)))
    components = [(-np.diff(above) / np.diff(edges)).tolist() for above in model.component_survivals(edges)]
    curve = Curve.of((edges[1:] + edges[:-1]) / 2, measured, fitted)
    return Density(**dict(curve), edges=edges.tolist(), components=components)


def _tail(model: Model, tail: Tail) -> Curve:
    """Points spread evenly along the curve as log-log axes show it."""
    shown = np.flatnonzero((tail.values > 0) & (tail.survivals > 0))
    if len(shown) > _TAIL_POINTS:
        path = np.log(tail.values[shown]) - np.log(tail.survivals[shown])
        marks = np.searchsorted(path, np.linspace(path[0], path[-1], _TAIL_POINTS))
        shown = shown[np.unique(marks.clip(max=len(shown) - 1))]
    return Curve.of(tail.values[shown], tail.survivals[shown], model.survival(tail.values[shown]))


def _correlations(model: Model, lags: Ints) -> Floats:
    """As measured: a long lag is a triangular average over those near it, which smooths a short cycle away."""
    blocks = measuring_scales(lags)
    levels = (np.arange(_AVERAGED_LAGS) + 0.5) / _AVERAGED_LAGS * 2 - 1
    triangle = np.sign(levels) * (1 - np.sqrt(1 - np.abs(levels)))
    near = lags[:, None] + np.outer(blocks * (blocks > 1), triangle).round().astype(np.int64)
    distinct, places = np.unique(near.ravel(), return_inverse=True)
    return np.asarray(autocorrelations(model, distinct)[places].reshape(near.shape).mean(axis=1))


def _variances_by_scale(model: Model, measured: VarianceByScale) -> Floats:
    """The model's variance of the mean of m samples: (γ(0) + 2·Σ_{k<m} (1 - k/m)·γ(k)) / m."""
    covariances = model.autocovariance(np.arange(measured.scales.max(initial=1)))
    return np.array([(covariances[0] + 2 * (1 - np.arange(1, m) / m) @ covariances[1:m]) / m for m in measured.scales])


def _progress(series: Summaries) -> list[Progress]:
    return [
        Progress(
            family=family,
            components=mixture.components,
            steps=candidates.history[:, 0].astype(int).tolist(),
            samples=candidates.history[:, 1].astype(int).tolist(),
            log_likelihoods=likelihoods.tolist(),
        )
        for family, candidates in series.candidates.items()
        for mixture, likelihoods in zip(candidates.mixtures, candidates.history.T[2:], strict=True)
    ]
