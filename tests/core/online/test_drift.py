import numpy as np
import pytest

from tests.catalogue import ar1, arrivals_of, bursty, stream_of
from traffictwin import Stream, rank

N = 20_000
RANDOM = np.random.default_rng(0)
STEADY = {
    "poisson": RANDOM.poisson(2, N).astype(float),
    "bursty": bursty(N),
    "slow": 100 + 10 * ar1(N, 0.99),
    "daily": RANDOM.poisson(50 + 30 * np.sin(2 * np.pi * np.arange(N) / 288)).astype(float),
    "rare": (RANDOM.random(N) < 0.002).astype(float),
    "constant": np.full(N, 7.0),
}


def alarms(stream, values):
    for chunk in np.split(values, len(values) // 250):
        stream.update(chunk)
        yield stream.summary().drifting


@pytest.mark.parametrize("half_life", [None, 4000])
@pytest.mark.parametrize("shape", STEADY)
def test_a_steady_stream_raises_no_alarm(shape, half_life):
    assert not any(alarms(Stream(half_life=half_life, components=1), STEADY[shape]))


@pytest.mark.parametrize("factor", [2, 0.3])
@pytest.mark.parametrize("shape", ["poisson", "bursty", "slow", "constant"])
def test_a_step_raises_it_within_a_tenth_of_the_history(shape, factor):
    assert any(alarms(stream_of(STEADY[shape], components=1), factor * STEADY[shape][: N // 10]))


def test_without_a_half_life_the_alarm_lasts_while_the_model_is_far_off():
    assert np.mean(list(alarms(stream_of(STEADY["poisson"], components=1), 3 * STEADY["poisson"]))[8:]) > 0.8


def test_with_a_half_life_the_alarm_ends_once_the_model_has_caught_up():
    raised = list(alarms(stream_of(STEADY["poisson"], half_life=2000, components=1), 2 * STEADY["poisson"]))
    assert any(raised[:4])
    assert not any(raised[40:])


def test_arrivals_drift_by_their_counts_and_the_ranking_says_so():
    gaps = RANDOM.exponential(1, 7000)
    assert not arrivals_of(gaps=gaps).summary().drifting
    assert "unlike the history" in rank(arrivals_of(gaps=gaps * np.where(np.arange(7000) < 5500, 1, 0.5))).warnings[-1]


def test_a_short_stream_has_no_score():
    assert stream_of(bursty(255)).summary().drift is None
