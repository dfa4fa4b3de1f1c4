"""One pipeline for each kind of stream: validate a chunk, put it on the time grid, learn it."""

from traffictwin.base import serialization
from traffictwin.stream.pipelines.arrivals import ArrivalPipeline
from traffictwin.stream.pipelines.base import AnyPipeline
from traffictwin.stream.pipelines.polls import PollPipeline
from traffictwin.stream.pipelines.records import RecordPipeline
from traffictwin.stream.pipelines.sizes import SizePipeline
from traffictwin.stream.pipelines.sums import SumPipeline
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import Purpose


def pipeline_for(settings: Settings) -> type[AnyPipeline]:
    if settings.sum:
        return SumPipeline
    if settings.kind == "rate":
        return RecordPipeline if settings.reading == "records" else PollPipeline
    return ArrivalPipeline if settings.kind == "arrivals" else SizePipeline


def restored(state: bytes, only: Purpose | None = None) -> AnyPipeline:
    """For `only` one purpose, it opens and learns several times as fast. The state must then be a stream's own."""
    saved = serialization.decode(state, trusted=only is not None)
    settings = Settings.parse(saved.part("settings").fields).require_complete()
    pipeline = pipeline_for(settings)(settings)
    if only:
        pipeline.serve_only(only)
    pipeline.restore(saved)
    return pipeline
