"""How forecasts would have done on a stream's own past."""

from contextlib import suppress

import numpy as np

from traffictwin.analysis.forecasting.past import MONTH, Past
from traffictwin.analysis.forecasting.projection import Projection
from traffictwin.base.errors import ConflictError
from traffictwin.base.values import Value

_MOST, _FEWEST = 10, 3  # forecasts


class Backtest(Value):
    """How forecasts did when made every four weeks, each from only the history before it."""

    forecasts: int
    ahead: float
    """The seconds from each forecast to the middle of the four weeks that it was for. That is about as far ahead as
    the period asked for, or as the history allows."""
    error: float
    """Their typical error, as a fraction: the geometric mean of the factors by which they were off, less 1."""
    naive_error: float
    """That of repeating the four weeks before."""
    within: float
    """The share of outcomes from `low` to `high`, which should be about 0.8."""


def backtest_of(past: Past, ahead: float) -> Backtest | None:
    weeks, rows = past.weeks(), []
    months = (len(weeks.p95) - 2) // 4  # that have two weeks before them
    lead = max(min(round(ahead / MONTH - 0.5), months - _FEWEST), 0)
    outcomes = {age: past.month_p95(age) for age in {*range(_MOST), *range(lead + 1, lead + 1 + _MOST)}}
    for age in range(min(months - lead, _MOST)):
        if (outcome := outcomes[age]) and (before := outcomes[age + lead + 1]):
            with suppress(ConflictError):
                earlier = Projection(weeks.without_last(4 * (age + lead + 1)), 0.0)
                if earlier.follows_p95:
                    rows.append([outcome, before, *np.ravel(earlier.p95(np.array([lead * MONTH]), MONTH))])
    if not rows:
        return None
    real, naive, centre, low, high = np.log(rows).T
    return Backtest(
        forecasts=len(rows),
        ahead=(lead + 0.5) * MONTH,
        error=np.expm1(np.abs(centre - real).mean()),
        naive_error=np.expm1(np.abs(naive - real).mean()),
        within=np.mean((low <= real) & (real <= high)),
    )
