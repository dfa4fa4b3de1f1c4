"""Picks out the lines of a spectrum, and the periods that they belong to.

A line found by searching must stand out by more than the best of all the frequencies searched would by chance. A
period that there is reason to expect is one trial among a few, so it needs less.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.cycles.profile_fit import MOST_HARMONICS
from traffictwin.models.cycles.spectrum import Spectrum

FEWEST_TURNS = 4
_PROMINENCE = 10.0  # noise reaches this at one given frequency about once in 5,000 streams
_SEARCH_MARGIN = 12.0  # above the logarithm of the number of frequencies, which is what the best of noise reaches
_WEEKEND_ORDERS = np.array([1, 2, 3, 5, 6, 8])  # it lowers the level, and the swing of the seventh harmonic too
_WEEKEND_POWER = 16.5  # the sum of six exponentials reaches this once in 1,000
_WHOLE_PERIODS = np.arange(2, 257)  # always tried, as the transforms of a long stream's fine octaves reach few blocks
_HIGHEST_KNOWN = 256  # beyond this harmonic, a long cycle's would seem to be everywhere
_LINES_TRIED = 6
_SIDEBANDS = 12
_MOST_SPREAD = 0.6  # a day that falls silent at weekends has 0.4
_ZOOM = np.linspace(-1, 1, 33)
_SNAP_POWER, _SNAP_SHARE = 3.0, 0.02  # a whole period may lose so much power: by noise, or by a phase that wanders


def strongest_lines(spectrum: Spectrum, known: Sequence[float]) -> Iterator[float]:
    """Frequencies that stand out, other than the harmonics of the known periods."""
    peaks = np.array(spectrum.peaks + [(1 / period, 0.0) for period in _WHOLE_PERIODS.tolist()])
    peaks = peaks[peaks[:, 0] * spectrum.evidence.spans_at(peaks[:, 0]) >= FEWEST_TURNS]
    powers, seen = spectrum.power(peaks[:, 0].copy()), list[float]()
    for index in np.argsort(-powers, kind="stable"):
        if powers[index] < _PROMINENCE or len(seen) == _LINES_TRIED:
            return
        frequency, error = peaks[index].tolist()
        if not is_harmonic(spectrum, frequency, known) and not is_harmonic(spectrum, frequency, seen, highest=1):
            nearby = np.minimum(frequency + error * _ZOOM, 0.5)
            frequency = float(nearby[spectrum.power(nearby).argmax()])
            seen.append(1 / frequency)
            least = np.log(spectrum.turns(frequency)) + _SEARCH_MARGIN
            if spectrum.prominence(frequency) >= least and not _is_mirrored(spectrum, frequency):
                yield frequency


def _is_mirrored(spectrum: Spectrum, frequency: float) -> bool:
    """Whether it is the image of a far stronger line, such as that of a beat that was turned down."""
    images = np.abs(np.add.outer(1 / spectrum.evidence.scales, [-frequency, frequency])).ravel()
    powers = spectrum.power(np.append(frequency, images[(images > frequency) & (images <= 0.5)]))
    return bool(powers.max() > 2 * powers[0])


def best_prominence(spectrum: Spectrum, frequencies: Floats, trials: int = 1) -> float:
    """That of the best of these lines, or 0 if noise could reach it in so many trials of them all."""
    least, frequencies = _PROMINENCE + np.log(trials * len(frequencies)), frequencies[frequencies <= 0.5]
    best = max(map(spectrum.prominence, frequencies[spectrum.power(frequencies) >= least]), default=0.0)
    return best if best >= least else 0.0


def shows_a_week(spectrum: Spectrum, period: float) -> bool:
    """A few weeks make no one line strong, so those of a weekend are added up and set against the gaps between them."""
    gaps = spectrum.power((np.arange(_WEEKEND_ORDERS[-1] + 1) + 1.5) / period)
    background = max(float(np.median(gaps)) / np.log(2), 1.0)
    return bool(spectrum.power(_WEEKEND_ORDERS / period).sum() >= _WEEKEND_POWER * background)


def is_harmonic(spectrum: Spectrum, frequency: float, periods: Sequence[float], highest: int = _HIGHEST_KNOWN) -> bool:
    """Whether it cannot be told from a harmonic of one of these periods."""
    orders = np.clip(np.rint(frequency * np.array(periods)), 1, highest)
    return bool((np.abs(frequency - orders / periods) * spectrum.evidence.span(frequency) < 1).any())


def sharpened_period(spectrum: Spectrum, frequency: float, calendar: Sequence[float]) -> float:
    """The period that suits all strong harmonics best; a calendar's or a whole one, if that cannot be told from it."""
    resolution = 1 / spectrum.evidence.span(frequency)
    for period in calendar:
        if period >= 2 and abs(1 / period - frequency) < resolution / 2:
            return period
    orders = _strong_orders(spectrum, frequency)
    nearby = frequency + resolution / (2 * orders[-1]) * _ZOOM
    totals = spectrum.power(np.outer(nearby, orders).ravel()).reshape(len(nearby), -1).sum(axis=1)
    period = max(1 / float(nearby[totals.argmax()]), 2.0)
    whole = spectrum.power(orders / round(period)).sum()
    return float(round(period)) if whole >= (1 - _SNAP_SHARE) * totals.max() - _SNAP_POWER else period


def is_steady(spectrum: Spectrum, period: float) -> bool:
    """Whether its lines hold well more power than their sidebands, to which a phase that drifts spreads it."""
    harmonics = _strong_orders(spectrum, 1 / period) / period
    steps = np.arange(2, min(_SIDEBANDS, spectrum.turns(1 / period) / 2) + 1)
    sidebands = (harmonics[:, None] + np.append(-steps, steps) / spectrum.evidence.span(1 / period)).ravel()
    spread = (spectrum.power(sidebands[sidebands <= 0.5]) - 1).sum()
    return bool(spread < _MOST_SPREAD * spectrum.power(harmonics).sum())


def _strong_orders(spectrum: Spectrum, frequency: float) -> Floats:
    orders = np.arange(1.0, min(MOST_HARMONICS, int(0.5 / frequency)) + 1)
    powers = spectrum.power(frequency * orders)
    return np.asarray(orders[powers >= min(_PROMINENCE, powers.max())], np.float64)
