import numpy as np
import pytest

from tests.catalogue import stream_of
from traffictwin import fit
from traffictwin.base.fluid_queue import least_rate, peak_rate
from traffictwin.models.mixture import trial
from traffictwin.models.mixture.ar_sum import MOST_TERMS, Correlation, variances_of_means
from traffictwin.models.mixture.hermite import SCORES
from traffictwin.models.mixture.marginal import Marginal
from traffictwin.models.mixture.tail_fit import fit_tail, shortfall


def needs(model, n, delay):
    return np.median([least_rate(model.draw(n, seed=seed), delay, 0.01) for seed in range(9)])


def test_the_variance_of_a_mean_is_the_mean_of_the_covariances():
    alphas, scales = np.array([0, 0.5, 0.999]), np.array([1, 2, 64])
    expected = [[(a ** np.abs(np.arange(m) - np.arange(m)[:, None])).mean() for a in alphas] for m in scales]
    np.testing.assert_allclose(variances_of_means(alphas, scales), expected, rtol=1e-6)


def test_paths_are_stationary_from_their_first_value():
    correlation = Correlation(alphas=(0, 0.7, 0.999), variances=(1, 2, 3))
    paths = correlation.paths(np.random.default_rng(0).standard_normal((20_000, MOST_TERMS + 8)))
    np.testing.assert_allclose(paths[:, 0] @ paths / len(paths), correlation.at(np.arange(8)), atol=0.03)


def test_trial_peak_rates_are_those_of_the_block_means():
    random = np.random.default_rng(0)
    traces = np.array([random.lognormal(size=1001), random.poisson(0.1, 1001), np.ones(1001), np.zeros(1001)])
    expected = [[peak_rate(x[: 1001 // m * m].reshape(-1, m).mean(1), None, 0.01) for m in (1, 2, 4)] for x in traces]
    np.testing.assert_allclose(trial._peak_rates(traces, 0.01, 3), expected)


@pytest.mark.parametrize("span", [5000, 200_000])
def test_trial_traces_have_the_peak_rates_of_normal_means(span):
    marginal = Marginal(weights=(1,), means=(100,), sigmas=(20,))
    density = np.exp(-0.5 * SCORES**2)
    expected = [peak_rate(100 + 20 * SCORES / np.sqrt(m), density, 0.01) for m in (1, 2, 4, 8)]
    found = trial.TrialTraces(marginal, (), span).peak_rates(Correlation(), 0.01, 4)
    np.testing.assert_allclose(found, expected, rtol=0.005)


@pytest.mark.parametrize("whole", [False, True])
def test_a_tail_that_is_too_long_is_drawn_in_and_the_mean_stays(whole):
    values = np.random.default_rng(0).gamma(3, 10, 4000)
    values = values.round() if whole else values
    stream = stream_of(values, family="lognormal", components=1)
    likeliest, moved = (fit(stream, name).draw(400_000, seed=0) for name in ("mixture-switching", "mixture"))
    before, after = (peak_rate(x, None, 0.01) / peak_rate(values, None, 0.01) - 1 for x in (likeliest, moved))
    assert before > 0.2
    assert 0 < after < before - 0.05
    assert moved.mean() == pytest.approx(values.mean(), rel=0.01)


def test_one_freak_sample_hardly_bends_the_distribution():
    values = np.append(np.random.default_rng(0).lognormal(3, 1, 30_000), 20_000)
    stream, points = stream_of(values, family="lognormal", components=1), np.quantile(values, np.linspace(0, 1, 50))
    likeliest, moved = (fit(stream, name).survival(points) for name in ("mixture-switching", "mixture"))
    assert 0 < np.abs(moved - likeliest).max() < 0.02


def test_a_marginal_that_has_the_peak_rates_is_left_alone():
    stream = stream_of(np.random.default_rng(0).normal(100, 10, 20_000))
    marginal = fit(stream, "mixture-switching").parameters.marginal
    assert fit_tail(stream.settled().summaries, marginal) is marginal


def test_only_a_stream_that_is_short_for_its_slow_terms_falls_short():
    outputs, slow = np.exp(0.3 * SCORES)[None], Correlation(alphas=(0.999,), variances=(1,))
    assert shortfall(outputs, np.ones(1), slow, 1_000_000) is None
    assert (shortfall(outputs, np.ones(1), slow, 8000) > 1.02).all()


def test_long_bursts_among_short_ones_get_more_capacity_than_their_autocorrelation_asks(monkeypatch):
    random = np.random.default_rng(0)
    values = random.gamma(2, 10, 30_000)
    for start in range(0, len(values), 3000):
        values[start + random.integers(2000) :][:60] += 60
    model = fit(stream_of(values), "mixture")
    assert model == fit(stream_of(values), "mixture")
    monkeypatch.setattr("traffictwin.models.mixture.peak_fit._PASSES", 0)
    plain, real = fit(stream_of(values), "mixture"), least_rate(values, 10, 0.01)
    assert needs(plain, len(values), 10) < 0.8 * real
    assert 1.15 * needs(plain, len(values), 10) < needs(model, len(values), 10) < real
