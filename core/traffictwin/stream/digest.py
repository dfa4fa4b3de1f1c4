"""A polled stream's *digest*: a few kB of its state, from which its figures can be had for some more polls.

Most of a state is of no use to the figures until many more samples have come. A quantile can only move by as many
ranks as there are new samples, so the histogram keeps just its bins near some quantiles and near the top. The
correlator keeps its variances, and the blocks that the drift is judged by. There is no calendar.

Error: none in the count, moments, faults, suspects, Hurst exponent and drift. The chosen quantiles can be finer than
the stream's own, whose bins may have been widened meanwhile. No other quantile means anything.
"""

from collections.abc import Iterable, Sequence

from traffictwin.online.drift import drift_level
from traffictwin.stream.chunk import Samples
from traffictwin.stream.events import Events
from traffictwin.stream.pipelines import restored
from traffictwin.stream.pipelines.polls import PollPipeline
from traffictwin.stream.stream import Stream

MOST_POLLS = 64
_MOST_SAMPLES = 128  # that those polls, and those that were held back, may make


def polls_to_serve(stream: Stream) -> int:
    """For how many more polls a digest of this stream could stand in for it."""
    if type(pipeline := stream.pipeline) is not PollPipeline:
        return 0
    return min(MOST_POLLS, pipeline.guesses.samples_until_review(len(pipeline.kept)) - 1)


def digest_of(stream: Stream, quantiles: Sequence[float]) -> bytes:
    """Of a stream that has not been settled."""
    pipeline = _opened(stream.to_bytes())
    pipeline.release()
    summaries = pipeline.summaries
    summaries.histogram.keep_near([*quantiles, 1.0], _MOST_SAMPLES)
    summaries.autocovariance.keep_variances(drift_level(summaries.moments, summaries.autocovariance))
    return Stream.around(pipeline).to_bytes()


def resumed(digest: bytes, chunks: Iterable[Samples | Events], most_polls: int) -> Stream | None:
    """As reads see the stream after these chunks, for its figures alone. None if they take the whole stream."""
    pipeline = _opened(digest)
    moments = pipeline.summaries.moments
    count, weight = moments.count, moments.weight
    for chunk in chunks:
        most_polls -= len(chunk)
        if most_polls < 0 or not isinstance(chunk, Samples) or chunk.fills:
            return None
        pipeline.learn(chunk)
    pipeline.settle()
    has_faded = moments.weight - weight != moments.count - count
    return None if has_faded or moments.count - count > _MOST_SAMPLES else Stream.around(pipeline)


def _opened(state: bytes) -> PollPipeline:
    pipeline = restored(state, "digest")
    assert isinstance(pipeline, PollPipeline)
    pipeline.kept.most = 0
    return pipeline
