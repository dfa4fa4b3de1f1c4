import numpy as np
import pytest
from scipy import optimize, signal, stats

from tests.catalogue import stream_of
from tests.core.models.test_mmpp import mmpp
from traffictwin import Stream, fit
from traffictwin.base.fluid_queue import least_rate
from traffictwin.models.mmpp import scales
from traffictwin.models.mmpp.targets import Targets


def long_memory(n):
    """A lognormal rate with a mean near 1, that swings over 2, 20 and 200 samples."""
    random = np.random.default_rng(0)
    swings = (signal.lfilter([np.sqrt(1 - a * a)], [1, -a], random.normal(size=n)) for a in (0.5, 0.95, 0.995))
    return np.exp(0.3 * sum(swings))


@pytest.fixture(scope="module")
def link():
    return 1e8 * long_memory(60_000)


def test_a_link_keeps_its_distribution_and_the_capacity_that_it_needs(link):
    model = fit(link, "mmpp")
    trace = model.draw(300_000, seed=0)
    assert (model.fit.method, model.fit.converged, model.warnings) == ("scales", True, ())
    assert stats.ks_2samp(trace, link).statistic < 0.04
    for delay in (0.0, 10.0, 100.0):
        assert least_rate(trace, delay, 0.01) == pytest.approx(least_rate(link, delay, 0.01), rel=0.15)
    assert model.matrices().embeddable


def test_arrivals_keep_their_dispersion_at_every_time_scale():
    random = np.random.default_rng(1)
    counts = random.poisson(long_memory(60_000))
    times = np.sort(np.repeat(np.arange(len(counts)), counts) + random.random(counts.sum()))
    drawn = fit(times, "mmpp", kind="arrivals").draw(duration=300_000, seed=0)
    for width in (1, 10, 100, 300):
        fitted, real = (np.bincount(((each - each[0]) // width).astype(int))[:-1] for each in (drawn, times))
        assert fitted.var() / fitted.mean() == pytest.approx(real.var() / real.mean(), rel=0.3)


def test_a_slow_chain_of_two_states_is_given_back():
    model = fit(mmpp([[0.998, 0.002], [0.005, 0.995]], [3, 30]).draw(100_000, seed=0), "mmpp")
    np.testing.assert_allclose(model.parameters.rates, [3, 30], rtol=0.05)
    assert 2 - np.trace(model.parameters.matrix) == pytest.approx(0.007, rel=0.3)


def test_a_mean_far_above_the_median_is_fitted():
    random = np.random.default_rng(0)
    values = random.gamma(5, 10, 5000) * np.where(random.random(5000) < 0.03, 1e5, 1)
    trace = fit(values, "mmpp").draw(200_000, seed=0)
    for figure in (np.median, np.mean, np.std):
        assert figure(trace) == pytest.approx(figure(values), rel=0.1)


def test_the_same_state_gives_the_same_fit(link):
    stream = stream_of(link[:5000])
    assert fit(stream, "mmpp") == fit(Stream.from_bytes(stream.to_bytes()), "mmpp")


@pytest.fixture(scope="module")
def misfit_and_point(link):
    targets = Targets.of(stream_of(link[:5000]).summaries, 4, "auto")
    misfit = scales.Misfit(targets)
    paces = np.random.default_rng(0).uniform(0.01, 0.3, (4, 4))
    return misfit, misfit.point(targets.first_shares, targets.first_rates, paces)


def test_the_derivatives_match_finite_differences(misfit_and_point):
    misfit, point = misfit_and_point
    np.testing.assert_allclose(misfit(point)[1], optimize.approx_fprime(point, lambda x: misfit(x)[0], 1e-7), atol=1e-3)


def test_the_bandwidths_match_a_product_of_matrices(misfit_and_point):
    misfit, point = misfit_and_point
    targets, (shares, rates, _), transition = misfit.targets, misfit.parameters(point), misfit.transition(point)
    expected = []
    for m, tilt in zip(targets.tilted_scales, targets.tilts, strict=True):
        step = np.exp(rates * np.expm1(tilt / m))[:, None] * transition
        expected.append(np.log(shares @ np.linalg.matrix_power(step, int(m)).sum(axis=1)) / tilt - shares @ rates)
    weights = 1 / np.sqrt(1 + 100 * targets.tilted_scales / targets.span)
    np.testing.assert_allclose(misfit(point)[0][-len(expected) :], weights * np.log(expected / targets.bandwidths))


def test_steps_that_run_out_are_reported(link, monkeypatch):
    monkeypatch.setattr(scales, "_MOST_STEPS", 2)
    assert not fit(link[:5000], "mmpp").fit.converged
