"""A polled stream's *digest*: a few kB of its state, from which its figures can be had for some more polls.

Most of a state is of no use to the figures until many more samples have come. A quantile can only move by as many
ranks as there are new samples, so the histogram keeps just its bins near some quantiles and near the top. The
correlator keeps its variances, and the blocks that the drift is judged by. It has no calendar or settings.

Error: none in the count, moments, faults, suspects, Hurst exponent and drift. The chosen quantiles can be finer than
the stream's own, whose bins may have been widened meanwhile. No other quantile means anything.

It does not review a guessed reading, so it serves beyond a review only where that is unlikely to change anything.
"""

from collections.abc import Iterable, Sequence

from traffictwin.base import serialization
from traffictwin.online.drift import drift_level
from traffictwin.stream.chunk import Samples
from traffictwin.stream.events import Events
from traffictwin.stream.pipelines.polls import PollPipeline
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream

MOST_POLLS = 64
_MOST_SAMPLES = 128  # that those polls, and those that were held back, may make
_LONGEST = 4 * 3600  # seconds of traffic, for which whatever needs the calendar has to wait


def polls_to_serve(stream: Stream) -> int:
    """For how many more polls a digest of this stream could stand in for it."""
    if type(pipeline := stream.pipeline) is not PollPipeline:
        return 0
    if pipeline.guesses.counter is None:
        return MOST_POLLS
    return min(
        MOST_POLLS, pipeline.guesses.samples_until_doubt(pipeline.kept.samples.values, stream.settings.reading) - 1
    )


def digest_of(stream: Stream, quantiles: Sequence[float]) -> bytes:
    """Of a stream that has not been settled."""
    pipeline = _opened(serialization.encode(stream.pipeline.save()), stream.settings)
    pipeline.release()
    summaries = pipeline.summaries
    summaries.histogram.keep_near([*quantiles, 1.0], _MOST_SAMPLES)
    summaries.autocovariance.keep_variances(drift_level(summaries.moments, summaries.autocovariance))
    return serialization.encode(pipeline.save())


def resumed(digest: bytes, settings: Settings, chunks: Iterable[Samples | Events], most_polls: int) -> Stream | None:
    """As reads see the stream after these chunks, for its figures alone. None if they take the whole stream."""
    pipeline = _opened(digest, settings)
    moments = pipeline.summaries.moments
    count, weight, newest = moments.count, moments.weight, pipeline.newest or 0.0
    for chunk in chunks:
        most_polls -= len(chunk)
        if most_polls < 0 or not isinstance(chunk, Samples) or chunk.fills:
            return None
        pipeline.learn(chunk)
    pipeline.settle()
    added, elapsed = moments.count - count, (pipeline.newest or 0.0) - newest
    has_faded = moments.weight - weight != added
    return None if has_faded or added > _MOST_SAMPLES or elapsed > _LONGEST else Stream.around(pipeline)


def _opened(digest: bytes, settings: Settings) -> PollPipeline:
    pipeline = PollPipeline(settings)
    pipeline.serve_only("digest")
    pipeline.restore(serialization.decode(digest, trusted=True))
    pipeline.kept.most = 0
    return pipeline
