"""A stream: its settings, and all that it has learnt."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from traffictwin.base import serialization
from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.online.forgetting import LEAST_WEIGHT, Forgetting
from traffictwin.stream.arrival_summaries import Arrivals
from traffictwin.stream.chunk import Chunk, Receipt, Samples, count_values
from traffictwin.stream.events import EventChunk, Events
from traffictwin.stream.grid import records, reordering, timeline
from traffictwin.stream.grid.counter import Counter
from traffictwin.stream.grid.counts import Binning
from traffictwin.stream.screening import receipt, screen
from traffictwin.stream.settings import Settings, effective_interval
from traffictwin.stream.summaries import SizeLimits, Summaries
from traffictwin.stream.summary import Summary, measured_figures

_GAPS_ROOM = SizeLimits(bins=768, levels=8)
_COUNTS_ROOM = SizeLimits(bins=256, split_bytes=44 * 1024, mixtures=False)
_SHORTEST_HALF_LIFE = LEAST_WEIGHT * 0.7  # slots; the one that leaves that weight


class Stream(Summaries):
    """Learns from chunks of samples in bounded memory. Takes the fields of `Settings` as keywords.

    The same samples give the same state, bit for bit, however they are cut into chunks. The series of an arrival
    stream is its gaps.
    """

    def __init__(self, **settings: Any) -> None:
        self._begin(Settings.parse(settings))

    @classmethod
    def _of(cls, settings: Settings, room: SizeLimits | None = None) -> "Stream":
        stream = cls.__new__(cls)
        stream._begin(settings, room)
        return stream

    def _begin(self, settings: Settings, room: SizeLimits | None = None) -> None:
        super().__init__(settings, room or (_GAPS_ROOM if settings.kind == "arrivals" else SizeLimits()))
        self.tally = records.RecordSums(settings) if settings.reading == "records" else None
        self.timeline = timeline.Timeline(self.tally.interval if self.tally else settings.interval)
        self.counter = Counter()
        self.forgetting = None if settings.half_life is None else Forgetting(settings.half_life)
        self.arrivals = Arrivals(settings) if settings.kind == "arrivals" else None
        self.counts: Stream | None = None
        """An arrival stream's counts by interval, as a rate stream, once it has begun to learn."""
        self.start: float | None = None
        self._missing = 0
        self._rejected = 0

    def update(
        self,
        values: ArrayLike | None = None,
        times: ArrayLike | None = None,
        *,
        gaps: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
        clients: Iterable[Any] | None = None,
    ) -> Receipt:
        """Learn from one chunk. Bad samples are reported in the receipt; a chunk with no others is refused.

        Arrivals come as `times` (or as the first argument) or as `gaps`, with optional `sizes` and `clients`.
        """
        chunk: Chunk | EventChunk
        if self.arrivals is None:
            if values is None or not (gaps is sizes is clients is None):
                raise BadInputError(f"A {self.settings.kind} stream takes values and times. Is kind='arrivals' meant?")
            chunk = Chunk.of(values, times)
        elif values is None:
            chunk = EventChunk.of(times, gaps, sizes, clients)
        elif times is None:
            chunk = EventChunk.of(values, gaps, sizes, clients)
            chunk.refuse_gaps_as_times()
        else:
            raise BadInputError("An arrival stream takes times or gaps, with sizes= and clients=, but no values.")
        return self.learn(chunk)

    def learn(self, chunk: Chunk | EventChunk) -> Receipt:
        screened, newest = screen(chunk, self.settings), self.newest
        late = self.fold(screened.samples)
        interval = None if self.arrivals else self.timeline.likely_interval
        return receipt(screened, newest, interval, self.settings, late)

    def fold(self, samples: Samples | Events) -> int:
        """Returns how many were late."""
        self._rejected += samples.dropped
        late_before = self._order.late
        if isinstance(samples, Events):
            self._take_arrivals(samples)
        elif self.tally:
            self._take_each(self.tally.add(samples))
            self._rejected += count_values(samples.values[self._order.late - late_before :])[1]
        elif self.settings.kind == "rate":
            self._take_each(self.timeline.place(samples))
        else:
            self._take(samples)
        return self._order.late - late_before

    @property
    def _order(self) -> reordering.ReorderBuffer | records.RecordSums | timeline.Timeline:
        """What puts the stream's input in time order."""
        return self.arrivals.order if self.arrivals else self.tally or self.timeline

    def _take_each(self, placed: Iterable[tuple[Samples, Ints | None]]) -> None:
        for samples, steps in placed:
            self._take(samples, steps)

    def _take(self, samples: Samples, steps: Ints | None = None) -> None:
        """`steps` counts the intervals from the sample before to each. Without it, they follow on."""
        values = samples.values
        if self.settings.reading == "counter":
            values = self.counter.increments(values, samples.residuals, steps)
            if not self._slots and samples.values[0] >= 0:
                self._missing -= 1  # the first reading is a baseline, with no interval before it to be missing
        if steps is None:
            slots = np.arange(self._slots, self._slots + len(values))
        else:
            slots = np.cumsum(steps) + (self._slots - 1)
        accepted, rejected, _ = count_values(values)
        self._missing += int(slots[-1]) + 1 - self._slots - accepted - rejected
        self._rejected += rejected
        self._slots = int(slots[-1]) + 1
        usable = values >= 0 if accepted < len(values) else slice(None)
        values, slots = values[usable], slots[usable]
        times = None if samples.times is None else samples.times[usable]
        if self.start is None and times is not None and accepted:
            self.start = float(times[0])
        if self.forgetting is None or self.settings.half_life is None:
            self._learn(values, slots)
            return
        self._set_half_life(max(self.settings.half_life / (self.timeline.interval or 1.0), _SHORTEST_HALF_LIFE))
        if times is None or self.settings.kind == "rate":
            times = slots.astype(float) * (self.timeline.interval or 1.0)
        for piece, factor in self.forgetting.pieces(times):
            self._learn(values[piece], slots[piece])
            self._fade(factor)

    def _take_arrivals(self, chunk: Events | None) -> None:
        """None takes those that are still held back."""
        assert self.arrivals is not None
        events = self.arrivals.ready(chunk)
        if not len(events):
            return
        if not self.arrivals.count and self.arrivals.timed:
            self.start = float(events.seconds[0])
        self._count(self.arrivals, events.seconds)
        for piece, factor in self.forgetting.pieces(events.seconds) if self.forgetting else [(slice(None), 1.0)]:
            gaps = self.arrivals.update(events.take(piece))
            self._learn(gaps, self._slots + np.arange(len(gaps)))
            self._slots += len(gaps)
            if factor < 1:
                self.arrivals.fade(self._fade(factor))

    def _count(self, arrivals: Arrivals, times: Floats) -> None:
        while outgrown := arrivals.binning.outgrown(times):
            times = times[outgrown[0] :]
            arrivals.binning, self.counts = Binning(outgrown[1], float(times[0])), None
        self.counts = self.counts or self._new_counts(arrivals)
        for counts, steps in arrivals.binning.counts(times):
            self.counts._take(Samples(counts), np.append(1, steps[:-1]))
            self.counts._skip(int(steps[-1]) - 1)

    def _skip(self, slots: int) -> None:
        self._slots += slots
        self._missing += slots

    def _new_counts(self, arrivals: Arrivals) -> "Stream":
        shared = self.settings.model_dump(include={"half_life", "period"})
        return Stream._of(Settings(interval=arrivals.binning.interval, **shared), _COUNTS_ROOM)

    def settled(self) -> "Stream":
        """The stream as reads see it: a copy that has taken any samples still waiting for the interval or for order."""
        if not self._order.waiting:
            return self
        stream = copy.deepcopy(self)
        if stream.arrivals:
            stream._take_arrivals(None)
            stream.arrivals.close()
        stream._take_each((stream.tally or stream.timeline).settle())
        return stream

    @property
    def load(self) -> "Stream":
        """What loads a link in each interval: the counts of an arrival stream, or else the stream itself."""
        return self.counts or self

    @property
    def newest(self) -> float | None:
        return self._order.newest

    @property
    def interval(self) -> float | None:
        load = self.settled().load if self.arrivals else self
        return effective_interval(self.settings.kind, load.timeline.likely_interval)

    @property
    def samples(self) -> int:
        """What a model of the settled stream rests on: its samples or arrivals, less those that have faded."""
        return int(self.moments.weight) + (self.arrivals.count - self.moments.count if self.arrivals else 0)

    @property
    def slip(self) -> float:
        """The seconds by which a rate's times have run ahead of the intervals that its samples were put in."""
        if self.start is None or not self.splits or self.splits.origin is None or self.timeline.newest is None:
            return 0.0
        return self.timeline.newest - self.start - (self._slots - 1 - self.splits.origin) * (self.interval or 1.0)

    def summary(self) -> Summary:
        stream = self.settled()
        return Summary(
            kind=stream.settings.kind,
            interval=stream.interval,
            count=(stream.arrivals or stream.moments).count,
            missing=stream._missing,
            late=stream._order.late,
            rejected=stream._rejected + stream.timeline.crowded,
            start=stream.start,
            settings=stream.settings,
            **measured_figures(stream, stream.load),
        )

    def reconfigured(self, changes: dict[str, Any]) -> "Stream":
        """A stream with these settings changed. Once there are samples, few can be."""
        settings = self.settings.revised(changes)
        if not self._slots and not self._order.waiting:
            return Stream._of(settings)
        for name, old in self.settings:
            new = getattr(settings, name)
            if name == "interval" and new != old and not self.arrivals:
                old = new if not self._slots and self.timeline.waiting == 1 else self.interval
            if new != old and name not in ("unit", "labels") and (name != "period" or self.arrivals):
                raise ConflictError(
                    f"The stream has learnt from samples with {name}={old}, so it cannot change to {new}. "
                    "Use another stream, or delete this one first."
                )
        stream = copy.deepcopy(self if self.tally or settings.interval == self.settings.interval else self.settled())
        stream.settings = settings
        stream.timeline.interval = settings.interval or stream.timeline.interval
        return stream

    def _parts(self) -> dict[str, serialization.Part | None]:
        return {
            "timeline": self.timeline,
            "tally": self.tally,
            "counter": self.counter,
            "forgetting": self.forgetting,
            "arrivals": self.arrivals,
            **super()._parts(),
        }

    def save(self) -> dict[str, Any]:
        fields = {"start": self.start, "missing": self._missing, "rejected": self._rejected}
        return fields | super().save() | ({"counts": self.counts.save()} if self.counts else {})

    def restore(self, saved: serialization.Saved) -> None:
        self.start = saved.optional_number("start", most=1e10)
        self._missing, self._rejected = saved.count("missing"), saved.count("rejected")
        super().restore(saved)
        if self.arrivals and self.arrivals.count:
            self.counts = self._new_counts(self.arrivals)
            self.counts.restore(saved.part("counts"))

    def to_bytes(self) -> bytes:
        """The whole stream, in at most 256 KiB."""
        return serialization.encode({"settings": self.settings.model_dump()} | self.save())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Stream":
        saved = serialization.decode(data)
        stream = cls._of(Settings.parse(saved.part("settings").fields))
        stream.restore(saved)
        return stream
