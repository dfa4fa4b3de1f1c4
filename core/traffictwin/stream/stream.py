"""A stream: its settings, and all that it has learnt. The work is done by the pipeline of its kind."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from traffictwin.base import serialization
from traffictwin.base.conversion import Seconds, Spans, Time, Times, as_time, in_seconds
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.keywords import known_keywords
from traffictwin.base.reprs import brief, chosen_fields
from traffictwin.online.histogram import Histogram
from traffictwin.online.moments import Moments
from traffictwin.stream.chunk import Chunk, Receipt, Samples, Screened
from traffictwin.stream.events import EventChunk, Events, ScreenedEvents
from traffictwin.stream.inputs import plain_arguments
from traffictwin.stream.kept.period import Period, period_of
from traffictwin.stream.pipelines import pipeline_for, restored
from traffictwin.stream.pipelines.base import AnyPipeline, Arguments
from traffictwin.stream.pipelines.rates import RatePipeline
from traffictwin.stream.settings import DEFAULT_KEEP, Kind, Reading, Settings
from traffictwin.stream.summaries import Summaries
from traffictwin.stream.summary import Summary, summary_of


class Stream:
    """Learns one series of traffic, chunk by chunk, in bounded memory. Its models rest on summaries alone.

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
    link_speed
        In the stream's unit a second, or as text such as "10 Gbit/s". A sample above 1.5 times it is rejected.
    wraps
        False for a 64-bit counter, such as ifHCInOctets, whose fall is then never taken for a wrap at 32 bits.
    keep
        How many of a timed rate's newest samples are kept as they came, to read back and to repair the stream by.
    sum
        The members and factors of a stream that `sum_streams` has made.
    marks
        The names of up to four more numbers that each arrival has, such as tokens in. By default, the first chunk's.

    Examples
    --------
    >>> stream = traffictwin.Stream(interval=300, unit="bytes")
    >>> receipt = stream.update([1200, 900, 1500])
    >>> stream
    Stream(kind='rate', interval=300, unit='bytes', count=3, mean=1200)
    """

    _settled: "Stream | None"
    _changed: bool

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
        link_speed: float | str | None = None,
        wraps: bool = True,
        keep: int = DEFAULT_KEEP,
        sum: Mapping[str, float] | None = None,
        marks: str | Sequence[str] = (),
    ) -> None:
        given = locals() | {"labels": labels or {}}
        chosen = Settings.parse({name: in_seconds(given[name], name) for name in Settings.model_fields})
        self._adopt(pipeline_for(chosen)(chosen.require_complete()))

    def __repr__(self) -> str:
        summaries = self.summaries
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
        marks: Mapping[str, ArrayLike] | None = None,
        paths: Iterable[str | None] | None = None,
        backfill: bool = False,
    ) -> Receipt:
        """Learn from one chunk. Bad samples are reported in the receipt; a chunk with no others is refused.

        An index is read as times if it holds dates, periods, timedeltas, ISO 8601 text or numbers that look like times
        since 1970, or if it has a name such as `time`. A DataFrame needs exactly one column of numbers; for arrivals it
        has times or `gap`, and perhaps `size` and `client`.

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
        marks
            For arrivals: the numbers of each mark, under its name.
        paths
            For requests: the path or URL of each. One that was not a GET has its method first, as in "POST /cart".
        backfill
            Also learn samples older than the stream's newest, at times for which it has none. They must lie within
            the kept period.

        Examples
        --------
        >>> stream = traffictwin.Stream()
        >>> stream.update([1200, None, 900], ["2026-03-14 10:00", "2026-03-14 10:05", "2026-03-14 10:10"])
        Receipt(accepted=2, rejected=0, missing=1, late=0, problems=[], warnings=[])
        """
        given = plain_arguments(Arguments(values, times, gaps, sizes, clients, marks, paths), self.settings)
        chunk = self.pipeline.chunk(given, self.settings)
        if isinstance(chunk, EventChunk) and chunk.mark_names and not self.settings.marks:
            marked = self.reconfigured({"marks": chunk.mark_names})
            receipt = marked.learn(chunk, backfill=backfill)
            self._adopt(marked.pipeline)
            self._change()
            return receipt
        return self.learn(chunk, backfill=backfill)

    def learn(self, chunk: Chunk | EventChunk, *, backfill: bool = False) -> Receipt:
        """`update`, for a chunk that a reader has made."""
        return self.take(self.pipeline.validate(chunk, self.settings), backfill=backfill)

    def take(self, screened: Screened | ScreenedEvents, *, backfill: bool = False) -> Receipt:
        """`update`, for a chunk that has been validated."""
        self._change()
        return self.pipeline.backfill(screened) if backfill else self.pipeline.take(screened)

    def fold(self, samples: Samples | Events) -> None:
        """Learn rows that have been validated, and need no receipt."""
        self._change()
        self.pipeline.learn(samples)

    def remove(self, start: Time, end: Time) -> int:
        """Unlearn a period, as if its samples had never come. Returns how many there were.

        Parameters
        ----------
        start, end
            The period includes `start` and leaves out `end`. It must lie within the kept samples.

        Examples
        --------
        >>> repaired = traffictwin.Stream()
        >>> receipt = repaired.update(traffic)
        >>> repaired.remove("2026-03-04 09:00", "2026-03-04 10:00"), repaired.summary().missing
        (12, 12)
        """
        period = _period(as_time(start, "start"), as_time(end, "end"))
        self._change()
        return self._rates().remove(*period)

    def kept_samples(
        self, start: Time | None = None, end: Time | None = None, *, points: int | None = None, raw: bool = False
    ) -> Period:
        """Read back the traffic of each interval in a period, with its exact mean, maximum and 95th percentile.

        Parameters
        ----------
        start, end
            The period includes `start` and leaves out `end`. By default it is all that is kept.
        points
            List at most this many, for a plot: the lowest and the highest of each stretch of time.
        raw
            Give the samples as they came, such as a counter's readings.

        Examples
        --------
        >>> day = stream.kept_samples("2026-03-04", "2026-03-05")
        >>> day.count, bool(day.max == traffic["2026-03-04"].max())
        (288, True)
        """
        if points is not None and points < 2:
            raise BadInputError(f"points should be 2 or more, not {points}.")
        first = -math.inf if start is None else as_time(start, "start")
        period, rates = _period(first, math.inf if end is None else as_time(end, "end")), self.settled()._rates()
        whole = rates.keeps_whole_history
        return period_of(rates.kept, self.settings, self.interval, whole, period, points, raw)

    def _rates(self) -> RatePipeline:
        if not isinstance(self.pipeline, RatePipeline):
            raise ConflictError(f"Only a rate stream keeps its samples, and this one has kind={self.settings.kind}.")
        return self.pipeline

    def settled(self) -> "Stream":
        """The stream as reads see it: a copy that has also learnt the newest samples, which are otherwise held back."""
        if not self.pipeline.waiting:
            return self
        if self._settled is None or self._settled._changed:
            pipeline = copy.deepcopy(self.pipeline)
            pipeline.settle()
            self._settled = self.around(pipeline)
        return self._settled

    def _change(self) -> None:
        self._settled, self._changed = None, True

    def summary(self) -> Summary:
        """The measured figures: count, mean, quantiles and more.

        Examples
        --------
        >>> summary = stream.summary()
        >>> summary.count, summary.interval, summary.quantiles["p95"] > summary.mean
        (2016, 300.0, True)
        """
        return summary_of(self.settled().pipeline)

    def reconfigured(self, changes: dict[str, Any], *, relearn: bool = True) -> "Stream":
        """A stream with these settings changed. Once there are samples, not all can be.

        Parameters
        ----------
        changes
            The new values by name. `unit`, `labels`, `link_speed` and `keep` can always change.
        relearn
            While a rate's whole history is kept, let `reading`, `interval` and `half_life` be corrected, by learning
            it again. Otherwise a new half-life applies from now on.

        Examples
        --------
        >>> stream.reconfigured({"reading": "per_second"}).summary().settings.reading
        'per_second'
        """
        given = {name: in_seconds(value, name) for name, value in changes.items()}
        settings = self.settings.revised(given).require_complete()
        if not (self.pipeline.summaries.slots or self.pipeline.waiting or self.settings.sum):
            stream = Stream(**dict(settings))
        else:
            stream = self.around(self.pipeline.reconfigured(settings, relearn=relearn))
        stream.pipeline.guesses = self.pipeline.guesses.without(changes, settings)
        return stream

    def to_bytes(self) -> bytes:
        """All that the stream has learnt, in at most 256 KiB (384 with sizes, marks or paths), but no kept samples.

        Examples
        --------
        >>> len(stream.to_bytes()) <= 256 * 1024
        True
        """
        return serialization.encode({"settings": self.settings.model_dump()} | self.pipeline.save())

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
        return cls.around(restored(data))

    @classmethod
    def around(cls, pipeline: AnyPipeline) -> "Stream":
        stream = cls.__new__(cls)
        stream._adopt(pipeline)
        return stream

    def _adopt(self, pipeline: AnyPipeline) -> None:
        self.pipeline, self._settled, self._changed = pipeline, None, False

    @property
    def settings(self) -> Settings:
        return self.pipeline.summaries.settings

    @property
    def summaries(self) -> Summaries:
        """What has been learnt of the samples, or of the gaps between arrivals."""
        return self.settled().pipeline.summaries

    @property
    def load(self) -> Summaries:
        """What has been learnt of the traffic in each interval: the samples again, or the counts of arrivals."""
        return self.summaries.load

    @property
    def newest(self) -> float | None:
        return self.pipeline.newest

    @property
    def interval(self) -> float | None:
        return self.summaries.interval

    @property
    def samples(self) -> int:
        return self.summaries.samples

    # With these three, a stream can stand in for its summaries in a simple model's `from_stream`.

    @property
    def moments(self) -> Moments:
        return self.summaries.moments

    @property
    def histogram(self) -> Histogram:
        return self.summaries.histogram

    @property
    def decimals(self) -> int | None:
        return self.summaries.decimals


def _period(start: float, end: float) -> tuple[float, float]:
    if not start < end:
        raise BadInputError("The period should end after it starts. It includes its start, and leaves out its end.")
    return start, end
