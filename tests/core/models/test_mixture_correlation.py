import numpy as np
import pytest

from tests.catalogue import ar1, autocorrelation, stream_of
from traffictwin import fit, load_model
from traffictwin.models.mixture.ar_fit import fit_ar_sum, local_rates, merge_close
from traffictwin.models.mixture.ar_sum import Correlation
from traffictwin.models.mixture.hermite import SCORES, CovarianceMap

LAGS = np.unique(np.geomspace(1, 100_000, 300).astype(int))


def test_step_1_of_algorithm_4_1_finds_the_rate_of_an_exponential():
    np.testing.assert_allclose(local_rates(LAGS[:150], np.exp(-0.01 * LAGS[:150])), 0.01)


def test_algorithm_4_1_recovers_a_sum_of_ar_terms():
    truth = Correlation(alphas=(0, 0.7, 0.99, 0.9998), variances=(0.1, 0.4, 0.3, 0.2))
    fitted = fit_ar_sum(LAGS, truth.at(LAGS))
    np.testing.assert_allclose(1 - np.array(fitted.alphas), 1 - np.array(truth.alphas), rtol=0.03)
    np.testing.assert_allclose(fitted.variances, truth.variances, atol=0.01)


def test_a_few_terms_follow_a_power_law_over_five_decades():
    target = (1.0 + LAGS) ** -0.3
    np.testing.assert_allclose(fit_ar_sum(LAGS, target).at(LAGS), target, atol=0.01)


@pytest.mark.parametrize("target", [np.ones(len(LAGS)), -np.ones(len(LAGS)) / LAGS, np.cos(LAGS)])
def test_any_autocorrelation_gives_a_stationary_sum(target):
    fitted = fit_ar_sum(LAGS, target)
    assert max(fitted.alphas) < 1
    assert sum(fitted.variances) == pytest.approx(1)


def test_close_rates_are_merged():
    np.testing.assert_allclose(merge_close(np.array([0.01, 0.0121, 0.5]), np.ones(3)), [0.011, 0.5])


@pytest.mark.parametrize(
    "correlation",
    [
        Correlation(),
        Correlation(alphas=(0.9, 0, 0.5, 0.9), variances=(1, 2, 3, 4)),
        Correlation(alphas=(0.9584, 0.9817, 0.9977, 0.9978, 0.9999999), variances=(0.6, 0.3, 0.5, 0.9, 3.7)),
        Correlation(alphas=tuple(1 - np.geomspace(1e-9, 1, 40)), variances=tuple(np.geomspace(1e-6, 1, 40))),
    ],
)
def test_one_noise_gives_the_autocorrelation_of_independent_terms(correlation):
    alphas, gains = correlation._single_noise_form()
    covariances = (np.outer(gains, gains) / (1 - np.outer(alphas, alphas))).sum(axis=1)
    np.testing.assert_allclose(
        alphas ** LAGS[:, None] @ covariances / covariances.sum(), correlation.at(LAGS), atol=1e-6
    )


def test_a_slow_term_has_its_full_variance_at_the_first_sample():
    correlation = Correlation(alphas=(0.3, 0.999999), variances=(0.2, 0.8))
    starts = np.array([next(correlation.blocks(np.random.default_rng(seed)))[[0, 50]] for seed in range(1000)])
    np.testing.assert_allclose(np.cov(starts.T), [[1, 0.8], [0.8, 1]], atol=0.12)


@pytest.mark.parametrize(
    ("values", "closed_form"),
    [
        (np.exp(SCORES), lambda rho: np.e * np.expm1(rho)),
        ((SCORES > 0) * 1.0, lambda rho: np.arcsin(rho) / (2 * np.pi)),
    ],
    ids=["lognormal", "on-off"],
)
def test_the_covariance_map_matches_closed_forms(values, closed_form):
    rho, covariance = np.array([0.1, 0.5, 0.9, 0.99, 1]), CovarianceMap(values)
    np.testing.assert_allclose(covariance.forward(rho), closed_form(rho), rtol=0.01)
    np.testing.assert_allclose(covariance.backward(closed_form(rho) / closed_form(1))[0], rho, atol=0.003)


@pytest.mark.parametrize("kind", ["rate", "duration"])
def test_mixture_keeps_the_autocorrelation_of_skewed_traffic(kind):
    values = np.exp(0.7 * ar1(400_000, 0.6, 1) + 0.7 * ar1(400_000, 0.98, 2))
    trace = fit(stream_of(values, kind=kind), "mixture").draw(2_000_000, seed=0)
    for lag in (1, 3, 10, 50):
        assert autocorrelation(trace, lag) == pytest.approx(autocorrelation(values, lag), abs=0.03)


def test_periodic_bursts_are_not_taken_for_long_memory():
    random = np.random.default_rng(0)
    values = (np.arange(40_000) % 20 == 0) * random.lognormal(8, 0.3, 40_000)
    covariances = fit(stream_of(values, period="none"), "mixture").autocovariance(np.array([0, 100]))
    assert covariances[1] / covariances[0] < 0.01


def test_durations_with_no_variance_keep_the_correlation_of_their_logarithms():
    logs = 4 * ar1(100_000, 0.9)
    trace = fit(stream_of(np.exp(logs), kind="duration"), "mixture").draw(500_000, seed=0)
    assert autocorrelation(np.log(trace), 5) == pytest.approx(0.9**5, abs=0.03)


@pytest.mark.parametrize("family", ["gaussian", "lognormal"])
def test_theorem_3_1(family):
    weights, means, sigmas = np.array([0.4, 0.3, 0.3]), np.array([10.1, 11, 11.5]), np.array([0.8, 0.5, 0.2])
    marginal = {"family": family, "weights": weights, "means": means, "sigmas": sigmas}
    correlation = {"alphas": [0.5, 0.95], "variances": [30, 20]}
    model = load_model({"model": "mixture-switching", "parameters": {"marginal": marginal, "correlation": correlation}})
    trace = model.draw(2_000_000, seed=0)
    trace = np.log(trace) if family == "lognormal" else trace
    variance = weights @ (sigmas**2 + means**2) - (weights @ means) ** 2
    assert (trace.mean(), trace.var()) == pytest.approx((weights @ means, variance), rel=0.01)
    for lag in (1, 2, 10, 30):
        expected = (weights @ sigmas) ** 2 / variance * (0.6 * 0.5**lag + 0.4 * 0.95**lag)
        assert autocorrelation(trace, lag) == pytest.approx(expected, abs=0.005)
