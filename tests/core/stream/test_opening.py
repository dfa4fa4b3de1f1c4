"""A stream that is opened for its summary alone gives the summary of the whole stream."""

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty, dirty_polls
from traffictwin import Stream
from traffictwin.stream.pipelines import restored


@pytest.mark.parametrize("seed", range(90))
def test_on_dirty_polls(seed):
    random, (reading, values, times) = np.random.default_rng(seed), dirty_polls(seed, 700)
    stream, saved = Stream(reading=reading, components=1), random.choice([0, 20, 100, 500])
    if saved:
        stream.update(values[:saved], times[:saved])
    opened = [Stream.around(restored(stream.to_bytes(), only)) for only in ("summary", "figures")]
    rows = np.arange(saved, saved + random.choice([3, 50, 200]))
    for each in (stream, *opened):
        for part in np.array_split(rows, min(3, len(rows) // 3)):
            each.update(values[part], times[part])
    for each in opened:
        each.pipeline.settle()
    assert opened[0].summary() == stream.summary()
    assert opened[1].summary().model_dump(exclude={"warnings"}) == stream.summary().model_dump(exclude={"warnings"})


def test_with_more_new_samples_than_it_keeps():
    stream, values = Stream(keep=10, components=1), bursty(1300)
    stream.update(values[:100], EPOCH + np.arange(100))
    opened = Stream.around(restored(stream.to_bytes(), "summary"))
    for each in (stream, opened):
        for rows in np.split(np.arange(100, 1300), 2):
            each.update(values[rows], EPOCH + rows)
    opened.pipeline.settle()
    assert opened.summary() == stream.summary()
