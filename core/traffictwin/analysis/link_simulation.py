"""A stream's replicas on a link, and what is known of how far they can be trusted."""

import math
from decimal import ROUND_CEILING, Context
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from traffictwin.analysis.load import Load
from traffictwin.base import fluid_queue
from traffictwin.base.arrays import Floats
from traffictwin.base.errors import ConflictError, either
from traffictwin.base.times import iso
from traffictwin.models.base import Model
from traffictwin.models.registry import MODELS
from traffictwin.models.table import Table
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
_QUEUES_ALIKE = 0.05
_JOINT = [name for name, model in MODELS.items() if model.JOINT_SIZES]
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
        self.interval = stream.interval or 1.0
        # The counts leave out an outage, which would lengthen the mean of the gaps.
        mean_gap = min(stream.moments.mean, self.interval / (stream.load.moments.mean or 1e-100))
        self.resolution = mean_gap if self._sizes else self.interval
        """The seconds of delay down to which answers hold."""
        self._least_delay = 0.0
        if self._sizes:
            sized = replicas.sized(budget=_BUDGET, longest=LONGEST, most=most)
            self.traces = [Load(sizes, gaps / self.interval) for sizes, gaps in sized]
            # Arrivals that share a tick of the clock did not come at once, and no link could take them if they had.
            tick = 0.0 if stream.decimals is None else 10.0**-stream.decimals
            self._least_delay = min(max(tick, self.resolution / 1000), self.resolution)
        else:
            self.traces = [Load(trace) for trace in replicas.traces(budget=_BUDGET, longest=LONGEST, most=most)]
        self.seconds = 1.0 if stream.settings.per_second else self.interval
        """What a sample is divided by to make it a rate a second."""
        self.mean = stream.load.moments.mean * (self._sizes.moment(1) if self._sizes else 1)
        self._blocks = [] if self._sizes else stream.load.by_scale()
        self._suspects = suspects_of(stream.summaries)
        self._error = max(self._scores.burstiness or 0, self._scores.queueing or 0, _LEAST_ERROR)
        samples = stream.samples if self._sizes else stream.load.samples
        seen = max(min(samples, len(self.traces[0].amounts)), 2 * SEEN_ENOUGH)
        self.rarest = float(Context(2, ROUND_CEILING).divide(SEEN_ENOUGH, seen))
        """The least loss that the history speaks for, in the two digits that a warning shows."""

    def intervals(self, delay: float) -> float:
        """A delay in seconds, as the traces take it."""
        return max(delay, self._least_delay) / self.interval

    def need(self, delay: float, loss: float) -> Need:
        rates = np.array([trace.least_rate(delay, loss) for trace in self.traces])
        if not (rate := float(np.median(rates))):
            return Need(0.0, self._error, self._error, 1.0)
        parts = [trace.quarters() for trace in self.traces[:_QUARTERED]]
        quarters = np.array([[quarter.least_rate(delay, loss) for quarter in part] for part in parts]) / rate
        below, above = np.log1p(DEVIATIONS * np.array([rates.std() / rate, quarters.std(axis=1, ddof=1).mean()]))
        return Need(rate, math.hypot(below, self._error), math.hypot(above, self._error), float(np.median(quarters)))

    @cached_property
    def ordinary_traces(self) -> list[Load]:
        """Replicas without the stream's suspects; none if it has none."""
        histogram = self._stream.histogram
        if not self._suspects:
            return []
        # Suspects distort all that a model of moments and correlations has learnt, and not just its largest samples.
        whole = self if self._model.KEEPS_RARE_EVENTS else LinkSimulation.of(self._stream, None)
        largest = histogram.highs[histogram.highs <= self._suspects[-1].value].max()
        return [Load(amounts[amounts <= largest]) for amounts, _ in whole.traces]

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
        recent = share * Load(newest).loss(rate, delay / scale) if share else 0.0
        return min(float(max(max(excesses, default=0) / (self.mean or 1.0), recent)), 1.0)

    def _newest(self) -> _Newest:
        load = self._stream.load
        level = int(np.clip(np.ceil(np.log2(load.span / 32 / LAGS)), 0, load.autocovariance.levels - 1))
        newest = load.autocovariance.newest_blocks(level).clip(0)
        total = load.moments.weight * load.moments.mean
        share = min(newest.sum() * 2**level / total, 1.0) if total and not self._sizes else 0.0
        return _Newest(newest, 2**level, share)

    def is_long(self, delay: float) -> bool:
        return delay > self.interval * self.traces[0].length / 10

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
        if self._sizes and self._loses_bursts_of_sizes(self._sizes):
            warnings.append(
                f"{self._model.model} draws sizes independently of times. If large ones come in bursts, the link needs "
                f"more, perhaps several times as much. {either(_JOINT)} draws them together."
            )
        if delay is not None and delay < self.resolution and self._sizes:
            taken = f", and is taken as {self._least_delay:.3g} s" if delay < self._least_delay else ""
            warnings.append(
                f"The delay is under the mean gap of {self.resolution:.3g} s{taken}. The answer then rests on the few "
                "arrivals that come closest together, and is less sure than its range shows."
            )
        elif delay is not None and delay < self.resolution:
            warnings.append(
                f"The delay is under the interval of {self.interval:g} s. Bursts within an interval were not measured, "
                "and a real link needs room for them too."
            )
        elif delay is not None and self.is_long(delay):
            warnings.append("The buffer is over a tenth as long as the history, which is too short to fill it often.")
        return warnings

    def _loses_bursts_of_sizes(self, sizes: Table) -> bool:
        """Unless the score shows that the model's sizes queue as the stream's did."""
        vary, queueing = sizes.moment(2) > 1.01 * sizes.moment(1) ** 2, self._scores.queueing
        return vary and not self._model.JOINT_SIZES and (queueing is None or queueing > _QUEUES_ALIKE)

    def too_rare(self, subject: str) -> str:
        return (
            f"{subject} is rarer than the data can support: it speaks for {self.rarest:g} and above. "
            "Bursts larger than any seen would decide the matter."
        )
