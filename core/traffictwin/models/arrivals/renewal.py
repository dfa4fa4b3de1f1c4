"""`renewal`: independent gaps, with bulk arrivals and a rate that may change (Koide, section 2)."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats
from traffictwin.base.conversion import Seconds, Time, in_seconds
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.values import Figure, Value, figure
from traffictwin.models.arrivals import counting
from traffictwin.models.arrivals.change import Change
from traffictwin.models.arrivals.change_fit import ChangeOptions, fit_change, steadied
from traffictwin.models.arrivals.clock import Clock, steady
from traffictwin.models.arrivals.gaps import (
    ExponentialGaps,
    GapLaw,
    HyperexponentialGaps,
    MovingGaps,
    ParetoGaps,
    TableGaps,
    WeibullGaps,
    cv2,
    require_mean,
)
from traffictwin.models.arrivals.process import ArrivalProcess, arrivals_of, instants
from traffictwin.models.distribution import Probability, check_components, shares
from traffictwin.models.tails.hyperexponential import Hyperexponential
from traffictwin.models.tails.independent import Independent
from traffictwin.models.tails.pareto import Pareto
from traffictwin.models.tails.phase_type import too_steady
from traffictwin.models.tails.weibull import Weibull
from traffictwin.models.timing import repeated
from traffictwin.online.arrival_profile import ARRIVALS
from traffictwin.online.histogram import Histogram
from traffictwin.stream.summaries import Summaries

_LARGEST_BULK = 4096
_FITTED: dict[str, tuple[type[Independent], Any]] = {
    "hyperexponential": (Hyperexponential, HyperexponentialGaps),
    "weibull": (Weibull, WeibullGaps),
    "pareto": (Pareto, ParetoGaps),
}


class RenewalOptions(ChangeOptions):
    law: Literal["table", "exponential", "hyperexponential", "weibull", "pareto"] = "table"
    """The distribution of the gaps; `table` is the one measured."""


class RenewalParameters(Value):
    gaps: MovingGaps
    """Between the times at which something arrives. With `change`, only their shape matters."""
    bulk: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=_LARGEST_BULK)] = (1.0,)
    """c_1, c_2, …: the chances that 1, 2, … arrivals share a time."""
    change: Change | None = None

    @model_validator(mode="after")
    def _bulk_is_a_distribution(self) -> Self:
        check_components(self.bulk, 0.0)
        return self


class RenewalFit(Value):
    rate: float
    """Arrivals a second."""
    cv2: Figure
    """Of the gaps."""
    mean_bulk: float


class RenewalProcess(ArrivalProcess):
    """A model whose instants are independent gaps apart, so that its counts have a known distribution."""

    CAPABILITIES = ("counts",)

    @abstractmethod
    def _ingredients(self) -> tuple[GapLaw, Floats, Change | None]:
        """The gaps, the chance of each size of bulk, and the change."""

    @property
    def event_rate(self) -> float:
        gaps, bulk, change = self._ingredients()
        return change.mean_rate if change else _mean(bulk) / gaps.moment(1)

    @property
    def _grain(self) -> float:
        """A gap that may occur exactly, again and again."""
        return self._ingredients()[0].moment(1)

    def _clock(self, start: float) -> Clock:
        change = self._ingredients()[2]
        return change.clock(start) if change else steady(self.event_rate)

    def _offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        gaps, bulk, _ = self._ingredients()
        for times in instants(gaps, self._clock(start), _mean(bulk) / scale, random):
            yield from repeated(times, 1 + random.choice(len(bulk), len(times), p=bulk)) if len(bulk) > 1 else [times]

    def count_distribution(self, seconds: Seconds, *, start: Time | None = None) -> counting.CountDistribution:
        """The chance of each number of arrivals in an interval (equation 45).

        Parameters
        ----------
        seconds
            The interval's length, or a timedelta.
        start
            When it begins, as for `draw`. It matters only where the rate changes.

        Examples
        --------
        >>> requests = traffictwin.fit(np.arange(0, 100, 0.5), "renewal", kind="arrivals")
        >>> round(requests.count_distribution(10).mean)
        20
        """
        return self._count_distribution(in_seconds(seconds, "seconds"), start)

    def _count_distribution(self, seconds: float, start: Time | None) -> counting.CountDistribution:
        if not 0 < seconds <= 1e10:
            raise BadInputError(f"seconds should be above 0 and at most 1e10, not {seconds!r}.")
        gaps, bulk, _ = self._ingredients()
        mean, each = max(self._clock(self.checked_start(start)).due(seconds), 0.0), _mean(bulk)
        probabilities = counting.in_bulk(counting.without_bulk(gaps, mean / each, self._grain), bulk)
        variance = float(probabilities @ (np.arange(len(probabilities)) - mean) ** 2)
        return counting.CountDistribution(
            seconds=seconds,
            mean=mean,
            variance=variance,
            dispersion=variance / mean if mean > 1e-12 else None,
            limiting_dispersion=figure(_limiting_dispersion(gaps, bulk)),
            probabilities=probabilities.tolist(),
        )


class Renewal(RenewalProcess):
    """Independent gaps. It has the stream's gaps and its slow changes, but not the bursts between the two."""

    OPTIONS = RenewalOptions
    EXAMPLE: ClassVar[dict[str, Any]] = {"gaps": {"law": "weibull", "shape": 0.7, "scale": 0.1}, "bulk": [0.8, 0.2]}

    model: Literal["renewal"] = "renewal"
    parameters: RenewalParameters
    fit: RenewalFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: RenewalOptions) -> Self:
        arrivals = arrivals_of(series)
        measured = TableGaps.of(series.histogram, zeros=False)
        gaps, bulk = _fit_gaps(series, measured, options.law), _fit_bulk(arrivals.bulks)
        dispersion = _limiting_dispersion(measured.without_silences(arrivals.profile.width), bulk)
        change = fit_change(arrivals.profile, ARRIVALS, options.change, dispersion)
        fit = RenewalFit(rate=1 / series.moments.mean, cv2=figure(cv2(gaps)), mean_bulk=_mean(bulk))
        gaps = steadied(gaps, change) if isinstance(gaps, TableGaps) else gaps
        warnings = too_steady(series, cure="Use law=table.") if options.law == "hyperexponential" else ()
        return cls(
            parameters=RenewalParameters.parse({"gaps": gaps, "bulk": bulk, "change": change}),
            fit=fit,
            warnings=warnings,
        )

    def _ingredients(self) -> tuple[GapLaw, Floats, Change | None]:
        return self.parameters.gaps, shares(self.parameters.bulk), self.parameters.change


def _mean(bulk: Floats) -> float:
    return float(bulk @ np.arange(1, len(bulk) + 1))


def _limiting_dispersion(gaps: GapLaw, bulk: Floats) -> float:
    """Equation 39, and the variance of the bulks."""
    return float(_mean(bulk) * (cv2(gaps) - 1) + bulk @ np.arange(1, len(bulk) + 1) ** 2 / _mean(bulk))


def _fit_gaps(series: Summaries, measured: TableGaps, law: str) -> GapLaw:
    if law in ("table", "exponential"):
        return measured if law == "table" else ExponentialGaps(rate=1 / measured.moment(1))
    model, form = _FITTED[law]
    fitted = model.from_stream(series, model.OPTIONS())
    require_mean(fitted.parameters)
    fields = fitted.parameters.model_dump(exclude={"zero_mass", "decimals"})
    if "scale" in fields:  # the likelihood gives the shape, but can miss the rate by half
        fields["scale"] *= measured.moment(1) / fitted.parameters.moment(1)
    gaps: GapLaw = form.parse(fields)
    return gaps


def _fit_bulk(bulks: Histogram) -> Floats:
    """A bin's weight is shared between the whole numbers on either side of its mean."""
    if not len(bulks.counts):
        return np.ones(1)
    if bulks.counts @ (bulks.means - _LARGEST_BULK).clip(0) > bulks.counts @ bulks.means / 100:
        raise ConflictError(
            f"renewal takes bulks of up to {_LARGEST_BULK}, and about {bulks.means[-1]:.0f} arrivals share one time. "
            "Send finer times."
        )
    sizes = bulks.means.round(9).clip(1, _LARGEST_BULK) - 1
    lower, upper, part = np.floor(sizes).astype(int), np.ceil(sizes).astype(int), sizes % 1
    weights = np.bincount(np.append(lower, upper), np.append(bulks.counts * (1 - part), bulks.counts * part))
    return np.asarray(weights / weights.sum())
