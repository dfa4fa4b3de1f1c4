"""The forms in which a document says how the rate changes with time (Koide, sections 2.3.3 and 2.3.4).

Each gives the T of `clock.py`. Where a table has ended, the rate is the table's mean.
"""

from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import gammainc

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Between, Value, needs
from traffictwin.models.arrivals.clock import Clock, Warp
from traffictwin.models.arrivals.spline import Spline

Times = Annotated[tuple[Annotated[float, Field(ge=0, le=1e30)], ...], Field(min_length=2, max_length=20_000)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
_LEAST_RATE = 1e-10
_LARGEST_SURGE = 1e10


class Tabulated(Value):
    times: Times
    """Rising, in seconds. Those of a periodic table are tied to the clock: 0 is midnight UTC on a Thursday."""
    periodic: bool = False
    """Whether the table repeats, with its last time the same as its first."""
    before: Amount | None = None
    """The rate before an open table begins, from which a warm-up draws. By default the rate that it begins with."""

    @model_validator(mode="after")
    def _is_a_timetable(self) -> Self:
        if (np.diff(self.times) < 1e-9).any():
            raise ValueError("times should rise")
        if self.mean_rate < _LEAST_RATE:
            raise ValueError("the table has no arrivals, or next to none")
        return self

    @property
    @abstractmethod
    def counts_by_interval(self) -> Floats: ...

    @property
    def _opening_rate(self) -> float:
        return float(self.counts_by_interval[0]) / (self.times[1] - self.times[0])

    @abstractmethod
    def _inverse(self) -> Warp:
        """T within the table, in seconds from its first time."""

    @property
    def span(self) -> float:
        return self.times[-1] - self.times[0]

    @property
    def mean_rate(self) -> float:
        return float(self.counts_by_interval.sum()) / self.span

    @property
    def peak_rate(self) -> float:
        return float((self.counts_by_interval / np.diff(self.times)).max())

    @property
    def unevenness(self) -> float:
        """The factor by which T raises the gaps' second moment, if the rate changes slowly."""
        counts, widths = self.counts_by_interval, np.diff(self.times)
        counts, widths = counts[counts > 0], widths[counts > 0]
        return float((widths**2 / counts).sum() * counts.sum() / widths.sum() ** 2)

    def clock(self, start: float) -> Clock:
        """An open table begins with the trace, unless the trace's start lies within it."""
        inverse, counts, rate = self._inverse(), self.counts_by_interval, self.mean_rate
        total, opening = counts.sum(), self._opening_rate if self.before is None else self.before

        def time_of(due: Floats) -> Floats:
            if self.periodic:
                rounds, rest = np.divmod(due, total)
                return np.asarray(rounds * self.span + inverse(rest))
            before, after = due / max(opening, _LEAST_RATE), self.span + (due - total) / rate
            return np.where(due < 0, before, np.where(due > total, after, inverse(due.clip(0, total))))

        offset = start - self.times[0]
        return Clock(time_of, offset % self.span if self.periodic else offset * (0 <= offset < self.span))


class CountTable(Tabulated):
    form: Literal["counts"] = "counts"
    counts: tuple[Amount, ...]
    """The arrivals expected between each time and the next."""

    @property
    def counts_by_interval(self) -> Floats:
        if len(self.counts) != len(self.times) - 1:
            raise ValueError(f"there are {len(self.counts)} counts, so there should be {len(self.counts) + 1} times")
        return np.array(self.counts)

    def _inverse(self) -> Warp:
        return Spline(np.array(self.times) - self.times[0], self.counts_by_interval, self.periodic)


class RateTable(Tabulated):
    form: Literal["rates"] = "rates"
    rates: tuple[Amount, ...]
    """Arrivals a second at each time, joined by straight lines."""

    @property
    def counts_by_interval(self) -> Floats:
        if len(self.rates) != len(self.times):
            raise ValueError(f"there are {len(self.times)} times but {len(self.rates)} rates")
        return np.asarray(np.convolve(self.rates, [0.5, 0.5], "valid") * np.diff(self.times))

    @property
    def _opening_rate(self) -> float:
        return self.rates[0]

    def _inverse(self) -> Warp:
        times, rates = np.array(self.times) - self.times[0], np.array(self.rates)
        knots, slopes = np.append(0, np.cumsum(self.counts_by_interval)), np.diff(rates) / np.diff(times)

        def time_of(due: Floats) -> Floats:
            n = (np.searchsorted(knots, due, "right") - 1).clip(0, len(slopes) - 1)
            rest = due - knots[n]
            reached = np.sqrt((rates[n] ** 2 + 2 * slopes[n] * rest).clip(0))
            return np.asarray(np.minimum(times[n] + 2 * rest / np.maximum(rates[n] + reached, 1e-200), times[n + 1]))

        return time_of


class Surge(Value):
    """The rate A·t·exp(-a·t) + B, which peaks 1/a seconds after its onset."""

    form: Literal["surge"] = "surge"
    amplitude: Amount
    """A, in arrivals a second, per second."""
    decay: Annotated[float, Field(ge=1e-9, le=1e9)]
    """a, per second."""
    base: Annotated[float, Between(_LEAST_RATE, 1e15)]
    """B, in arrivals a second."""
    onset: Annotated[float, Field(ge=0, le=1e10)] = 0.0
    """Its time, in seconds. A trace that starts over 50/a later takes it as seconds from its own start."""

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if (brought := self.amplitude / self.decay**2) > _LARGEST_SURGE:
            raise ValueError(f"the surge would bring {brought:.3g} arrivals, and the limit is {_LARGEST_SURGE:g}")
        return self

    @property
    def mean_rate(self) -> float:
        return self.base

    @property
    def peak_rate(self) -> float:
        return self.base + self.amplitude / (np.e * self.decay)

    def clock(self, start: float) -> Clock:
        # X is a straight line before the onset and after 50/a. Between them it is inverted on a fine grid.
        times = np.append(0, np.geomspace(1e-9, 50, 20_000)) / self.decay
        knots = self.base * times + self.amplitude / self.decay**2 * gammainc(2, self.decay * times)

        def time_of(due: Floats) -> Floats:
            return np.asarray(np.interp(due, knots, times) + (due - due.clip(0, knots[-1])) / self.base)

        since = start - self.onset
        return Clock(time_of, since if since < times[-1] else -self.onset)


Change = Annotated[CountTable | RateTable | Surge, Field(discriminator="form"), needs("form", "counts, rates or surge")]
