import numpy as np
import pytest
from scipy import stats

from tests.catalogue import arrivals_of, bursty, stream_of
from traffictwin import load_model
from traffictwin.analysis.diagnostics import diagnose


@pytest.mark.parametrize(
    ("model", "parameters", "laws"),
    [
        (
            "mixture",
            {"marginal": {"weights": [0.7, 0.3], "means": [900, 2000], "sigmas": [100, 300]}},
            [stats.norm(900, 100), stats.norm(2000, 300)],
        ),
        (
            "hyperexponential",
            {"weights": [0.7, 0.3], "rates": [1e-3, 2e-4]},
            [stats.expon(0, 1e3), stats.expon(0, 5e3)],
        ),
    ],
)
def test_components_are_their_laws_and_add_up_to_the_fitted_density(model, parameters, laws):
    stream = stream_of(bursty(2000), kind="size")
    density = diagnose(stream, load_model({"model": model, "parameters": parameters})).density
    expected = [
        w * np.diff(law.cdf(density.edges)) / np.diff(density.edges) for w, law in zip((0.7, 0.3), laws, strict=True)
    ]
    np.testing.assert_allclose(density.components, expected, atol=1e-12)
    np.testing.assert_allclose(np.sum(density.components, axis=0), density.fitted, atol=1e-12)


def test_a_report_says_which_series_of_arrivals_it_describes():
    stream = arrivals_of(gaps=np.random.default_rng(0).exponential(0.1, 3000), interval=1)
    gaps, counts = (diagnose(stream, model) for model in ("renewal", "multiscale"))
    assert (gaps.series, counts.series, counts.density.components) == ("gaps", "counts", [])
    assert gaps.density.edges[-1] < 2 < 15 < counts.density.edges[-1]


def test_a_short_cycle_is_smoothed_from_long_fitted_lags_as_from_measured_ones():
    stream = stream_of(np.tile([5.0, 1, 1, 2, 1, 1], 3000) * np.random.default_rng(0).gamma(100, 1, 18_000))
    curve = diagnose(stream, "mixture").autocorrelation
    assert curve.fitted[5] > 0.9
    np.testing.assert_allclose(curve.fitted, curve.measured, atol=0.1)


@pytest.mark.parametrize("glitch", [1e-3, 5e4, 1e9])
@pytest.mark.parametrize("count", [150, 5000])
def test_a_glitch_gets_a_bin_of_its_own_and_leaves_the_densitys_bulk_as_it_was(glitch, count):
    values = np.random.default_rng(0).normal(1000, 50, count)
    density = diagnose(stream_of(np.append(values, glitch)), "mixture").density
    first, end = density.bulk
    assert not density.logarithmic
    assert end - first > 30
    assert (density.edges[first], density.edges[end]) == pytest.approx((values.min(), values.max()), rel=0.01)
    counted = np.histogram(np.append(values, glitch), density.edges, density=True)[0]
    np.testing.assert_allclose(density.measured, counted, rtol=1e-9)


def test_the_density_of_skewed_samples_is_binned_by_logarithms():
    density = diagnose(stream_of(np.random.default_rng(0).lognormal(8, 1.5, 2000), kind="size"), "mixture").density
    assert density.logarithmic
    assert density.bulk == (0, len(density.x))
