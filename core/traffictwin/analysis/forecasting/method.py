"""A level, a trend and a yearly season from the logarithms of weekly values, and how far off they may be.

    log value, h weeks on = level + slope·h + season(h)

Most links wander and jump, and a few grow for years. So the level follows the newest weeks, and the slope leaves out
jumps and is shrunk towards none by as much as it is uncertain. The range is this level's own past errors, widened with
the horizon, and the slope's uncertainty. A short history is taken to be about as erratic as links usually are.
"""

import math

import numpy as np

from traffictwin.base.arrays import Floats

WEEKS_A_YEAR = 52
_WINDOW = 3 * WEEKS_A_YEAR  # older weeks say little of today's growth
_LONG_GAP = 8  # weeks; what came before one says little of today's level
_JUMP = 6.0  # a change of more than so many standard deviations is a shift of level, or a passing event
_STEPS = 0.1 / WEEKS_A_YEAR  # a jump that adds less than this to the slope is one of the steps that links grow by
_USUAL_SLOPE = 0.6 / WEEKS_A_YEAR  # the standard deviation of the slope's prior, whose mean is 0
_STEEPEST = math.log(4) / WEEKS_A_YEAR  # fourfold a year, once it has been seen for a quarter
_USUAL_STEP = 0.05  # of a link's weekly wandering
_USUAL_ERROR, _USUAL_WEIGHT = 0.12, 3  # of a forecast for next month, and the weeks of history that this counts as
_MEMORY = 26  # weeks; the half-life of past errors
_DOUBLING = math.log(2)
_ERRORS_TO_BOUND = 1.8  # mean errors; a normal distribution has 1.6, but these means are themselves estimates
_WIDENING = 0.4  # the power of the horizon; a random walk has 0.5
NORMAL_90 = 1.2816


class Trend:
    """Time is in weeks from the end of the last weekly value."""

    def __init__(self, logs: Floats) -> None:
        """`logs` are oldest first, with NaN for gaps, and at least two are known."""
        places = np.flatnonzero(~np.isnan(logs))
        places = places[places >= min(places[-1] - _WINDOW, places[-2])]
        times, values = places - len(logs) + 0.5, logs[places]
        self._newest = float(times[-1])
        self._season = _season(times, values)
        values = values - self._seasonal(times)
        gaps, changes = np.diff(times), np.diff(values)
        surprises = np.abs(changes - gaps * _median(changes / gaps))
        self._jump = _JUMP * 1.48 * _median(surprises)
        # A jump is left out by degrees, or one near the limit would swing the slope with the slightest noise.
        counted = np.interp(surprises / max(self._jump, _STEPS * (times[-1] - times[0])), [0.75, 1.25], [1, 0])
        usual = gaps * (counted @ changes) / (counted @ gaps)
        steady = np.append(0.0, (counted * changes + (1 - counted) * usual).cumsum())
        self._fit_slope(times, steady, jumps=float((1 - counted).sum()))
        self._fit_level(times, values - self.slope * times, steady - self.slope * times)

    def _fit_slope(self, times: Floats, steady: Floats, jumps: float) -> None:
        """`steady` is the history without its jumps."""
        span = times[-1] - times[0]
        weekly = np.interp(np.arange(times[0], times[-1] + 0.5), times, steady)
        lag = WEEKS_A_YEAR if span >= 1.25 * WEEKS_A_YEAR else len(weekly) // 2  # a whole year cancels any season
        slope = _median(weekly[lag:] - weekly[:-lag]) / lag
        # A random walk's drift is known to within its variance a week, over the weeks that it was seen for.
        lag = min(max(len(times) // 3, 1), 4)
        spans = times[lag:] - times[:-lag]
        wandering = np.square(steady[lag:] - steady[:-lag] - slope * spans).sum() / spans.sum()
        variance = float(wandering + (_USUAL_STEP**2 + jumps * self._jump**2) / len(times)) / span
        trust, steepest = _USUAL_SLOPE**2 / (_USUAL_SLOPE**2 + variance), _STEEPEST * min(span / 13, 1)
        self.slope = float(min(max(trust * slope, -steepest), steepest))
        self.is_held_back = abs(trust * slope) > steepest
        """Whether the history is steeper than is carried forward."""
        self._slope_error = math.sqrt(trust * variance)

    def _fit_level(self, times: Floats, flat: Floats, steady: Floats) -> None:
        """The mean of the last week, the median of three, and exponential smoothing. Earlier levels give the errors."""
        count, middle = len(flat), _medians_of_three(flat)
        smooth = steady[0] + np.convolve(steady - steady[0], 0.5 ** np.arange(1, 13))[:count]
        last = (flat - middle).clip(-_DOUBLING, _DOUBLING)
        levels = middle + (last + smooth - _medians_of_three(steady)) / 3
        gaps = np.diff(times)
        if resumed := [age for age in (1, 2) if age < count and gaps[-age] > _LONG_GAP]:
            levels[-1] = flat[-resumed[0] :].mean()
        self._level = float(levels[-1])
        self.unconfirmed = float(flat[-1] - levels[-1]) if abs(flat[-1] - middle[-1]) > max(self._jump, 0.2) else 0.0
        """How far from the level the last week has jumped. It may or may not stay there."""
        sums, firsts = flat.cumsum(), np.arange(count - 1)
        lasts = np.minimum(firsts + 4, count - 1)
        errors = np.abs((sums[lasts] - sums[firsts]) / (lasts - firsts) - levels[:-1]).clip(max=1.0)
        weights = 0.5 ** ((times[-1] - times[1:]) / _MEMORY)
        self._error = float(weights @ errors + _USUAL_WEIGHT * _USUAL_ERROR) / (weights.sum() + _USUAL_WEIGHT)
        self._noise = _median(np.abs(np.diff(flat)))

    def _seasonal(self, weeks: Floats) -> Floats | float:
        if self._season is None:
            return 0.0
        return np.interp(weeks - self._newest - 1, np.arange(WEEKS_A_YEAR), self._season, period=WEEKS_A_YEAR)

    def centre(self, weeks: Floats) -> Floats:
        return np.asarray(self._level + self.slope * weeks.clip(max=10 * WEEKS_A_YEAR) + self._seasonal(weeks))

    def reach(self, weeks: Floats, length: float = 4.0) -> tuple[Floats, Floats]:
        """From the centre down to the 10% bound and up to the 90% bound, for a period with its middle then."""
        ahead = (weeks - self._newest - 0.5).clip(2, 10 * WEEKS_A_YEAR)
        wander = _ERRORS_TO_BOUND * self._error * (ahead / 2) ** _WIDENING
        noise = self._noise**2 * max(1 / max(length, 1) - 1 / 4, 0)  # which four weeks would have averaged
        reach = np.sqrt(wander**2 + NORMAL_90**2 * ((self._slope_error * ahead) ** 2 + noise))
        return reach + max(-self.unconfirmed, 0), reach + max(self.unconfirmed, 0)


def _season(times: Floats, values: Floats) -> Floats | None:
    """For each of the next 52 weeks: what the last two years agree on, as far as they also rose and fell together."""
    if times[-1] - times[0] < 2 * WEEKS_A_YEAR - 1:
        return None
    weeks = np.arange(1 - 2 * WEEKS_A_YEAR, 1)
    years = np.interp(times[-1] + weeks, times, values).reshape(2, -1)
    years -= _median(years[1] - years[0]) / WEEKS_A_YEAR * weeks.reshape(2, -1)
    before, after = years[:, 4:] - years[:, :-4]
    likeness = before @ after / (math.sqrt((before @ before) * (after @ after)) + 1e-9)
    if likeness < 0.4:  # two years of a random walk are often as alike as this
        return None
    first, second = (year - _median(year) for year in years)
    agreed = np.where(first * second > 0, np.where(np.abs(first) < np.abs(second), first, second), 0.0)
    return np.asarray(agreed * min((likeness - 0.4) / 0.3, 1))


def _medians_of_three(values: Floats) -> Floats:
    padded = np.concatenate((values[:1], values[:1], values))
    return np.asarray(np.sort([padded[2:], padded[1:-1], padded[:-2]], axis=0)[1])


def _median(values: Floats) -> float:
    """NumPy's takes ten times as long on so few."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
