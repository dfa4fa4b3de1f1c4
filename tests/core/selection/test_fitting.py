import numpy as np
import pytest
from scipy import stats

from tests.catalogue import EPOCH, autocorrelation, bursty, stream_of
from traffictwin import BadInputError, ConflictError, TooFewSamplesError, fit, load_model
from traffictwin.analysis.diagnostics import diagnose


def test_best_is_the_model_that_keeps_the_distribution_and_the_bursts():
    assert fit(stream_of(bursty() * np.repeat([1, 30] * 30, 100))).model == "multiscale"


def test_best_says_how_many_samples_it_needs():
    with pytest.raises(TooFewSamplesError, match="needs 32 and the stream has 1"):
        fit(stream_of([5]))


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: fit(stream_of(bursty(99)), "mixtures"), "Use best, .*mixture"),
        (lambda: fit(stream_of(bursty(99)), "mixture", colour=3), "takes no options"),
        (lambda: load_model({"parameters": {}}), "mixture-switching"),
        (lambda: load_model({"model": "mixture", "parameters": {}}), "parameters.marginal"),
    ],
)
def test_unknown_names_are_refused_with_the_choices(attempt, cause):
    with pytest.raises(BadInputError, match=cause):
        attempt()


@pytest.mark.parametrize(
    ("name", "kind", "values", "cause"),
    [
        ("weibull", "size", [7] * 200, "too nearly constant"),
        ("hyperexponential", "size", [0] * 200, "needs samples above zero"),
        ("mmpp", "rate", 1e12 + np.arange(200), "vary too little"),
        ("on-off", "arrivals", EPOCH + np.random.default_rng(0).exponential(1, 500).cumsum(), "not on-off"),
    ],
)
def test_a_refusal_gives_its_cause_and_advice_that_works(name, kind, values, cause):
    stream = stream_of(values, kind=kind)
    with pytest.raises(ConflictError, match=rf"{cause}.*\. For a model that suits the stream, use best\.$"):
        fit(stream, name)
    assert fit(stream, "best").model != name


def test_diagnostics_measure_the_samples_and_the_fit_follows_them():
    values = bursty(50_000)
    stream = stream_of(values)
    report = diagnose(stream, "mixture")
    counted = np.histogram(values, report.density.edges, density=True)[0]
    np.testing.assert_allclose(report.density.measured, counted, rtol=1e-9)
    np.testing.assert_allclose(report.density.fitted, counted, atol=0.06 * counted.max())
    np.testing.assert_allclose(report.tail.measured, [(values > x).mean() for x in report.tail.x])
    np.testing.assert_allclose(report.tail.fitted, report.tail.measured, atol=0.01)
    assert report.autocorrelation.measured[4] == pytest.approx(autocorrelation(values, 5), abs=1e-3)
    np.testing.assert_allclose(report.autocorrelation.fitted[:20], report.autocorrelation.measured[:20], atol=0.03)
    np.testing.assert_allclose(report.variance_by_scale.fitted[:7], report.variance_by_scale.measured[:7], rtol=0.1)
    single = next(p for p in report.likelihood if (p.family, p.components) == ("lognormal", 1))
    assert single.samples[:3] == [256, 512, 768]
    assert single.log_likelihoods[-1] == pytest.approx(-stats.lognorm(0.5, scale=1000).entropy(), abs=0.03)
