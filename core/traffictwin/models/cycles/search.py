"""Finds a stream's cycles, strongest first, each in what the earlier ones leave.

The periods tried are the setting; or else the lines of the spectrum, an hour, a day, a week, and seven turns of a
cycle found. One is kept if it stands out of the spectrum or predicts held-out turns, explains a hundredth of the
variance, and keeps its phase: a beat that drifts is no guide to the time of a burst.

Over millions of samples, a short cycle that is not a whole number of intervals can be widened or missed.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.cycles import lines
from traffictwin.models.cycles.cycle import MOST_CYCLES, Cycle, Seasons, typical_slots
from traffictwin.models.cycles.profile_fit import MOST_HARMONICS, PLAIN_HARMONICS, fit_profile, predicts_other_turns
from traffictwin.models.cycles.spectrum import Evidence, Spectrum
from traffictwin.models.memo import once_a_stream
from traffictwin.stream.summaries import Summaries

_CALENDAR = (86_400, 604_800, 3_600)  # seconds
_WEEK = 7
_SHORTEST_DAY = 8  # slots
_LEAST_SHARE = 0.01
_FEWEST_EXPECTED_TURNS = 1.9  # two, less the blocks that are still open
_HIGHEST_ORDER = 32  # the strongest line is taken to be at most this harmonic of its cycle
_LEAST_ASYMMETRY = 0.02  # of a profile's variance, in its odd harmonics
_LONGEST_HALF_LIVES = 2  # the faded marginal has all but forgotten the other phases of a longer cycle
_MOST_TRIED = 8

_Fitted = Callable[[float], Cycle]
"""`fit_profile` of the spectrum in hand."""


@once_a_stream
def find_cycles(series: Summaries) -> tuple[Cycle, ...]:
    """Shortest first."""
    setting, interval = series.settings.period, series.interval or 1.0
    if series.splits is None or setting == "none" or not series.moments.variance:
        return ()
    if (evidence := Evidence.of(series.splits)) is None:
        return ()
    longest = _LONGEST_HALF_LIVES * (series.splits.half_life or np.inf)
    calendar = [_in_slots(seconds, interval) for seconds in _CALENDAR]
    cycles: list[Cycle] = []
    tried: list[float] = []
    spectrum, weeks = Spectrum(evidence, cycles), iter(list[Cycle]())
    while len(cycles) < MOST_CYCLES and len(tried) < _MOST_TRIED:
        if len(spectrum.cycles) < len(cycles):
            spectrum = Spectrum(evidence, cycles)
            weeks = _weeks(spectrum, tried)
        if isinstance(setting, str):
            found: Iterator[Cycle] = chain(weeks, _discovered(spectrum, calendar, tried))
        else:
            found = _requested(spectrum, _in_slots(setting, interval), tried)
        if (cycle := next(found, None)) is None:
            break
        share = min(_added_variance(cycles, cycle) * series.moments.mean**2 / series.moments.variance, 1.0)
        if share >= _LEAST_SHARE and cycle.period <= longest and lines.is_steady(spectrum, cycle.period):
            cycles.append(cycle.model_copy(update={"seconds": cycle.period * interval, "share": round(share, 4)}))
        tried.append(cycle.period)
    return tuple(sorted(cycles, key=lambda cycle: cycle.period))


def _in_slots(seconds: float, interval: float) -> float:
    """Without the rounding error of an interval such as 0.04."""
    return float(f"{seconds / interval:.12g}")


def _requested(spectrum: Spectrum, period: float, tried: Sequence[float]) -> Iterator[Cycle]:
    if _can_try(spectrum, period, tried):
        if predicts_other_turns(spectrum, period):
            yield fit_profile(spectrum, period, PLAIN_HARMONICS)
        elif lines.best_prominence(spectrum, np.arange(1, MOST_HARMONICS + 1) / period):
            yield fit_profile(spectrum, period)


def _weeks(spectrum: Spectrum, tried: Sequence[float]) -> Iterator[Cycle]:
    for week in (_WEEK * cycle.period for cycle in spectrum.cycles if cycle.period >= _SHORTEST_DAY):
        if _can_try(spectrum, week, tried) and (
            lines.shows_a_week(spectrum, week) or predicts_other_turns(spectrum, week)
        ):
            yield fit_profile(spectrum, week, PLAIN_HARMONICS)


def _discovered(spectrum: Spectrum, calendar: Sequence[float], tried: Sequence[float]) -> Iterator[Cycle]:
    fitted = cache(partial(fit_profile, spectrum))  # the search often leads from a day to its week, and back
    for line in lines.strongest_lines(spectrum, tried):
        cycle = _shortest(fitted, _whole_cycle(spectrum, fitted, line, calendar, tried))
        day = cycle.period / _WEEK
        if _is_week(cycle) and not lines.is_harmonic(spectrum, 1 / day, tried):
            yield fitted(lines.sharpened_period(spectrum, 1 / day, calendar))
        elif cycle.period not in tried:
            yield cycle
    for period in calendar:
        is_new = _can_try(spectrum, period, tried) and not lines.is_harmonic(spectrum, 1 / period, tried)
        if is_new and lines.best_prominence(spectrum, np.array([1 / period])):
            yield fitted(period)


def _can_try(spectrum: Spectrum, period: float, tried: Sequence[float]) -> bool:
    return period not in tried and period >= 2 and spectrum.turns(1 / period) >= _FEWEST_EXPECTED_TURNS


def _is_week(cycle: Cycle) -> bool:
    """Whether its seventh harmonic stands above those beside it, as a day does and a short burst's does not."""
    if cycle.period < _WEEK * _SHORTEST_DAY:
        return False
    powers = _powers(cycle)
    return bool(2 * powers[_WEEK] > powers[_WEEK - 2 : _WEEK + 3].sum())


def _powers(cycle: Cycle) -> Floats:
    """Of the profile's harmonics, by order."""
    return np.asarray(np.abs(np.fft.rfft(np.subtract(cycle.profile, np.mean(cycle.profile)))) ** 2)


def _whole_cycle(
    spectrum: Spectrum, fitted: _Fitted, frequency: float, calendar: Sequence[float], tried: Sequence[float]
) -> Cycle:
    """The longest cycle of which this frequency is a harmonic, and which has lines of its own."""
    cycle = fitted(lines.sharpened_period(spectrum, frequency, calendar))
    # Blocks show a line at its mirror images too, so those of the cycle in hand must go first.
    rest, longer, strongest = Spectrum(spectrum.evidence, [*spectrum.cycles, cycle]), 0.0, 0.0
    for order in range(2, _HIGHEST_ORDER + 1):
        lower = 1 / (order * cycle.period)
        if rest.turns(lower) >= lines.FEWEST_TURNS and not lines.is_harmonic(rest, lower, tried):
            prominence = lines.best_prominence(rest, lower * np.unique([1, order - 1, order + 1]), _HIGHEST_ORDER)
            if prominence > strongest:
                longer, strongest = order * cycle.period, prominence
    # In traffic with little noise, even the fit's small errors stand out.
    least = _LEAST_SHARE * _added_variance(spectrum.cycles, cycle)
    if strongest and _added_variance(rest.cycles, fit_profile(rest, longer)) >= least:
        return _whole_cycle(spectrum, fitted, 1 / longer, calendar, tried)
    return cycle


def _shortest(fitted: _Fitted, cycle: Cycle) -> Cycle:
    """Half of a cycle whose halves are alike, which is what a mirror image in blocks of 2^j slots leads to."""
    powers = _powers(cycle)
    if cycle.period < 4 or powers[1::2].sum() >= _LEAST_ASYMMETRY * powers.sum():
        return cycle
    return _shortest(fitted, fitted(cycle.period / 2))


def _added_variance(cycles: Sequence[Cycle], cycle: Cycle) -> float:
    """Of the change that one more cycle makes to the factors. A change to hours without traffic is none."""
    slots = typical_slots([*cycles, cycle])
    before, after = Seasons(cycles).factors(slots, 1), Seasons([*cycles, cycle]).factors(slots, 1)
    return float(np.var(after / after.mean() - before / before.mean()))
