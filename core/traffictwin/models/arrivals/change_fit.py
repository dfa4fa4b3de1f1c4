"""Turns a stream's counts over time into a table of change, and decides whether one is called for."""

from typing import Literal

import numpy as np
from scipy.special import chdtrc, fdtri

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.values import Value
from traffictwin.models.arrivals.change import CountTable
from traffictwin.models.arrivals.gaps import TableGaps
from traffictwin.online.arrival_profile import PARTS, ROUNDS, ArrivalProfile

_SIGNIFICANCE = 1e-3
_WEEK = 7
_FEWEST_IN_A_BLOCK = 20  # on average; fewer would make a table of noise


class ChangeOptions(Value):
    change: Literal["auto", "none", "daily", "weekly", "open"] = "auto"
    """How the rate varies: not at all; with the day (or the stream's `period`); with the week (seven of them); or as
    it did from the first arrival to the last. `auto` takes a cycle that repeats, else `open` unless the stream is
    steady or has a half-life."""


def steadied(gaps: TableGaps, change: CountTable | None) -> TableGaps:
    """Measured gaps without the silences and the unevenness that the change will put back."""
    return gaps.without_silences(change.times[1] - change.times[0]).narrowed(change.unevenness) if change else gaps


def fit_change(profile: ArrivalProfile, row: int, wanted: str, dispersion: float) -> CountTable | None:
    """`dispersion` is the variance over the mean that the outline's counts would have in a steady stream."""
    counts, watched = profile.folded()
    if wanted == "auto" and profile.cyclic:
        daily = _repeats(counts[row], watched, 1)
        wanted = "weekly" if _repeats(counts[row], watched, _WEEK) else "daily" if daily else wanted
    if wanted in ("daily", "weekly"):
        return _periodic(counts[row], watched, profile.period, wanted)
    # A stream that forgets is to be drawn as it is now, not as it went.
    if wanted == "none" or (wanted == "auto" and profile.forgets):
        return None
    edges, blocks = profile.outline()
    firsts = np.unique(np.linspace(0, len(edges) - 1, int(blocks[row].sum() / _FEWEST_IN_A_BLOCK) + 2).astype(int))
    edges, seen = edges[firsts], np.add.reduceat(blocks[row], firsts[:-1])
    if not seen.sum() or np.diff(edges).min() < 1e-9:
        return None
    expected = seen.sum() * np.diff(edges) / (edges[-1] - edges[0])
    # One more than the variance, for a count in a window is a whole number however regular the gaps.
    misfit = ((seen - expected) ** 2 / (dispersion * expected + 1)).sum()
    steady = len(seen) < 2 or chdtrc(len(seen) - 1, misfit) > _SIGNIFICANCE
    return None if steady and wanted == "auto" else CountTable.parse({"times": edges, "counts": seen})


def _periodic(counts: Floats, watched: Floats, period: float, name: str) -> CountTable | None:
    parts, width = PARTS * (_WEEK if name == "weekly" else 1), period / PARTS
    counts, watched = (sums.reshape(-1, parts).sum(axis=0) for sums in (counts, watched))
    if not watched.all():
        raise ConflictError(
            f"change={name} needs arrivals over a whole cycle of {parts * width:g} s. Use change=open until then."
        )
    table = {"times": width * np.arange(parts + 1), "counts": counts / watched * width, "periodic": True}
    return CountTable.parse(table) if counts.any() else None


def _repeats(counts: Floats, watched: Floats, periods: int) -> bool:
    """Whether the hours of a day, or the days of a week, differ by more than one round does from the next (F test)."""
    if periods == _WEEK:
        counts, watched = (sums.reshape(ROUNDS, PARTS).sum(axis=1) for sums in (counts, watched))
    else:  # in threes, as neighbouring hours share their noise
        counts, watched = (sums.reshape(-1, 3).sum(axis=1) for sums in (counts, watched))
    phases = _WEEK if periods == _WEEK else PARTS // 3
    seen = np.flatnonzero(watched > 0.2 * watched.max())
    if not len(seen) or np.bincount(seen % phases, minlength=phases).min() < 2:
        return False
    # Square roots give busy and quiet hours about the same noise.
    levels = np.sqrt(counts[seen] / watched[seen])
    means = (np.bincount(seen % phases, levels) / np.bincount(seen % phases))[seen % phases]
    between, within = ((means - levels.mean()) ** 2).sum() / (phases - 1), ((levels - means) ** 2).sum()
    freedom = len(seen) - phases
    return bool(between * freedom > within * fdtri(phases - 1, freedom, 1 - 10 * _SIGNIFICANCE))
