"""What the fit across time scales matches, and the rates that it starts from.

With S the traffic in m intervals, the *effective bandwidth* is log E[exp(θS/m)] / θ (Kelly). It rises with θ from the
mean to the peak, so it tells long rare bursts from short common ones, which a variance cannot.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.special import logsumexp, pdtr

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.fluid_queue import peak_rate
from traffictwin.models.base import require_traffic
from traffictwin.models.mmpp.statistics import LARGEST_MEAN, has_plain_counts
from traffictwin.stream.summaries import Summaries

FEW = 4.0
"""A mean count. With less, a distribution is little but Poisson's own, and the variances matter more."""

_POINTS = 48
_TAIL_LEVELS = np.array([0.8, 0.9, 0.95, 0.98, 0.99, 0.998])
_FEWEST_BLOCKS = 16
_LOSS = 0.01
_BODY = 0.7  # the share of the first states that go by the samples' ranks; the others go by their variance
_MOST_NOISE = 0.1  # of the variance
_LARGEST_COUNT = 1e12
_TILT = 2.0  # θ times the height of a peak above the mean


@dataclass(frozen=True)
class Targets:
    """In counts, that is, of the samples over the quantum."""

    quantum: float
    mean: float
    largest: float
    span: int
    points: Floats
    distribution: Floats
    levels: Floats
    excesses: Floats
    """The mean of what a count has above each of those levels."""
    scales: Floats
    variances: Floats
    """Of the mean of so many samples."""
    reachable_variances: Floats
    """The same, raised to the least that a reversible chain is asked for."""
    blocks: Floats
    """How many such means were seen."""
    tilted_scales: Floats
    tilts: Floats
    """θ."""
    bandwidths: Floats
    """Less the mean."""
    first_rates: Floats
    first_shares: Floats

    @classmethod
    def of(cls, series: Summaries, states: int, quantum: float | Literal["auto"]) -> Self:
        require_traffic(series, "mmpp")
        values, weights = series.histogram.with_zeros()
        weights = weights / weights.sum()
        levels, shares = _levels(values, weights, states)
        if quantum == "auto":
            quantum = _choose_quantum(series, values, weights, levels, shares)
        mean, largest = series.moments.mean / quantum, series.moments.maximum / quantum
        if mean < 1e-9 or largest > _LARGEST_COUNT:
            raise ConflictError(
                f"At a quantum of {quantum:g} the counts would have a mean of {mean:.3g} and reach {largest:.3g}, and "
                f"mmpp takes 1e-09 to {_LARGEST_COUNT:g}. Give another quantum."
            )
        counts, below = np.rint(values / quantum), np.cumsum(weights)
        points = counts[np.searchsorted(below, (np.arange(_POINTS) + 0.5) / _POINTS)]
        # Many samples at one value make a step, which is matched from both sides.
        points[1::2] -= (points[1::2] == points[::2]) & (points[1::2] > 0)
        high = counts[np.searchsorted(below, _TAIL_LEVELS)].clip(1)
        spread = series.autocovariance.by_scale()
        known = (spread.blocks >= _FEWEST_BLOCKS) | (spread.scales == 1)
        scales, variances = spread.scales[known].astype(float), (spread.variances[known] / quantum**2).clip(1e-100)
        # The chain cannot be steadier than independent samples. Where the stream is, it keeps their distribution; or,
        # if the counts are few, it may give that up and come as near to Poisson as it likes.
        steadiest = max(mean, series.moments.variance / quantum**2 * (mean >= FEW))
        return cls(
            quantum,
            mean,
            largest,
            series.span,
            points,
            below[np.searchsorted(counts, points, "right") - 1],
            high,
            (values / quantum - high[:, None]).clip(0) @ weights,
            scales,
            variances,
            np.maximum(variances, steadiest / scales),
            spread.blocks[known],
            *_bandwidths(series, quantum),
            levels / quantum,
            shares,
        )


def _levels(values: Floats, weights: Floats, states: int) -> tuple[Floats, Floats]:
    """The means and the shares of so many ranges of the samples. One value may be shared among several."""
    squares = weights * (values - weights @ values).clip(0) ** 2
    along = np.append(0, np.cumsum(_BODY * weights + (1 - _BODY) * squares / (squares.sum() or 1)))
    cuts = np.linspace(0, along[-1], states + 1)
    shares, traffic = (np.diff(np.interp(cuts, along, np.append(0, np.cumsum(x)))) for x in (weights, weights * values))
    shares = shares.clip(1e-15)
    return (traffic / shares).clip(0, values[-1]), shares


def _choose_quantum(series: Summaries, values: Floats, weights: Floats, levels: Floats, shares: Floats) -> float:
    """1 for modest whole numbers. Otherwise that whose Poisson noise best spreads the first rates over the samples."""
    if has_plain_counts(series):
        return 1.0
    moments = series.moments
    least, most = 2 * moments.maximum / _LARGEST_COUNT, _MOST_NOISE * moments.variance / moments.mean
    if most * LARGEST_MEAN < moments.mean:
        raise ConflictError("The samples are not small counts, and vary too little for mmpp to scale them.")
    quanta = np.array([float(f"{quantum:.2g}") for quantum in most * 0.5 ** np.arange(24)]).clip(max(least, 1e-40))
    quanta = np.unique(quanta.round().clip(1) if moments.whole else quanta)
    below = np.cumsum(weights)
    places = np.searchsorted(below, (np.arange(2 * _POINTS) + 0.5) / (2 * _POINTS))

    def distance(quantum: float) -> float:
        fitted = pdtr(np.floor(values[places] / quantum)[:, None], levels / quantum) @ shares
        return float(np.mean((fitted - below[places]) ** 4))

    return float(min(quanta[::-1], key=distance))


def _bandwidths(series: Summaries, quantum: float) -> tuple[Floats, Floats, Floats]:
    """At each scale, for a θ that weighs most the bursts that a link must carry to lose little."""
    rows, (values, weights) = [], series.histogram.with_zeros()
    centred = (values - series.moments.mean) / quantum
    for blocks in series.by_scale():
        means, total = blocks.means / quantum, blocks.weights.sum()
        shares = blocks.weights / total
        mean = shares @ means
        if total >= _FEWEST_BLOCKS and mean > 0:
            noise = np.sqrt(mean / blocks.scale)
            # Steady traffic would lose that much even at its mean, so it is allowed less.
            peak = peak_rate(means, shares, _LOSS * min(1, 2 * np.sqrt(shares @ (means - mean) ** 2) / mean))
            # Neither Poisson noise nor one far sample may decide it alone.
            tilt = min(_TILT / max(peak - mean, 2 * noise, (means.max() - mean) / 8), blocks.scale)
            excess = np.log(shares @ np.exp(tilt * (means - mean))) / tilt
            poisson = mean * (np.expm1(tilt / blocks.scale) * blocks.scale / tilt - 1)
            alone = logsumexp(tilt / blocks.scale * centred, b=weights / weights.sum()) * blocks.scale / tilt
            # A far sample that the blocks missed would make `alone` far too high, hence its limit.
            rows.append((blocks.scale, tilt, max(excess, poisson, min(alone, 3 * excess) * (mean >= FEW))))
    scales, tilts, excesses = np.array(rows, float).reshape(-1, 3).T
    return scales, tilts, excesses
