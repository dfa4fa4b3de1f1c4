"""A stream's replicas on a link, and what is known of how far they can be trusted."""

import math
from decimal import ROUND_CEILING, Context
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from traffictwin.base import fluid_queue
from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError
from traffictwin.base.times import iso
from traffictwin.models.base import Model
from traffictwin.online.autocovariance import LAGS
from traffictwin.selection.fitting import replicas_for
from traffictwin.selection.ranking import doubts
from traffictwin.selection.replicas import LONGEST, Replicas
from traffictwin.selection.scores import MOST_SCORED, score
from traffictwin.stream.stream import Stream
from traffictwin.stream.suspects import suspects_of

_BUDGET, _MOST_REPLICAS = 2**21, 31
DEVIATIONS = 1.645  # one-sided, 95% of a normal distribution
_QUARTERED = 4  # replicas
_LEAST_ERROR = 0.01
DOUBT = 1.1  # of a bound from sampled blocks
SEEN_ENOUGH = 10  # intervals' worth of traffic must be lost over the history, for a loss rate to be known


def require_load(stream: Stream) -> None:
    if stream.settings.kind not in ("rate", "arrivals"):
        raise ConflictError(
            f"A {stream.settings.kind} stream says nothing of when its traffic comes. Use the M/G/1 queue."
        )


class Need(NamedTuple):
    rate: float
    """The least that meets the target, as an amount an interval."""
    below: float
    """The logarithm of the factor down to the range's low end."""
    above: float
    quiet: float
    """The share of the rate that the median quarter of the history needs."""


class _Newest(NamedTuple):
    """About the last 32nd of the history."""

    blocks: Floats
    scale: int
    """The intervals in a block."""
    share: float
    """Of all traffic."""


class LinkSimulation:
    @classmethod
    def of(cls, stream: Stream, model: Model | str | None) -> "LinkSimulation":
        require_load(stream)
        return cls(replicas_for(model, stream))

    def __init__(self, replicas: Replicas) -> None:
        self._stream = stream = replicas.stream
        self._model = model = replicas.model
        self._arrivals = stream.settings.kind == "arrivals"
        if stream.load.samples < Model.FEWEST_SAMPLES <= stream.samples:
            raise ConflictError(
                f"The arrivals span {stream.load.samples} whole intervals of {stream.interval:g} s, and a queue needs "
                f"{Model.FEWEST_SAMPLES}. Send more, or create the stream with a shorter interval."
            )
        if model.source.kind != stream.settings.kind or (self._arrivals and model.source.interval != stream.interval):
            raise ConflictError("The model was not fitted to this stream: their kind or interval differs.")
        self._sizes = model.source.sizes if self._arrivals else None
        self._scores = score(model, stream, LONGEST, replicas)
        # Replicas that each carry the history's own load and bursts differ so little that those scored will do.
        most = MOST_SCORED if model.KEEPS_RARE_EVENTS else _MOST_REPLICAS
        self.traces = list(replicas.traces(budget=_BUDGET, longest=LONGEST, most=most, sized=self._sizes is not None))
        self.interval = stream.interval or 1.0
        self.seconds = 1.0 if stream.settings.per_second else self.interval
        """What a sample is divided by to make it a rate a second."""
        self.mean = stream.load.moments.mean * (self._sizes.moment(1) if self._sizes else 1)
        self._blocks = [] if self._sizes else stream.load.by_scale()
        self._suspects = suspects_of(stream.summaries)
        self._error = max(self._scores.burstiness or 0, _LEAST_ERROR)
        seen = max(min(stream.load.samples, len(self.traces[0])), 2 * SEEN_ENOUGH)
        self.rarest = float(Context(2, ROUND_CEILING).divide(SEEN_ENOUGH, seen))
        """The least loss that the history speaks for, in the two digits that a warning shows."""

    def need(self, delay: float, loss: float) -> Need:
        rates = np.array([fluid_queue.least_rate(trace, delay, loss) for trace in self.traces])
        if not (rate := float(np.median(rates))):
            return Need(0.0, self._error, self._error, 1.0)
        parts = [np.array_split(trace, 4) for trace in self.traces[:_QUARTERED]]
        quarters = (
            np.array([[fluid_queue.least_rate(quarter, delay, loss) for quarter in part] for part in parts]) / rate
        )
        below, above = np.log1p(DEVIATIONS * np.array([rates.std() / rate, quarters.std(axis=1, ddof=1).mean()]))
        return Need(rate, math.hypot(below, self._error), math.hypot(above, self._error), float(np.median(quarters)))

    @cached_property
    def ordinary_traces(self) -> list[Floats]:
        """Replicas without the stream's suspects; none if it has none."""
        histogram = self._stream.histogram
        if not self._suspects:
            return []
        # Suspects distort all that a model of moments and correlations has learnt, and not just its largest samples.
        whole = self if self._model.KEEPS_RARE_EVENTS else LinkSimulation.of(self._stream, None)
        largest = histogram.highs[histogram.highs <= self._suspects[-1].value].max()
        return [trace[trace <= largest] for trace in whole.traces]

    def decided_by_suspects(self, without: str) -> str:
        first, others = self._suspects[0], len(self._suspects) - 1
        when = "" if first.time is None else f" at {iso(first.time)} ({first.time:.15g})"
        subject = f"One sample far beyond all others decides this answer: {first.value:.4g}{when}"
        if others:
            subject = (
                f"{others + 1} samples far beyond all others decide this answer, the largest {first.value:.4g}{when}"
            )
        cure = "remove its period or set link_speed" if first.time else "set link_speed before sending such samples"
        return f"{subject}. Without {'them' if others else 'it'}, {without}. If that was a glitch, {cure}."

    def least_rate_seen(self, delay: float, loss: float) -> float:
        """A bound from the stream's own summaries. In a block of m intervals a link takes at most rate·(m + delay);
        and the newest traffic, which no outline has yet, can be queued as it came."""
        bounds = [
            fluid_queue.peak_rate(b.means, b.weights, loss) / (1 + delay / b.scale) / (DOUBT if b.is_sampled else 1)
            for b in self._blocks
        ]
        newest, scale, share = self._newest()
        if share > loss:
            bounds.append(fluid_queue.least_rate(newest, delay / scale, loss / share))
        return max(bounds, default=0)

    def least_loss_seen(self, delay: float, rate: float) -> float:
        excesses = [
            np.average((b.means - rate * (1 + delay / b.scale)).clip(0), weights=b.weights) for b in self._blocks
        ]
        newest, scale, share = self._newest()
        recent = share * fluid_queue.losses(newest, np.array([rate]), delay / scale)[0] / newest.sum() if share else 0.0
        return min(float(max(max(excesses, default=0) / (self.mean or 1.0), recent)), 1.0)

    def _newest(self) -> _Newest:
        load = self._stream.load
        level = int(np.clip(np.ceil(np.log2(load.span / 32 / LAGS)), 0, load.autocovariance.levels - 1))
        newest = load.autocovariance.newest_blocks(level).clip(0)
        total = load.moments.weight * load.moments.mean
        share = min(newest.sum() * 2**level / total, 1.0) if total and not self._sizes else 0.0
        return _Newest(newest, 2**level, share)

    def is_long(self, delay: float) -> bool:
        return delay > self.interval * len(self.traces[0]) / 10

    def about(self, scale: float, capacity: float) -> dict[str, Any]:
        mean = self.mean * scale / self.seconds
        unit = "arrivals" if self._arrivals and not self._sizes else self._stream.settings.unit
        return {
            "model": self._model.model,
            "unit": unit,
            "mean": mean,
            "utilisation": mean / capacity if capacity else None,
        }

    def warnings(self, delay: float | None) -> list[str]:
        warnings = doubts(self._stream, f"The model {self._model.model}", self._scores)
        if self._sizes and self._sizes.moment(2) > 1.01 * self._sizes.moment(1) ** 2:
            warnings.append(
                "Sizes are drawn independently of times. If large ones come in bursts, the link needs more, perhaps "
                "several times as much: send the totals of each interval as a rate stream to be sure."
            )
        if delay is not None and delay < self.interval:
            warnings.append(
                f"The delay is under the interval of {self.interval:g} s. Bursts within an interval were not measured, "
                "and a real link needs room for them too."
            )
        elif delay is not None and self.is_long(delay):
            warnings.append("The buffer is over a tenth as long as the history, which is too short to fill it often.")
        return warnings

    def too_rare(self, subject: str) -> str:
        return (
            f"{subject} is rarer than the data can support: it speaks for {self.rarest:g} and above. "
            "Bursts larger than any seen would decide the matter."
        )
