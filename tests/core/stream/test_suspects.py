import numpy as np
import pytest

from tests.catalogue import EPOCH, SHAPES, bursty, in_chunks, stream_of

TIMES = EPOCH + 300.0 * np.arange(6000)


def with_glitches(glitches):
    values = bursty()
    values[list(glitches)] = list(glitches.values())
    return values


def test_samples_far_beyond_the_others_are_learnt_and_listed():
    summary = in_chunks(with_glitches({70: 1e9, 3000: 1e15, 5999: 2e9}), TIMES).summary()
    assert [(s.time, s.value) for s in summary.suspects] == [(TIMES[3000], 1e15), (TIMES[5999], 2e9), (TIMES[70], 1e9)]
    assert (summary.count, summary.max) == (6000, 1e15)


def test_a_suspect_without_a_time_is_still_listed():
    [suspect] = stream_of(with_glitches({70: 1e9})).summary().suspects
    assert (suspect.time, suspect.value) == (None, pytest.approx(1e9))


@pytest.mark.parametrize("shape", sorted(SHAPES.keys() - {"spike"}))
def test_ordinary_traffic_has_no_suspects(shape):
    assert not stream_of(SHAPES[shape], TIMES).summary().suspects


def test_heavy_tails_seldom_have_suspects():
    tails = (np.random.default_rng(seed).pareto(1.1, 2000) for seed in range(100))
    assert sum(bool(stream_of(tail, components=1).summary().suspects) for tail in tails) <= 2


def test_a_suspect_fades_with_the_rest():
    values = with_glitches({70: 1e9})
    assert stream_of(values[:300], TIMES[:300], half_life=86_400).summary().suspects
    assert not stream_of(values, TIMES, half_life=86_400).summary().suspects


def test_the_suspect_of_an_uneven_counter_names_the_reading_to_remove():
    times = EPOCH + np.random.default_rng(0).uniform(10, 20, 6000).cumsum()
    stream = stream_of(with_glitches({3000: 1e12}).cumsum(), times, reading="counter")
    assert [suspect.time for suspect in stream.summary().suspects] == [times[3000]]
    stream.remove(times[3000], times[3000] + 1)
    assert stream.summary().max < 1e5
