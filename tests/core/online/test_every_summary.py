"""One suite over every online summary that a stream keeps, so that a new one is tested by being kept."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.catalogue import EPOCH, SHAPES, N, stream_of
from traffictwin import Stream, fit
from traffictwin.base import serialization

KINDS = [{"kind": "rate"}, {"kind": "rate", "reading": "counter"}, {"kind": "duration"}]


def parts(stream):
    return {name: serialization.encode(part.save()) for name, part in stream.summaries._parts().items() if part}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("settings", KINDS, ids=str)
def test_one_by_one_equals_all_at_once(shape, settings):
    values = SHAPES[shape][:300]
    stream = Stream(**settings)
    for value in values:
        stream.update([value])
    assert parts(stream) == parts(stream_of(values, **settings))


@given(
    shape=st.sampled_from(list(SHAPES)),
    settings=st.sampled_from(KINDS),
    cuts=st.sets(st.integers(1, N - 1) | st.integers(1, 80), max_size=12),
    timed=st.booleans(),
)
def test_any_chunking_with_saves_and_reads_between_gives_the_same_bytes(shape, settings, cuts, timed):
    values, random = SHAPES[shape], np.random.default_rng(len(cuts))
    steps = random.choice([1, 1, 1, 1, 1, 1, 1, 1, 2, 70], N)
    times = EPOCH + 10 * np.cumsum(steps) + random.uniform(-1, 1, N)
    stream = Stream(**settings)
    for rows in np.split(np.arange(N), sorted(cuts)):
        stream.update(values[rows], times[rows] if timed else None)
        stream.summary()
        stream = Stream.from_bytes(stream.to_bytes())
    assert stream.to_bytes() == stream_of(values, times if timed else None, **settings).to_bytes()


@pytest.mark.parametrize("samples", [40, 3000])
def test_reads_change_nothing(samples):
    stream = stream_of(SHAPES["bursty"][:samples], EPOCH + np.arange(samples))
    before = stream.to_bytes()
    stream.summary()
    fit(stream).draw(10)
    assert stream.to_bytes() == before


@pytest.mark.parametrize("chosen", [{"reading": "records", "reorder_window": 1000}, {"kind": "duration"}], ids=str)
def test_the_state_stays_within_256_kib(chosen):
    random = np.random.default_rng(0)
    stream = Stream(**chosen, labels={f"{i:0100}": "𝕏" * 200 for i in range(32)})
    sizes = []
    for times in np.arange(3e6).reshape(6, -1):
        stream.update(10 ** random.uniform(-20, 20, 500_000), times)
        sizes.append(len(stream.to_bytes()))
    assert max(sizes) <= 256 * 1024
    assert sizes[-1] <= sizes[0] + 8 * 1024


@pytest.mark.parametrize("settings", [{}, {"half_life": 20_000}], ids=str)
def test_long_runs_between_gaps_give_the_same_bytes_in_any_chunks(settings):
    random = np.random.default_rng(0)
    values = random.lognormal(8, 1, 100_000)
    values[random.integers(len(values), size=4)] = np.nan
    stream = Stream(**settings)
    for chunk in np.split(values, np.sort(random.choice(len(values), 60, replace=False))):
        stream.update(chunk)
    assert stream.to_bytes() == stream_of(values, **settings).to_bytes()


def test_a_read_that_steps_the_mixtures_changes_nothing():
    stream = Stream(kind="arrivals")
    stream.update(gaps=np.random.default_rng(0).exponential(1, 1600))
    before = stream.to_bytes()
    assert (
        stream.settled().summaries.candidates["gaussian"].mixtures[0].steps
        > stream.pipeline.summaries.candidates["gaussian"].mixtures[0].steps
    )
    assert stream.to_bytes() == before
