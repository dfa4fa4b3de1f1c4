"""Measured beside fitted, in curves that are ready to plot."""

import numpy as np

from traffictwin.analysis.profiles import Profile, profiles
from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import ConflictError, TooFewSamplesError
from traffictwin.base.values import Value
from traffictwin.models.base import Model, measuring_scales, modelled_series
from traffictwin.models.drawing import Described
from traffictwin.online.segment import bin_edges
from traffictwin.readers.traffic import Traffic, as_stream
from traffictwin.selection.fitting import model_for
from traffictwin.selection.scores import Scores, Tail, autocorrelations, score
from traffictwin.stream.summaries import Summaries

_DENSITY_BINS, _TAIL_POINTS, _AVERAGED_LAGS = 64, 96, 256
_RARE = 0.005  # of the samples at either end, which have no say in the density's scale
_MARGIN = 0.5  # of the others' range: rare samples within it are plotted too
_SKEWED = 10  # a range this many times that of its lower half is plotted by logarithms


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
    bulk: tuple[int, int] = (0, 0)
    """The bins worth plotting, as a slice. A bin before or after them holds a few far samples, such as a glitch."""
    logarithmic: bool = False
    """Whether the bulk's bins are spaced by their logarithms."""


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
    warnings: list[str] = []
    """The model's."""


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
        variance_by_scale=Curve.of(by_scale.scales, by_scale.variances, model.variances_by_scale(by_scale.scales)),
        likelihood=_progress(series),
        profiles=profiles(model, settled),
        warnings=list(model.warnings),
    )


def _density(model: Model, series: Summaries, tail: Tail) -> Density:
    if len(tail.values) == 1:
        return Density(x=[], measured=[], fitted=[], edges=[])
    lows, highs = bin_edges(series.histogram, series.decimals)[0], tail.values[1:]
    first, last, logarithmic = _bulk(series.histogram.counts, lows, highs)
    fine = np.append(max(lows[first], tail.values[first]), highs[first : last + 1])
    marks = (np.geomspace if logarithmic else np.linspace)(fine[0], fine[-1], _DENSITY_BINS + 1)
    # Plotted bins end where the histogram's do, so that each one's count is exact.
    ends = np.unique(np.searchsorted(fine, marks).clip(max=len(fine) - 1))
    edges, survivals = fine[ends], tail.survivals[first + ends]
    if first > 0:
        edges, survivals = np.append(lows[0], edges), np.append(tail.survivals[0], survivals)
    bulk = int(first > 0), len(edges) - 1
    if highs[-1] > edges[-1]:
        edges, survivals = np.append(edges, highs[-1]), np.append(survivals, 0.0)
    measured, fitted = (-np.diff(above) / np.diff(edges) for above in (survivals, model.survival(edges)))
    components = [(-np.diff(above) / np.diff(edges)).tolist() for above in model.component_survivals(edges)]
    curve = Curve.of((edges[1:] + edges[:-1]) / 2, measured, fitted)
    return Density(**dict(curve), edges=edges.tolist(), components=components, bulk=bulk, logarithmic=logarithmic)


def _bulk(counts: Floats, lows: Floats, highs: Floats) -> tuple[int, int, bool]:
    """The first and the last bin of the histogram to plot, and whether to do so by logarithms."""
    ranks = np.cumsum(counts)
    rare = min(max(_RARE * ranks[-1], 1.5), ranks[-1] / 4)  # a short history may have a glitch too
    first, middle, last = np.searchsorted(ranks, [rare, ranks[-1] / 2, ranks[-1] - rare + 0.5]).clip(max=len(ranks) - 1)
    logarithmic = bool(lows[first] > 0 and highs[last] - lows[first] > _SKEWED * (highs[middle] - lows[first]))
    if logarithmic:
        lows, highs = np.log(lows.clip(min=np.finfo(float).tiny)), np.log(highs)
    margin = _MARGIN * (highs[last] - lows[first])
    near = np.flatnonzero((lows >= lows[first] - margin) & (highs <= highs[last] + margin))
    return int(near[0]), int(near[-1]), logarithmic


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
