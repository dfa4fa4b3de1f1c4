"""One pipeline for each kind of stream: validate a chunk, put it on the time grid, learn it."""

from traffictwin.stream.pipelines.arrivals import ArrivalPipeline
from traffictwin.stream.pipelines.base import AnyPipeline
from traffictwin.stream.pipelines.polls import PollPipeline
from traffictwin.stream.pipelines.records import RecordPipeline
from traffictwin.stream.pipelines.sizes import SizePipeline
from traffictwin.stream.settings import Settings


def pipeline_for(settings: Settings) -> type[AnyPipeline]:
    if settings.kind == "rate":
        return RecordPipeline if settings.reading == "records" else PollPipeline
    return ArrivalPipeline if settings.kind == "arrivals" else SizePipeline
