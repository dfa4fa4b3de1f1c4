"""A stream: its settings, and all that it has learnt. The work is done by the pipeline of its kind."""

import copy
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from traffictwin.base import serialization
from traffictwin.base.errors import ConflictError
from traffictwin.online.histogram import Histogram
from traffictwin.online.moments import Moments
from traffictwin.stream.chunk import Chunk, Receipt, Samples
from traffictwin.stream.events import EventChunk, Events
from traffictwin.stream.pipelines import pipeline_for
from traffictwin.stream.pipelines.base import Arguments, Position
from traffictwin.stream.pipelines.layout import laid_out
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import Summaries
from traffictwin.stream.summary import Summary, summary_of


class Stream:
    """Learns from chunks of samples in bounded memory. Takes the fields of `Settings` as keywords.

    The same samples give the same state, bit for bit, however they are cut into chunks.
    """

    def __init__(self, **settings: Any) -> None:
        chosen = Settings.parse(settings)
        self.pipeline = pipeline_for(chosen)(chosen)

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
        return self.learn(self.pipeline.chunk(Arguments(values, times, gaps, sizes, clients), self.settings))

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
        """The measured figures: count, mean, quantiles and more."""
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
        """The whole stream, in at most 256 KiB."""
        fields = laid_out(self.pipeline.save(), self.pipeline.interval)
        return serialization.encode({"settings": self.settings.model_dump()} | fields)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Stream":
        """The stream that `to_bytes`, or the service's `/state`, gave these bytes for."""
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
