"""A stream: its settings, and all that it has learnt. The work is done by the pipeline of its kind."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from traffictwin.base import serialization
from traffictwin.base.conversion import Seconds, Spans, Times, in_seconds
from traffictwin.base.errors import ConflictError
from traffictwin.base.keywords import known_keywords
from traffictwin.base.reprs import brief, chosen_fields
from traffictwin.online.histogram import Histogram
from traffictwin.online.moments import Moments
from traffictwin.stream.chunk import Chunk, Receipt, Samples
from traffictwin.stream.events import EventChunk, Events
from traffictwin.stream.inputs import plain_arguments
from traffictwin.stream.pipelines import pipeline_for
from traffictwin.stream.pipelines.base import Arguments, Position
from traffictwin.stream.pipelines.layout import laid_out
from traffictwin.stream.settings import Kind, Reading, Settings
from traffictwin.stream.summaries import Summaries
from traffictwin.stream.summary import Summary, summary_of


class Stream:
    """Learns one series of traffic, chunk by chunk, in bounded memory. It keeps summaries, never the samples.

    The same samples give the same state, bit for bit, however they are cut into chunks. Lengths of time are seconds
    or timedeltas.

    Parameters
    ----------
    kind
        What one sample is: the traffic of one interval ("rate"), the "size" or "duration" of one flow or object, or
        the time of one packet or request ("arrivals").
    interval
        The time between a rate's samples, or over which arrivals are counted. By default it is inferred from the
        times. A rate without times has 1 s.
    unit
        What is counted, such as "bytes", "Mbit/s" or "ms".
    reading
        What a rate's values are: the "amount" of each interval, a rate "per_second", the readings of a "counter",
        or "records" to add up by interval.
    family, components
        The mixture's components, "gaussian" or "lognormal", and how many it has.
    segment, step_exponent
        The fewest samples between steps of the recursive EM. Step k has the size k ** -step_exponent.
    period
        The length of the traffic's cycle. "auto" looks for cycles, and "none" keeps none.
    half_life
        The time after which a sample counts for half. By default nothing is forgotten.
    reorder_window
        How far arrivals and records may be out of order.
    idle
        The silence that ends a session of arrivals.
    labels
        Names and values to find the stream by in the service.

    Examples
    --------
    >>> stream = traffictwin.Stream(interval=300, unit="bytes")
    >>> receipt = stream.update([1200, 900, 1500])
    >>> stream
    Stream(kind='rate', interval=300, unit='bytes', count=3, mean=1200)
    """

    @known_keywords
    def __init__(
        self,
        *,
        kind: Kind = "rate",
        interval: Seconds | None = None,
        unit: str | None = None,
        reading: Reading = "amount",
        family: Literal["auto", "gaussian", "lognormal"] = "auto",
        components: int | Literal["auto"] = "auto",
        segment: int = 256,
        step_exponent: float = 0.6,
        period: Seconds | Literal["auto", "none"] = "auto",
        half_life: Seconds | None = None,
        reorder_window: Seconds = 60.0,
        idle: Seconds | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        given = locals() | {"labels": labels or {}}
        chosen = Settings.parse({name: in_seconds(given[name], name) for name in Settings.model_fields})
        self.pipeline = pipeline_for(chosen)(chosen)

    def __repr__(self) -> str:
        summaries = self.settled().summaries
        known = {"kind": self.settings.kind, "interval": summaries.interval} | chosen_fields(self.settings)
        mean = "mean_gap" if self.settings.kind == "arrivals" else "mean"
        known |= {"count": summaries.count, mean: summaries.moments.mean if summaries.moments.count else None}
        return brief("Stream", {name: value for name, value in known.items() if value is not None})

    def update(
        self,
        values: ArrayLike | None = None,
        times: Times | None = None,
        *,
        gaps: Spans | None = None,
        sizes: ArrayLike | None = None,
        clients: Iterable[Any] | None = None,
    ) -> Receipt:
        """Learn from one chunk. Bad samples are reported in the receipt; a chunk with no others is refused.

        Parameters
        ----------
        values
            A list, an array, or a pandas Series or DataFrame, whose times are used. None, NaN, NA and masked values
            are missing. Durations may be timedeltas. For arrivals: their times, or their sizes over a time index.
        times
            Seconds since 1970, datetimes, Timestamps, datetime64 or ISO 8601 text. Without a zone they are UTC.
        gaps
            For arrivals, instead of times: the seconds or timedeltas between them.
        sizes, clients
            For arrivals: the size of each, and a name or number for its sender.

        Examples
        --------
        >>> stream = traffictwin.Stream()
        >>> stream.update([1200, None, 900], ["2026-03-14 10:00", "2026-03-14 10:05", "2026-03-14 10:10"])
        Receipt(accepted=2, rejected=0, missing=1, late=0, problems=[], warnings=[])
        """
        given = plain_arguments(Arguments(values, times, gaps, sizes, clients), self.settings)
        return self.learn(self.pipeline.chunk(given, self.settings))

    def learn(self, chunk: Chunk | EventChunk) -> Receipt:
        """`update`, for a chunk that a reader has made."""
        screened, newest = self.pipeline.validate(chunk, self.settings), self.newest
        late = self.fold(screened.samples)
        return self.pipeline.receipt(screened, Position(newest, self.pipeline.likely_interval, late), self.settings)

    def fold(self, samples: Samples | Events) -> int:
        """Learn rows that have been validated. Returns how many were late."""
        late_before = self.pipeline.late
        self.pipeline.learn(samples)
        return self.pipeline.late - late_before

    def settled(self) -> "Stream":
        """The stream as reads see it: a copy that has taken any samples still waiting for the interval or for order."""
        if not self.pipeline.waiting:
            return self
        stream = copy.deepcopy(self)
        stream.pipeline.settle()
        return stream

    def summary(self) -> Summary:
        """The measured figures: count, mean, quantiles and more.

        Examples
        --------
        >>> summary = stream.summary()
        >>> summary.count, summary.interval, summary.quantiles["p95"] > summary.mean
        (2016, 300.0, True)
        """
        return summary_of(self.settled().pipeline)

    def reconfigured(self, changes: dict[str, Any]) -> "Stream":
        """A stream with these settings changed. Once there are samples, few can be."""
        settings = self.settings.revised(changes)
        if not self.summaries.slots and not self.pipeline.waiting:
            return Stream(**dict(settings))
        for name, old in self.settings:
            if (new := getattr(settings, name)) != old and not self.pipeline.allows(name, new):
                raise ConflictError(
                    f"The stream has learnt from samples with {name}={self.interval if name == 'interval' else old}, "
                    f"so it cannot change to {new}. Use another stream, or delete this one first."
                )
        stream = copy.deepcopy(self)
        stream.pipeline.reconfigure(settings)
        return stream

    def to_bytes(self) -> bytes:
        """The whole stream, in at most 256 KiB.

        Examples
        --------
        >>> len(stream.to_bytes()) <= 256 * 1024
        True
        """
        fields = laid_out(self.pipeline.save(), self.pipeline.interval)
        return serialization.encode({"settings": self.settings.model_dump()} | fields)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Stream":
        """A stream that was saved. It goes on learning where it left off.

        Parameters
        ----------
        data
            From `to_bytes`, or from the service's `/state`.

        Examples
        --------
        >>> traffictwin.Stream.from_bytes(stream.to_bytes()).summary() == stream.summary()
        True
        """
        saved = serialization.decode(data)
        stream = cls(**dict(Settings.parse(saved.part("settings").fields)))
        stream.pipeline.restore(saved)
        return stream

    @property
    def settings(self) -> Settings:
        return self.summaries.settings

    @property
    def summaries(self) -> Summaries:
        """What has been learnt of the samples, or of the gaps between arrivals."""
        return self.pipeline.summaries

    @property
    def load(self) -> Summaries:
        """What has been learnt of the traffic in each interval: the samples again, or the counts of arrivals."""
        return self.summaries.load

    @property
    def newest(self) -> float | None:
        return self.pipeline.newest

    @property
    def interval(self) -> float | None:
        return self.settled().summaries.interval

    @property
    def samples(self) -> int:
        return self.summaries.samples

    # With these three, a settled stream can stand in for its summaries in a simple model's `from_stream`.

    @property
    def moments(self) -> Moments:
        return self.summaries.moments

    @property
    def histogram(self) -> Histogram:
        return self.summaries.histogram

    @property
    def decimals(self) -> int | None:
        return self.summaries.decimals
