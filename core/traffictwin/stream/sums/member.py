"""What a sum needs to know of one of its members."""

import math
from dataclasses import dataclass

from traffictwin.base.errors import ConflictError
from traffictwin.stream.chunk import Samples
from traffictwin.stream.kept.period import traffic_of
from traffictwin.stream.pipelines.base import AnyPipeline
from traffictwin.stream.pipelines.rates import RatePipeline
from traffictwin.stream.pipelines.sums import Marks, SumPipeline
from traffictwin.stream.settings import Settings


@dataclass(frozen=True)
class Member:
    name: str
    settings: Settings
    interval: float | None
    """None until it can be inferred."""
    marks: Marks
    traffic: Samples
    """Of each interval after `after` in which it is known."""
    after: float
    """The time up to which its samples are no longer kept; minus infinity while all are."""
    start: float | None
    """The time of its first sample, kept or not."""

    @classmethod
    def of(cls, name: str, settled: AnyPipeline) -> "Member":
        settings = settled.summaries.settings
        if not isinstance(settled, RatePipeline):
            raise ConflictError(f"Only rates can be added up, and the member {name!r} has kind={settings.kind}.")
        if isinstance(settled, SumPipeline) and settled.makeup.fault:
            raise ConflictError(f"The member {name!r} is a sum that has stopped. Its summary says why.")
        kept, newest = settled.kept, settled.learnt_until
        if not (limit := kept.limit(settings)):
            raise ConflictError(f"A sum is made from kept samples, and the member {name!r} keeps none. Raise its keep.")
        if newest is None and settled.summaries.count:
            raise ConflictError(f"Members are added up by their times, and the samples of {name!r} have none.")
        after = newest if kept.origin is None else kept.origin.after
        if len(kept) > limit:  # how many more it holds depends on how they came
            after = float(kept.samples.seconds[-limit - 1])
        after, traffic = -math.inf if after is None else after, traffic_of(kept, settings)
        traffic = traffic.take((traffic.values >= 0) & (traffic.seconds > after))
        interval = settled.likely_interval
        known = traffic if interval else traffic.take(slice(0))
        return cls(name, settings, interval, _marks(settled), known, after, settled.summaries.start)


def _marks(pipeline: RatePipeline) -> Marks:
    if isinstance(pipeline, SumPipeline):
        return pipeline.makeup.marks
    reading = pipeline.summaries.settings.reading
    return "start" if reading == "records" else "end" if reading == "counter" else None
