"""A stream: its settings, and all that it has learnt."""

import copy
import time
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from traffictwin import state
from traffictwin.arrays import Floats, Ints
from traffictwin.chunk import REJECTED, Chunk, Receipt, Samples
from traffictwin.errors import ConflictError
from traffictwin.online.autocovariance import Autocovariance
from traffictwin.online.candidates import Candidates
from traffictwin.online.counter import Counter
from traffictwin.online.histogram import Histogram
from traffictwin.online.hurst import hurst_exponent
from traffictwin.online.moments import Moments
from traffictwin.online.segment import Cells
from traffictwin.online.timeline import Timeline, receipt
from traffictwin.settings import MOST_COMPONENTS, MOST_PHASES, Kind, Settings, effective_interval
from traffictwin.values import Value

_QUANTILES = {"p1": 0.01, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p90": 0.9, "p95": 0.95, "p99": 0.99, "p99.9": 0.999}


class Summary(Value):
    """A stream's measured figures. Those that need samples are null until there are some."""

    kind: Kind
    interval: float | None
    """Seconds between samples; null for sizes and durations, unless it was set."""
    count: int
    mean: float | None = None
    variance: float | None = None
    """Over n."""
    min: float | None = None
    max: float | None = None
    quantiles: dict[str, float] | None = None
    quantile_error: float | None = None
    """The largest relative error of a quantile."""
    hurst: float | None = None
    """The Hurst exponent: 0.5 without memory, towards 1 with long-range dependence. Needs 128 samples that vary."""
    missing: int
    late: int
    rejected: int
    start: float | None
    """The time of the first sample that had one, in seconds since 1970."""
    settings: Settings


class Part(Protocol):
    def save(self) -> dict[str, Any]: ...
    def restore(self, saved: state.Saved) -> None: ...


class Stream:
    """Learns from chunks of samples in bounded memory. Takes the fields of `Settings` as keywords.

    The same samples give the same state, bit for bit, however they are cut into chunks.
    """

    def __init__(self, **settings: Any) -> None:
        self.settings = chosen = Settings.parse(settings)
        self.timeline = Timeline(chosen.interval)
        self.counter = Counter()
        self.moments = Moments()
        self.histogram = Histogram()
        self.autocovariance = Autocovariance()
        # Sizes and durations have tails heavy enough to drown their correlation, which shows in the logarithms.
        self.log_autocovariance = None if chosen.kind == "rate" else Autocovariance()
        families = ("gaussian", "lognormal") if chosen.family == "auto" else (chosen.family,)
        most = MOST_COMPONENTS if chosen.components == "auto" else chosen.components
        self.candidates: dict[str, Candidates] = {
            family: Candidates(family, most, chosen.step_exponent) for family in families
        }
        if chosen.kind != "rate":
            self.candidates["exponential"] = Candidates("exponential", MOST_PHASES, chosen.step_exponent)
        self.start: float | None = None
        self._slots = 0
        self._missing = 0
        self._rejected = 0
        self._next_step = chosen.segment

    def update(self, values: ArrayLike, times: ArrayLike | None = None) -> Receipt:
        """Learn from one chunk. Bad samples are reported in the receipt; a chunk with no others is refused."""
        screened = Chunk.of(values, times).screened(time.time())
        newest = self.timeline.newest
        self.fold(screened.samples)
        return receipt(screened, newest, self.settled().timeline.interval, self.settings.kind == "rate")

    def fold(self, samples: Samples) -> None:
        self._rejected += samples.dropped
        if self.settings.kind == "rate":
            for ready, steps in self.timeline.place(samples):
                self._take(ready, steps)
        else:
            self._take(samples, np.ones(len(samples.values), np.int64))

    def _take(self, samples: Samples, steps: Ints) -> None:
        values = samples.values
        if self.settings.reading == "counter":
            values = self.counter.increments(values, samples.residuals, steps)
            if not self._slots and samples.values[0] >= 0:
                self._missing -= 1  # the first reading is a baseline, with no interval before it to be missing
        slots = np.cumsum(steps) + (self._slots - 1)
        usable = values >= 0
        accepted, rejected = int(np.count_nonzero(usable)), int(np.count_nonzero(values == REJECTED))
        self._missing += int(slots[-1]) + 1 - self._slots - accepted - rejected
        self._rejected += rejected
        self._slots = int(slots[-1]) + 1
        if self.start is None and samples.times is not None and accepted:
            self.start = float(samples.times[usable.argmax()])
        if accepted < len(values):
            values, slots = values[usable], slots[usable]
        self._learn(values, slots)

    def _learn(self, values: Floats, slots: Ints) -> None:
        self.autocovariance.update(values, slots)
        if self.log_autocovariance is not None:
            self.log_autocovariance.update(np.log(values[values > 0]), slots[values > 0])
        while len(values):
            segment, values = np.split(values, [self._next_step - self.moments.count])
            self.moments.update(segment)
            self.histogram.update(segment)
            if self.moments.count == self._next_step:
                self._step()

    def _step(self) -> None:
        # A step sees all samples so far, so it has something new to say only once they have grown by a fair share.
        self._next_step += max(self.settings.segment, self._next_step // 8)
        if self.moments.maximum > 0:
            cells = Cells(self.histogram, self.decimals)
            for candidates in self.candidates.values():
                candidates.update(cells, self.moments.count)

    def settled(self) -> "Stream":
        """The stream as reads see it: a copy that has taken any samples still waiting for the interval."""
        if not self.timeline.waiting:
            return self
        stream = copy.deepcopy(self)
        for ready, steps in stream.timeline.settle():
            stream._take(ready, steps)
        return stream

    @property
    def interval(self) -> float | None:
        return effective_interval(self.settings.kind, self.settled().timeline.interval)

    @property
    def decimals(self) -> int | None:
        """The decimal places that the samples are rounded to, where that is known; 0 for whole numbers."""
        return 0 if self.moments.whole else self.histogram.decimals()

    def summary(self) -> Summary:
        stream = self.settled()
        moments, measured = stream.moments, dict[str, Any]()
        if moments.count:
            quantiles = stream.histogram.quantiles(np.array(list(_QUANTILES.values())))
            measured = {
                "mean": moments.mean,
                "variance": moments.variance,
                "min": moments.minimum,
                "max": moments.maximum,
                "quantiles": dict(zip(_QUANTILES, quantiles.clip(moments.minimum, moments.maximum), strict=True)),
                "quantile_error": stream.histogram.relative_error,
                "hurst": hurst_exponent(stream.autocovariance.by_scale()),
            }
        return Summary(
            kind=stream.settings.kind,
            interval=stream.interval,
            count=moments.count,
            missing=stream._missing,
            late=stream.timeline.late,
            rejected=stream._rejected + stream.timeline.crowded,
            start=stream.start,
            settings=stream.settings,
            **measured,
        )

    def reconfigured(self, changes: dict[str, Any]) -> "Stream":
        """A stream with these settings changed. Once there are samples, only names and labels can be."""
        settings = self.settings.revised(changes)
        if not self._slots and not self.timeline.waiting:
            return Stream(**settings.model_dump())
        for name, old in self.settings:
            new = getattr(settings, name)
            if name == "interval" and new != old:
                old = new if not self._slots and self.timeline.waiting == 1 else self.interval
            if new != old and name not in ("unit", "labels"):
                raise ConflictError(
                    f"The stream has learnt from samples with {name}={old}, so it cannot change to {new}. "
                    "Use another stream, or delete this one first."
                )
        stream = copy.deepcopy(self if settings.interval == self.settings.interval else self.settled())
        stream.settings = settings
        stream.timeline.interval = settings.interval or stream.timeline.interval
        return stream

    def _parts(self) -> dict[str, Part]:
        parts: dict[str, Part | None] = {
            "timeline": self.timeline,
            "counter": self.counter,
            "moments": self.moments,
            "histogram": self.histogram,
            "autocovariance": self.autocovariance,
            "log_autocovariance": self.log_autocovariance,
            **self.candidates,
        }
        return {name: part for name, part in parts.items() if part is not None}

    def to_bytes(self) -> bytes:
        """The whole stream, in at most 256 KiB."""
        fields = {
            "settings": self.settings.model_dump(),
            "start": self.start,
            "slots": self._slots,
            "missing": self._missing,
            "rejected": self._rejected,
            "next_step": self._next_step,
        }
        return state.encode(fields | {name: part.save() for name, part in self._parts().items()})

    @classmethod
    def from_bytes(cls, data: bytes) -> "Stream":
        saved = state.decode(data)
        stream = cls(**Settings.parse(saved.part("settings").fields).model_dump())
        stream.start = saved.optional_number("start", most=1e10)
        stream._slots, stream._missing = saved.count("slots"), saved.count("missing")
        stream._rejected, stream._next_step = saved.count("rejected"), saved.count("next_step")
        for name, part in stream._parts().items():
            part.restore(saved.part(name))
        count, correlators = stream.moments.count, filter(None, (stream.autocovariance, stream.log_autocovariance))
        saved.require(count == stream.histogram.count < stream._next_step, "has counts that disagree")
        saved.require((stream.moments.maximum > 0) == bool(len(stream.histogram.counts)), "has ranges that disagree")
        saved.require(all(c.next_slot <= stream._slots for c in correlators), "has positions that disagree")
        return stream
