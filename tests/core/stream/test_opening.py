"""A stream that is opened for its summary alone gives the summary of the whole stream."""

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty
from traffictwin import Stream
from traffictwin.stream.pipelines import restored


@pytest.mark.parametrize("seed", range(90))
def test_on_dirty_polls(seed):
    random, n = np.random.default_rng(seed), 700
    reading = ["amount", "per_second", "counter"][seed % 3]
    distances = np.where(np.arange(n) < random.integers(1, 900), 60.0, random.choice([15, 40, 300]))
    distances *= random.choice([1, 2, 0.2, 50], n, p=[0.94, 0.03, 0.02, 0.01])
    times = EPOCH + (distances + random.uniform(-1, 1, n)).cumsum().round(3)
    values = bursty(n, seed).round()
    values = (values.cumsum() + 2**32 - values[:400].sum()) % 2**32 if reading == "counter" else values
    values[random.integers(0, n, 6)] = [np.nan, np.nan, 0, 0, 1e9, -1]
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
