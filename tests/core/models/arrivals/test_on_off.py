from functools import cache

import numpy as np
import pytest
from scipy import stats

from tests.catalogue import EPOCH, arrivals_of
from traffictwin import BadInputError, ConflictError, fit, load_model

N, TRIALS = 200, 600


def gaps_of(n, period=1.0, alpha=0.2, silence=1.0, seed=0):
    random = np.random.default_rng(seed)
    return period + (random.random(n) < alpha * period) * random.exponential(silence, n)


@cache
def trials():
    """The paper's simulation: T = 1, α = 0.2, b = 1."""
    return [fit(arrivals_of(gaps=gaps_of(N, seed=seed), segment=1000), "on-off").fit for seed in range(TRIALS)]


def test_without_jitter_the_estimates_are_equations_8_and_14():
    gaps = gaps_of(500)
    model, silent = fit(arrivals_of(gaps=gaps), "on-off"), (gaps > 1).sum()
    assert (model.parameters.period, model.parameters.jitter, model.fit.tolerance) == (1, 0, 0)
    assert (model.parameters.alpha, model.parameters.beta) == pytest.approx((silent / 500, silent / (gaps.sum() - 500)))
    beyond, square = gaps.mean() - 1, gaps.var(ddof=1) + (gaps.mean() - 1) ** 2
    moments = model.fit.moments
    assert (moments.alpha, moments.beta) == pytest.approx((2 * beyond**2 / square, 2 * beyond / square))
    assert not model.fit.warnings


def test_the_variances_are_those_of_equation_12():
    counts = np.arange(1, N + 1)
    expected = {"alpha": 0.2 * 0.8 / N, "mean_silence": stats.binom.pmf(counts, N, 0.2) @ (1 / counts)}
    for name, truth in (("alpha", 0.2), ("mean_silence", 1)):
        estimates = [getattr(trial, name) for trial in trials()]
        assert np.mean([e.value for e in estimates]) == pytest.approx(truth, rel=0.02)
        assert np.var([e.value for e in estimates]) == pytest.approx(expected[name], rel=0.15)
        assert np.mean([e.variance for e in estimates]) == pytest.approx(expected[name], rel=0.08)


def test_the_confidence_intervals_hold_the_truth_as_often_as_they_claim():
    for name, truth in (("alpha", 0.2), ("beta", 1), ("mean_silence", 1)):
        assert 0.93 <= np.mean([getattr(t, name).low <= truth <= getattr(t, name).high for t in trials()]) <= 0.98


def test_maximum_likelihood_beats_moments():
    for name, truth in (("alpha", 0.2), ("mean_silence", 1)):
        likelihood = np.mean([(getattr(trial, name).value - truth) ** 2 for trial in trials()])
        assert likelihood < 0.75 * np.mean([(getattr(trial.moments, name) - truth) ** 2 for trial in trials()])


@pytest.mark.parametrize("jitter", [0, 1e-5, 5e-4, 2e-3])
@pytest.mark.parametrize(("alpha", "silence"), [(2.8, 0.65), (30, 0.1)])
def test_a_source_is_recovered_through_jitter(jitter, alpha, silence):
    times = np.cumsum(gaps_of(60_000, 0.02, alpha, silence)) + np.random.default_rng(1).normal(0, jitter, 60_000)
    model = fit(arrivals_of(EPOCH + times), "on-off")
    found = model.parameters
    assert found.period == pytest.approx(0.02, rel=0.01)
    assert (found.alpha, found.beta) == pytest.approx((alpha, 1 / silence), rel=0.05)
    assert found.jitter == pytest.approx(jitter * np.sqrt(2), rel=0.2, abs=5e-5)
    assert not model.fit.warnings


@pytest.mark.parametrize(
    "gaps",
    [
        np.random.default_rng(0).exponential(1, 3000),
        np.random.default_rng(0).exponential(8, 3000).round(),
        np.random.default_rng(0).exponential(40, 3000).round(),
        np.random.default_rng(0).lognormal(0, 0.5, 3000),
        np.random.default_rng(0).lognormal(0, 0.3, 3000),
        np.random.default_rng(0).pareto(1.5, 3000),
        np.random.default_rng(0).uniform(0, 1, 3000),
    ],
)
def test_a_stream_without_a_period_is_not_on_off(gaps):
    with pytest.raises(ConflictError, match="not on-off"):
        fit(arrivals_of(gaps=gaps), "on-off")


def test_a_periodic_source_that_breaks_the_other_assumptions_is_warned_of():
    warnings = fit(arrivals_of(gaps=np.tile([1, 1, 1, 1, 9], 600)), "on-off").fit.warnings
    assert "not exponential" in warnings[0]
    assert "not independent" in warnings[1]


def test_a_source_without_silence_is_always_on():
    model = fit(arrivals_of(gaps=np.full(100, 0.02)), "on-off")
    assert (model.parameters.alpha, model.parameters.beta, model.fit.mean_silence) == (0, None, None)
    np.testing.assert_allclose(np.diff(model.draw(50, seed=0)), 0.02, atol=2e-9)


def test_draws_follow_equation_1():
    model = load_model({"model": "on-off", "parameters": {"period": 1, "alpha": 0.2, "beta": 0.5}})
    gaps, points = np.diff(model.draw(200_000, seed=0)), np.array([1.001, 2, 6])
    np.testing.assert_allclose((gaps[:, None] > points).mean(axis=0), 0.2 * np.exp(-0.5 * (points - 1)), rtol=0.05)
    assert gaps.min() == pytest.approx(1)


@pytest.mark.parametrize("fault", [{"alpha": 2}, {"beta": None}, {"jitter": 0.5}], ids=str)
def test_an_impossible_source_is_refused(fault):
    with pytest.raises(BadInputError, match=next(iter(fault))):
        load_model({"model": "on-off", "parameters": {"period": 1, "alpha": 0.2, "beta": 1} | fault})


def test_duplicated_packets_are_warned_of():
    times = np.cumsum(gaps_of(5000, 0.02, 3, 0.6))
    model = fit(arrivals_of(np.append(times, times[::30])), "on-off")
    assert model.parameters.period == pytest.approx(0.02, rel=1e-3)
    assert "duplicated" in model.fit.warnings[0]


def test_jitter_does_not_add_up_and_a_steady_source_has_a_certain_count():
    model = load_model({"model": "on-off", "parameters": {"period": 0.02, "alpha": 0, "beta": None, "jitter": 0.003}})
    times = model.draw(30_000, seed=0)
    assert np.diff(times).std() == pytest.approx(0.003, rel=0.03)
    assert np.ptp(times - 0.02 * np.arange(30_000)) < 0.03
    assert model.count_distribution(30.005).probabilities[1500:] == pytest.approx([0.75, 0.25], abs=1e-5)
