"""What capacity a stream needs, and what it suffers at a given one.

Replicas of the stream's history are put through the queue of `link.py`, and the answer is their median. One end of
the range is the best case for the history itself, from the replicas' spread. The other allows for another such period,
from how much the quarters of the history differ: traffic has long memory, so whole periods differ about as much.
Both are widened by the model's own error, which is its burstiness score. The range is lopsided on purpose: a period
without the bursts that were seen is no guide to a link.
"""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from traffictwin import link
from traffictwin.errors import ConflictError
from traffictwin.fidelity import score
from traffictwin.fitting import fit
from traffictwin.models.base import Model
from traffictwin.ranking import doubts
from traffictwin.replicas import replicas
from traffictwin.stream import Stream
from traffictwin.values import Between, Value

_BUDGET, _MOST_REPLICAS = 2**21, 31
_DEVIATIONS = 1.645  # one-sided, 95% of a normal distribution
_QUARTERED = 4  # replicas
_FEW_BURSTS = 0.6  # of the answer; if the median quarter needs less, the others decide it
_LEAST_ERROR = 0.01
_SEEN_ENOUGH = 10  # intervals' worth of traffic must be lost over the history, for a loss rate to be known
_ENDLESS = 1e9  # seconds
_LEVELS = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}

Delay = Annotated[float, Between(0, _ENDLESS)]
Scale = Annotated[float, Between(1e-6, 1e6)]


class Target(Value):
    delay: Delay = 0.0
    """The buffer, as the seconds that the link takes to empty it."""
    loss: Annotated[float, Between(0, 0.5)] = 0.001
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
    warnings: list[str]


class Capacity(Answer, Target):
    """`low` and `high` are the range of the capacity."""

    capacity: float
    """In the stream's unit a second."""


class Loss(Answer, Link):
    """`low` and `high` are the range of the loss."""

    loss: float
    """The share of the traffic that is lost."""
    delay_quantiles: dict[str, float]
    """Of the seconds that traffic waits in the buffer, weighted by its amount."""


def required_capacity(stream: Stream, *, model: Model | None = None, **target: float) -> Capacity:
    """The least capacity that meets a `Target`, given as keywords. By default with the stream's best model."""
    wanted, trial = Target.parse(target), _Trial(stream, model)
    delay, known = wanted.delay / trial.interval, max(wanted.loss, trial.rarest)
    rate, below, above, quiet = trial.need(delay, wanted.loss)
    warnings = trial.warnings(wanted.delay)
    if quiet < _FEW_BURSTS:
        warnings.append(
            f"The answer rests on very few bursts: a typical quarter of the history needs {quiet:.0%} of it, and a "
            "period with a larger burst would need more than the range shows."
        )
    if rate and wanted.loss < known:
        # No replica has a burst that the history lacked. Let the need go on growing as over the last known decade.
        near, far = (link.least_rate(trial.traces[0], delay, min(share, 0.5)) for share in (known, 10 * known))
        above += math.log(near / far) * math.log10(known / max(wanted.loss, known * 1e-3)) if far else 0.0
        warnings.append(trial.too_rare(wanted.loss))
    capacity = rate * wanted.scale / trial.seconds
    return Capacity(
        **dict(wanted),
        **trial.about(wanted.scale, capacity),
        capacity=capacity,
        low=capacity * math.exp(-below),
        high=capacity * math.exp(above),
        warnings=warnings,
    )


def link_loss(stream: Stream, capacity: float, *, model: Model | None = None, **others: float) -> Loss:
    """The loss and delay on a `Link`, given as keywords."""
    given, trial = Link.parse({"capacity": capacity, **others}), _Trial(stream, model)
    delay, rate = given.delay / trial.interval, given.capacity * trial.seconds / given.scale

    def lost(at: float) -> float:
        return float(np.median([link.losses(t, np.array([at]), delay)[0] / (t.sum() or 1.0) for t in trial.traces]))

    loss, warnings, waits = lost(rate), trial.warnings(given.delay), []
    _, below, above, _ = trial.need(delay if given.delay < _ENDLESS else 0.0, min(max(loss, trial.rarest), 0.5))
    low, high = lost(rate * math.exp(below)), lost(rate * math.exp(-above))
    for trace in trial.traces:
        queued, weights = link.backlogs(trace, rate, delay), trace if trace.any() else np.ones(len(trace))
        waits.append(np.quantile(queued, list(_LEVELS.values()), weights=weights, method="inverted_cdf") / rate)
    about = trial.about(given.scale, given.capacity)
    if about["mean"] >= given.capacity:
        warnings.append(
            "The mean traffic fills the link, so with a large buffer the delay grows for as long as it runs."
        )
    elif loss < trial.rarest and given.delay < _ENDLESS:
        warnings.append(trial.too_rare(loss))
        high = max(high, trial.rarest / _SEEN_ENOUGH)
    return Loss(
        **dict(given),
        **about,
        loss=loss,
        low=low,
        high=high,
        delay_quantiles=dict(zip(_LEVELS, np.median(waits, axis=0) * trial.interval, strict=True)),
        warnings=warnings,
    )


def require_load(stream: Stream) -> None:
    if stream.settings.kind not in ("rate", "arrivals"):
        raise ConflictError(
            f"A {stream.settings.kind} stream says nothing of when its traffic comes. Use the M/G/1 queue."
        )


class _Trial:
    """A stream's replicas, and what is known of how far they can be trusted."""

    def __init__(self, stream: Stream, model: Model | None) -> None:
        require_load(stream)
        self._stream = stream = stream.settled()
        self._model = model = model or fit(stream)
        if model.source.kind != stream.settings.kind or (stream.arrivals and model.source.interval != stream.interval):
            raise ConflictError("The model was not fitted to this stream: their kind or interval differs.")
        self._scores, self._sizes = score(model, stream), model.source.sizes if stream.arrivals else None
        self.traces = list(replicas(model, stream, _BUDGET, _MOST_REPLICAS, sized=self._sizes is not None))
        self.interval = stream.interval or 1.0
        self.seconds = 1.0 if stream.settings.reading == "per_second" else self.interval
        """What a sample is divided by to make it a rate a second."""
        self._error = max(self._scores.burstiness or 0, _LEAST_ERROR)
        self.rarest = _SEEN_ENOUGH / max(min(stream.load.samples, len(self.traces[0])), 2 * _SEEN_ENOUGH)

    def need(self, delay: float, loss: float) -> tuple[float, float, float, float]:
        """The least rate; the logarithms of the factors to its range's ends; and a median quarter's share of it."""
        rates = np.array([link.least_rate(trace, delay, loss) for trace in self.traces])
        if not (rate := float(np.median(rates))):
            return 0.0, self._error, self._error, 1.0
        parts = [np.array_split(trace, 4) for trace in self.traces[:_QUARTERED]]
        quarters = np.array([[link.least_rate(quarter, delay, loss) for quarter in part] for part in parts]) / rate
        below, above = np.log1p(_DEVIATIONS * np.array([rates.std() / rate, quarters.std(axis=1, ddof=1).mean()]))
        return rate, math.hypot(below, self._error), math.hypot(above, self._error), float(np.median(quarters))

    def about(self, scale: float, capacity: float) -> dict[str, Any]:
        mean = self._stream.load.moments.mean * (self._sizes.moment(1) if self._sizes else 1) * scale / self.seconds
        unit = "arrivals" if self._stream.arrivals and not self._sizes else self._stream.settings.unit
        return {
            "model": self._model.model,
            "unit": unit,
            "mean": mean,
            "utilisation": mean / capacity if capacity else None,
        }

    def warnings(self, delay: float) -> list[str]:
        warnings = doubts(self._stream, f"The model {self._model.model}", self._scores)
        if delay < self.interval:
            warnings.append(
                f"The delay is under the interval of {self.interval:g} s. Bursts within an interval were not measured, "
                "and a real link needs room for them too."
            )
        elif _ENDLESS > delay > self.interval * len(self.traces[0]) / 10:
            warnings.append("The buffer is over a tenth as long as the history, which is too short to fill it often.")
        return warnings

    def too_rare(self, loss: float) -> str:
        return (
            f"A loss of {loss:.2g} is rarer than the data can support: it speaks for {self.rarest:.1g} and above. "
            "Bursts larger than any seen would decide the matter."
        )
