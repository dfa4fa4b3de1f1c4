"""What capacity a stream needs, and what it suffers at a given one.

Replicas of the stream's history are put through a fluid queue, and the answer is their median. One end of
the range is the best case for the history itself, from the replicas' spread. The other allows for another such period,
from how much the quarters of the history differ: traffic has long memory, so whole periods differ about as much.
Both are widened by the model's own error, which is its burstiness score. The range is lopsided on purpose: a period
without the bursts that were seen is no guide to a link.
"""

import math
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from traffictwin.analysis.forecasting.future import Growth, Planned, pattern_of
from traffictwin.analysis.forecasting.period import When
from traffictwin.analysis.link_simulation import DOUBT, SEEN_ENOUGH, LinkSimulation
from traffictwin.analysis.load import Load
from traffictwin.base.conversion import Seconds, Time, in_seconds
from traffictwin.base.errors import BadInputError
from traffictwin.base.keywords import known_keywords
from traffictwin.base.values import Between, Value
from traffictwin.models.base import Model
from traffictwin.readers.traffic import Traffic, as_stream
from traffictwin.selection.replicas import Replicas

_WORTH_SAYING, _DECISIVE = 1.02, 1.1  # factors
_FEW_BURSTS = 0.6  # of the answer; if the median quarter needs less, the others decide it
_ENDLESS = 1e9  # seconds
_BEYOND_BOUND = 1.5  # bursts seldom line up with blocks, so they need more than the blocks show
_MISSED = "The model's replicas miss bursts that the stream's own summaries show."
_MOST_POINTS = 10
_LEVELS = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}

Delay = Annotated[float, Between(0, _ENDLESS)]
LossShare = Annotated[float, Between(0, 0.5)]
Scale = Annotated[float, Between(1e-6, 1e6)]


class Target(Value):
    delay: Delay = 0.0
    """The buffer, as the seconds that the link takes to empty it."""
    loss: LossShare = 0.001
    """The share of the traffic that may be lost."""
    scale: Scale = 1.0
    """Growth: every interval carries this many times the traffic."""


class CurveTarget(Value):
    loss: LossShare = 0.001
    """The share of the traffic that may be lost."""
    scale: Scale = 1.0
    """Growth: every interval carries this many times the traffic."""


class Link(Value):
    capacity: Annotated[float, Field(ge=1e-60, le=1e60)]
    """In the stream's unit a second."""
    delay: Delay = _ENDLESS
    """The buffer, as the seconds that the link takes to empty it. By default it never fills."""
    scale: Scale = 1.0
    """Growth: every interval carries this many times the traffic."""


class Answer(Value):
    model: str
    unit: str | None
    """What is counted each second. For arrivals without sizes, `arrivals`."""
    mean: float
    """The traffic a second, after `scale`."""
    utilisation: float | None
    """The mean over the capacity; null where both are zero."""
    low: float
    high: float
    forecast: Annotated[Planned | None, Field(exclude_if=lambda period: period is None)] = None
    """With `forecast=true`: the period that the answer is for. The range then includes the forecast's own."""
    warnings: list[str]


class Capacity(Answer, Target):
    """`low` and `high` are the range of the capacity."""

    capacity: float
    """In the stream's unit a second."""
    without_suspects: float | None = None
    """About what it would be without the stream's suspects; null if it has none."""


class Loss(Answer, Link):
    """`low` and `high` are the range of the loss."""

    loss: float
    """The share of the traffic that is lost."""
    delay_quantiles: dict[str, float]
    """Of the seconds that traffic waits in the buffer, weighted by its amount."""


class CapacityCurve(Value):
    points: list[Capacity]
    """By rising `delay`: from a tenth of the interval, or of the mean gap with sizes, to a hundredth of the history."""

    def _headline(self) -> dict[str, Any]:
        return {"capacity_by_delay": {point.delay: point.capacity for point in self.points}, "points": self.points}


Question = Target | CurveTarget | Link
Sizing = Capacity | CapacityCurve | Loss


@known_keywords
def required_capacity(
    stream: Traffic,
    *,
    delay: Seconds = 0.0,
    loss: float = 0.001,
    scale: float = 1.0,
    model: Model | str | None = None,
    forecast: bool = False,
    start: Time | None = None,
    duration: Seconds | None = None,
) -> Capacity:
    """The least `capacity` that carries the traffic, in its unit a second, with a range from `low` to `high`.

    Parameters
    ----------
    stream
        A `Stream` of rates or arrivals, or other traffic that `fit` takes.
    delay
        The buffer, as the seconds that the link takes to empty it, or as a timedelta.
    loss
        The share of the traffic that may be lost.
    scale
        Growth: every interval carries this many times the traffic.
    model
        A model of this stream, or a model's name. By default the best.
    forecast, start, duration
        Size the link for a coming period, as `forecast` takes it. `model` must then be a name.

    Examples
    --------
    >>> need = traffictwin.required_capacity(stream, delay=600, loss=0.01, model="mixture")
    >>> need.mean < need.low <= need.capacity <= need.high
    True
    """
    wanted = Target.parse({"delay": in_seconds(delay, "delay"), "loss": loss, "scale": scale})
    return cast(Capacity, _answer(wanted, stream, model, When.if_forecast(forecast, start, duration)))


@known_keywords
def capacity_curve(
    stream: Traffic,
    *,
    loss: float = 0.001,
    scale: float = 1.0,
    model: Model | str | None = None,
    forecast: bool = False,
    start: Time | None = None,
    duration: Seconds | None = None,
) -> CapacityCurve:
    """What `required_capacity` gives for up to ten buffers, from a tenth of the interval to 1% of the history.

    Parameters
    ----------
    stream, loss, scale, model, forecast, start, duration
        As for `required_capacity`.

    Examples
    --------
    >>> points = traffictwin.capacity_curve(stream, loss=0.01, model="mixture").points
    >>> points[0].delay, points[0].capacity > points[-1].capacity
    (30.0, True)
    """
    wanted = CurveTarget.parse({"loss": loss, "scale": scale})
    return cast(CapacityCurve, _answer(wanted, stream, model, When.if_forecast(forecast, start, duration)))


def _answer(asked: Question, traffic: Traffic, model: Model | str | None, when: When | None) -> Sizing:
    stream = as_stream(traffic)
    if when is None:
        return _size(asked, LinkSimulation.of(stream, model), None)
    if isinstance(model, Model):
        raise BadInputError("A forecast fits its own model, to recent traffic. Give a model's name.")
    pattern = pattern_of(stream)
    growth = Growth.of(stream, pattern, when)
    return _size(asked, LinkSimulation.of(pattern.stream, model), growth)


def size_link(asked: Question, replicas: Replicas, growth: Growth | None = None) -> Sizing:
    """`required_capacity`, `capacity_curve` or `link_loss`, for a caller that has the replicas."""
    return _size(asked, LinkSimulation(replicas), growth)


def _size(asked: Question, simulation: LinkSimulation, growth: Growth | None) -> Sizing:
    if isinstance(asked, Link):
        return _coming_loss(asked, simulation, growth) if growth else _loss(asked, simulation)
    if isinstance(asked, Target):
        return _coming_capacity(asked, simulation, growth) if growth else _capacity(asked, simulation)
    return _curve(asked, simulation, growth)


def _coming_capacity(wanted: Target, simulation: LinkSimulation, growth: Growth) -> Capacity:
    """The two ranges have separate causes, so their logarithms add in quadrature."""
    found = _capacity(wanted, simulation, growth.centre)
    changes: dict[str, Any] = {"forecast": growth.period, "warnings": found.warnings + growth.warnings}
    if found.low:
        below = math.hypot(math.log(found.capacity / found.low), math.log(growth.centre / growth.low))
        above = math.hypot(math.log(found.high / found.capacity), math.log(growth.high / growth.centre))
        changes |= {"low": found.capacity * math.exp(-below), "high": found.capacity * math.exp(above)}
    return found.model_copy(update=changes)


def _coming_loss(given: Link, simulation: LinkSimulation, growth: Growth) -> Loss:
    found, quiet, busy = (_loss(given, simulation, factor) for factor in (growth.centre, growth.low, growth.high))
    changes = {"forecast": growth.period, "warnings": found.warnings + growth.warnings}
    return found.model_copy(update=changes | {"low": min(found.low, quiet.loss), "high": max(found.high, busy.loss)})


def _curve(wanted: CurveTarget, simulation: LinkSimulation, growth: Growth | None) -> CapacityCurve:
    # The history is too short to fill a longer buffer often.
    shortest, longest = simulation.resolution, simulation.traces[0].length * simulation.interval / 100
    delays = np.geomspace(shortest / 10, max(longest, shortest), _MOST_POINTS)
    rounded = sorted({min(float(f"{delay:.2g}"), _ENDLESS) for delay in delays})
    return CapacityCurve(points=[_size(Target(delay=delay, **dict(wanted)), simulation, growth) for delay in rounded])


def _capacity(wanted: Target, simulation: LinkSimulation, growth: float = 1.0) -> Capacity:
    """The largest of three rates, none of which rises with the buffer or the loss."""
    scale = wanted.scale * growth
    delay, known = simulation.intervals(wanted.delay), max(wanted.loss, simulation.rarest)
    drawn, below, above, quiet = simulation.need(delay, wanted.loss)
    seen = simulation.least_rate_seen(delay, wanted.loss)
    steady = simulation.mean * (1 - wanted.loss)  # with less, any buffer would only put the loss off
    rate, warnings = max(drawn, seen, steady), simulation.warnings(wanted.delay)
    if seen > _WORTH_SAYING * max(drawn, steady):
        warnings.append(
            f"{_MISSED} The capacity is raised to what they need at the least, from {drawn / seen:.0%} of that."
        )
        above = max(above, math.log(DOUBT * _BEYOND_BOUND))
    if quiet < _FEW_BURSTS and not simulation.is_long(wanted.delay):
        warnings.append(
            f"The answer rests on very few bursts: a typical quarter of the history needs {quiet:.0%} of it, and a "
            "period with a larger burst would need more than the range shows."
        )
    if rate and wanted.loss < known:
        # No replica has a burst that the history lacked. Let the need go on growing as over the last known decade.
        near, far = (simulation.traces[0].least_rate(delay, min(share, 0.5)) for share in (known, 10 * known))
        above += math.log(near / far) * math.log10(known / max(wanted.loss, known * 1e-3)) if far else 0.0
        warnings.append(simulation.too_rare(f"A loss of {wanted.loss}"))
    capacity, without = rate * scale / simulation.seconds, None
    if ordinary := [trace.least_rate(delay, wanted.loss) for trace in simulation.ordinary_traces]:
        without = min(float(np.median(ordinary)) * scale / simulation.seconds, capacity)
        if capacity > _DECISIVE * without:
            warnings.insert(0, simulation.decided_by_suspects(f"the capacity is about {without:.4g}"))
    return Capacity(
        **dict(wanted),
        **simulation.about(scale, capacity),
        capacity=capacity,
        without_suspects=without,
        low=max(rate * math.exp(-below), steady) * scale / simulation.seconds,
        high=capacity * math.exp(above),
        warnings=warnings,
    )


@known_keywords
def link_loss(
    stream: Traffic,
    capacity: float,
    *,
    delay: Seconds = _ENDLESS,
    scale: float = 1.0,
    model: Model | str | None = None,
    forecast: bool = False,
    start: Time | None = None,
    duration: Seconds | None = None,
) -> Loss:
    """The `loss` on a link of this capacity, with a range from `low` to `high`, and the `delay_quantiles`.

    Parameters
    ----------
    stream, scale, model, forecast, start, duration
        As for `required_capacity`.
    capacity
        In the stream's unit a second.
    delay
        The buffer, as the seconds that the link takes to empty it, or as a timedelta. By default it never fills.

    Examples
    --------
    >>> half_the_mean = traffic.mean() / 300 / 2
    >>> round(traffictwin.link_loss(stream, half_the_mean, delay=60, model="mixture").loss, 1)
    0.5
    """
    link = Link.parse({"capacity": capacity, "delay": in_seconds(delay, "delay"), "scale": scale})
    return cast(Loss, _answer(link, stream, model, When.if_forecast(forecast, start, duration)))


def _loss(given: Link, simulation: LinkSimulation, growth: float = 1.0) -> Loss:
    scale = given.scale * growth
    delay, rate = simulation.intervals(given.delay), given.capacity * simulation.seconds / scale

    def median_loss(traces: list[Load], at: float) -> float:
        return float(np.median([trace.loss(at, delay) for trace in traces]))

    def lost(at: float) -> float:
        # A buffer that outlasts the history still fills in the end, if the link is slower than the mean.
        steady = 1 - at / simulation.mean if at < simulation.mean and given.delay < _ENDLESS else 0.0
        return max(median_loss(simulation.traces, at), steady)

    loss, warnings = lost(rate), simulation.warnings(given.delay if given.delay < _ENDLESS else None)
    buffer = delay if given.delay < _ENDLESS else simulation.intervals(0)
    need = simulation.need(buffer, min(max(loss, simulation.rarest), 0.5))
    low, high = lost(rate * math.exp(need.below)), lost(rate * math.exp(-need.above))
    if simulation.least_loss_seen(delay, DOUBT * rate) > loss:
        warnings.append(f"{_MISSED} The loss is raised to what they suffer at the least; the delays are too short.")
        loss, high = (
            max(x, simulation.least_loss_seen(delay, rate / f)) for x, f in ((loss, 1), (high, _BEYOND_BOUND))
        )
    if simulation.ordinary_traces and loss > _DECISIVE * (without := median_loss(simulation.ordinary_traces, rate)):
        warnings.insert(0, simulation.decided_by_suspects(f"the loss is about {without:.2g}"))
    waits = [trace.waits(rate, delay, list(_LEVELS.values())) for trace in simulation.traces]
    about = simulation.about(scale, given.capacity)
    if about["mean"] >= given.capacity:
        warnings.append(
            "The mean traffic fills the link, so with a large buffer the delay grows for as long as it runs."
        )
    elif loss < simulation.rarest and given.delay < _ENDLESS:
        warnings.append(simulation.too_rare("The loss at this capacity"))
        high = max(high, simulation.rarest / SEEN_ENOUGH)
    return Loss(
        **dict(given),
        **about,
        loss=loss,
        low=low,
        high=high,
        delay_quantiles=dict(zip(_LEVELS, np.median(waits, axis=0) * simulation.interval, strict=True)),
        warnings=warnings,
    )
