"""The distribution of the number of arrivals in an interval of length u (Koide, sections 2.2.2 and 2.4.1).

With C one over the mean gap, and H_n(s) the probability that n gaps add up to s or less:

    P(0; u) = 1 - C·∫_0^u (H_0 - H_1) ds                                          (31)
    P(n; u) = C·∫_0^u (H_{n-1} - 2H_n + H_{n+1}) ds                               (32)
    Σ B(n; u)·z^n = Σ P(n; u)·(Σ c_m·z^m)^n        with bulks of m arrivals       (66)

The gaps are put on a lattice in a way that keeps their mean, and added up by Fourier transform. For Poisson
arrivals each probability is within 1e-5 of the exact one.

The span may hold about 2,000 distinct arrival times at most.
"""

from typing import Protocol

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.values import Figure, Value
from traffictwin.models.arrivals.gaps import GapLaw

_MOST_EXPECTED, _MOST_COUNTS = 2000, 200_000
_FEWEST_CELLS, _MOST_CELLS, _CELLS_A_GAP = 2**12, 2**16, 256
_NEGLIGIBLE = 1e-9


class CountDistribution(Value):
    seconds: float
    mean: float
    variance: float
    dispersion: float | None
    """The variance over the mean; null if no arrival is expected."""
    limiting_dispersion: Figure
    """What that tends to over long intervals."""
    probabilities: list[float]
    """Of 0, 1, 2, … arrivals, until less than 1e-9 remains."""


class KnowsCounts(Protocol):
    """A model with the capability `counts`."""

    def count_distribution(self, seconds: float, *, start: float | None = None) -> CountDistribution: ...


def without_bulk(gaps: GapLaw, expected: float, grain: float) -> Floats:
    """P(n; u), for the u in which so many are expected. A gap of `grain` is kept exact."""
    if expected > _MOST_EXPECTED:
        raise BadInputError(
            f"{expected:.0f} arrival times are expected, and the limit is {_MOST_EXPECTED}. Ask for fewer seconds."
        )
    if expected < _NEGLIGIBLE:
        return np.array([1 - expected, expected])
    cells = int(np.clip(2 ** np.ceil(np.log2(_CELLS_A_GAP * expected)), _FEWEST_CELLS, _MOST_CELLS))
    span = expected * gaps.moment(1)
    step = grain / (grain * cells // span) if grain * cells >= span else span / cells
    # Sharing each gap between its two nearest lattice points keeps the mean. Gaps beyond u can be left out.
    above = -np.diff(gaps.excess(np.linspace(0, step * cells, cells + 1))) / step
    if expected < 1e-3:  # the differences above would drown in rounding error
        above = gaps.above(step * (np.arange(cells) + 0.5))
    # Damping stops the sums from wrapping round.
    damping = 1e-4 ** (np.arange(cells) / cells)
    gap = np.fft.rfft(-np.diff(above, prepend=1.0) * damping, 4 * cells)
    # ∫H_n is the mean of u - S_n where that is positive, which is one inner product (Parseval).
    term = (
        np.fft.rfft((1 - np.arange(cells) * step / span).clip(0) / damping, 4 * cells).conj()
        * (1 - gap)
        * expected
        / (2 * cells)
    )
    term[[0, -1]] /= 2
    at_least = [1.0, float(term.real.sum())]
    while at_least[-1] > _NEGLIGIBLE:
        _require_few(len(at_least) * 10)
        term *= gap
        at_least.append(float(term.real.sum()))
        if len(at_least) % 16 == 0:
            alive = np.abs(term) > 1e-20
            term, gap = term[alive], gap[alive]
    return np.asarray(-np.diff(at_least).clip(max=0))


def in_bulk(probabilities: Floats, bulk: Floats) -> Floats:
    """B(n; u) from P(n; u), where `bulk` holds c_1, c_2, …"""
    if len(bulk) == 1:
        return probabilities
    sizes, times = np.arange(1, len(bulk) + 1), len(probabilities)
    reach = int(times * (bulk @ sizes) + 8 * np.sqrt(times * (bulk @ sizes**2))) + 4 * len(bulk)
    _require_few(reach)
    generating = np.polynomial.polynomial.polyval(np.fft.rfft(np.append(0, bulk), 2 * reach), probabilities)
    counts = np.fft.irfft(generating).clip(0)
    return np.asarray(counts[: np.searchsorted(np.cumsum(counts), counts.sum() - _NEGLIGIBLE) + 1])


def _require_few(counts: int) -> None:
    if counts > _MOST_COUNTS:
        raise BadInputError("The count could be too large for its distribution to be listed. Ask for fewer seconds.")
