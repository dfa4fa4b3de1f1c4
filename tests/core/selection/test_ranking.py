import numpy as np
import pytest
from scipy import stats

from tests.catalogue import EPOCH, arrivals_of, autocorrelation, bursty, stream_of
from traffictwin import ConflictError, fit, load_model, rank
from traffictwin.selection.scores import score


def test_the_scores_measure_what_they_name():
    values = bursty(30_000)
    marginal = {"family": "lognormal", "weights": [1], "means": [np.log(1100)], "sigmas": [0.5]}
    scores = score(load_model({"model": "mixture", "parameters": {"marginal": marginal}}), stream_of(values))
    assert scores.marginal == pytest.approx(
        stats.kstest(values, stats.lognorm(0.5, scale=1100).cdf).statistic, abs=0.003
    )
    levels = [0.9, 0.99, 0.999]
    errors = np.log(stats.lognorm(0.5, scale=1100).ppf(levels) / np.quantile(values, levels))
    assert scores.tail == pytest.approx(np.abs(errors).mean(), abs=0.01)
    # The model is white, so the error is the stream's own autocorrelation, and its bursts average out far too fast.
    expected = np.mean([abs(autocorrelation(values, round(lag))) for lag in np.geomspace(1, len(values) / 16, 60)])
    assert scores.autocorrelation == pytest.approx(expected, rel=0.2)
    assert scores.burstiness > 0.5


def test_on_off_traffic_goes_to_the_model_that_keeps_its_runs():
    random = np.random.default_rng(0)
    runs = np.column_stack([random.integers(3, 6, 400), random.integers(15, 30, 400)]).ravel()
    ranking = rank(stream_of(np.repeat([1, 0] * 400, runs) * random.lognormal(9, 0.3, runs.sum())))
    assert (ranking.best, ranking.warnings) == ("multiscale", [])
    assert ranking.models[-1].scores.total > 3 * ranking.models[0].scores.total


def test_a_periodic_source_goes_to_on_off():
    random = np.random.default_rng(0)
    assert fit(arrivals_of(gaps=0.02 + (random.random(9000) < 0.05) * random.exponential(0.6, 9000))).model == "on-off"


def test_a_poor_best_and_a_short_history_are_said_in_words():
    poor, short = rank(stream_of(np.tile([1.0, 50, 400, 9], 50), kind="size")).warnings
    assert "Even the best model" in poor
    assert "autocorrelation is off" in poor
    assert "The history is short: 200 samples" in short


def test_a_poller_that_runs_slow_is_warned_of():
    on_time, slow = (rank(stream_of(bursty(3000), EPOCH + pace * np.arange(3000), interval=60)) for pace in (60, 60.5))
    assert not on_time.warnings
    assert "adds up to +1500 s" in slow.warnings[0]


def test_a_rates_period_can_be_set_once_it_has_samples():
    stream = stream_of(np.tile([1.0, 50, 400, 9], 200))
    assert fit(stream, "multiscale").parameters.cycles
    assert not fit(stream.reconfigured({"period": "none"}), "multiscale").parameters.cycles


def test_a_stream_that_no_model_suits_says_why():
    stream = arrivals_of(np.full(500, 7.0))
    assert rank(stream).best is None
    with pytest.raises(ConflictError, match="different times"):
        fit(stream)
