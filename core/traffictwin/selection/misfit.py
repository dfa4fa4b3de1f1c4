"""The quick test that every fit gets, and the warnings that its document then carries.

A score takes draws as long as the history. This takes the model's own formulas wherever it has them, and speaks only of
errors that are large and beyond the stream's sampling noise.
"""

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import BadInputError
from traffictwin.models.arrivals.process import ArrivalProcess
from traffictwin.models.base import Model, modelled_series
from traffictwin.selection.scores import Tail
from traffictwin.stream.stream import Stream
from traffictwin.stream.summaries import Summaries

_POOR_DISTANCE, _POOR_MEAN = 0.1, 0.1
_POOR_PERCENTILE, _POOR_SPREAD = 1.35, 1.5  # factors
_PERCENTILES = {"95th": 0.95, "99th": 0.99, "99.9th": 0.999}
_SAME = 1.02  # values within this factor of each other count as the same
_LONGEST_SCALE, _FEWEST_BLOCKS = 4096, 32
_DRAWN, _STRETCHES = 2**16, 8  # arrivals, or intervals if those are more; in so many pieces of a longer history


def fit_warnings(model: Model, stream: Stream) -> tuple[str, ...]:
    """Those that the model gave itself as it was fitted, and then those of this test."""
    warnings, faults = list(model.warnings), []
    if not isinstance(model, ArrivalProcess):  # whose gaps have no formula, and matter less than its counts
        series, noun = modelled_series(type(model), stream.summaries), model.drawing.SERIES
        faults += [_distribution(model, series, noun), _percentiles(model, series, noun) or _mean(model, series)]
    # One that keeps rare events is made of the stream's own blocks at each time scale.
    if stream.settings.kind in ("rate", "arrivals") and not model.KEEPS_RARE_EVENTS:
        faults.append(_bursts(model, stream))
    if any(faults):
        warnings.append(
            f"This {model.model} fits its stream poorly: {'; '.join(filter(None, faults))}. "
            "Rank the stream's models to see whether another is closer."
        )
    if not getattr(getattr(model, "fit", None), "converged", True):
        option = f"another number of {model.ORDER_OPTION}, or " if model.ORDER_OPTION else ""
        warnings.append(
            f"The fit of this {model.model} did not converge, so other parameters may fit better. "
            f"Try {option}another model."
        )
    return tuple(warnings)


def _distribution(model: Model, series: Summaries, noun: str) -> str | None:
    measured = Tail.of(series)
    least, most = model.survival(measured.values * _SAME), model.survival(measured.values / _SAME)
    distance = float(np.maximum(least - measured.survivals, measured.survivals - most).max())
    if distance <= max(_POOR_DISTANCE, 1.63 / np.sqrt(series.histogram.weight)):  # Kolmogorov's test, at 1%
        return None
    return f"the distribution of its {noun} is off by up to {distance:.0%} of them"


def _percentiles(model: Model, series: Summaries, noun: str) -> str | None:
    histogram = series.histogram
    named = {name: level for name, level in _PERCENTILES.items() if histogram.weight * (1 - level) >= 10}
    levels = np.array(list(named.values()))
    noise = 3 * np.sqrt(levels * (1 - levels) / histogram.weight)
    step = 0.0 if series.decimals is None else 10.0**-series.decimals  # 3 for 2 may be a matter of rounding
    low = histogram.quantiles(levels - noise) / _POOR_PERCENTILE - 1.5 * step
    high = histogram.quantiles(levels + noise) * _POOR_PERCENTILE + step
    # A percentile may lie in a gap between two kinds of sample, so its level has the same leeway in the model.
    too_low = (low > 0) & (model.survival(low.clip(0)) < 1 - levels - noise / 3)
    for name, level, wrong in zip(
        named, levels, too_low | (model.survival(high) > 1 - levels + noise / 3), strict=True
    ):
        if wrong:
            fitted, measured = (float(each.quantiles(np.array([level]))[0]) for each in (model, histogram))
            return f"the {name} percentile of its {noun} is {fitted:.3g}, and the stream's is {measured:.3g}"
    return None


def _mean(model: Model, series: Summaries) -> str | None:
    if np.isinf(model.moment(2)):  # then no sample's mean need be near it
        return None
    fitted, moments = model.moment(1), series.moments
    if abs(fitted - moments.mean) <= _POOR_MEAN * moments.mean + 3 * np.sqrt(moments.variance / moments.weight):
        return None
    return f"its mean is {fitted:.3g}, and the stream's is {moments.mean:.3g}"


def _bursts(model: Model, stream: Stream) -> str | None:
    load, measured = stream.load, stream.load.autocovariance.by_scale()
    known = (measured.blocks >= _FEWEST_BLOCKS) & (measured.scales <= _LONGEST_SCALE)
    if not known.any() or not load.moments.mean:
        return None
    scales = measured.scales[known]
    spreads = _drawn_spreads(model, stream, scales) if model.drawing.SERIES == "gaps" else _spreads(model, scales)
    fitted, real = spreads / load.moments.mean, np.sqrt(measured.variances[known][: len(spreads)]) / load.moments.mean
    # A spread far below the mean matters to no one, and a measured one is only so sure.
    errors = np.abs(np.log((fitted + 0.02) / (real + 0.02))) - measured.blocks[known][: len(spreads)] ** -0.5
    if errors.max(initial=0) <= np.log(_POOR_SPREAD):
        return None
    worst = int(errors.argmax())
    return (
        f"its bursts are too {'weak' if fitted[worst] < real[worst] else 'strong'}, as its traffic in "
        f"{scales[worst] * (load.interval or 1):g} s has a standard deviation of {fitted[worst]:.0%} of the mean, "
        f"and the stream's has {real[worst]:.0%}"
    )


def _spreads(model: Model, scales: Ints) -> Floats:
    """The standard deviation of the mean of so many samples."""
    return np.asarray(np.sqrt(model.variances_by_scale(scales).clip(0)))


def _drawn_spreads(model: Model, stream: Stream, scales: Ints) -> Floats:
    """The same of the counts of arrivals, for as many of the scales as a short draw can speak for."""
    span, most = stream.load.span, max(int(_DRAWN / max(stream.load.moments.mean, 1)), _STRETCHES)
    if whole := span <= most:
        length, firsts = span, [0] * min(most // span, 5)
    else:
        length = most // _STRETCHES
        firsts = np.linspace(0, span - length, _STRETCHES).astype(int).tolist()
    try:
        traces = np.array([model.drawing.load(length, first, seed) for seed, first in enumerate(firsts)])
    except BadInputError:  # the draw that the user asks for will say why
        return np.empty(0)
    reach = length // _FEWEST_BLOCKS
    means = (traces[:, : length // m * m].reshape(len(traces), -1, m).mean(axis=2) for m in scales if m <= reach)
    return np.array([np.median(each.std(axis=1)) if whole else each.std() for each in means])
