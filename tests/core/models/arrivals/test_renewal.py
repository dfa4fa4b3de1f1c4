import numpy as np
import pytest
from scipy import stats

from tests.catalogue import arrivals_of
from traffictwin import BadInputError, ConflictError, fit, load_model

POISSON = {"law": "exponential", "rate": 2}
LAWS = {
    "weibull": {"law": "weibull", "shape": 0.7, "scale": 1},
    "pareto": {"law": "pareto", "shape": 4.5, "scale": 3},
    "hyperexponential": {"law": "hyperexponential", "weights": [0.8, 0.2], "rates": [4, 0.4]},
    "table": {"law": "table", "values": [0, 1, 3], "weights": [0.1, 0.6, 0.3], "spreads": [0, 0.5, 0]},
}


def renewal(gaps, **others):
    return load_model({"model": "renewal", "parameters": {"gaps": gaps, **others}})


@pytest.mark.parametrize("seconds", [1e-5, 0.1, 3, 400])
def test_memoryless_gaps_give_the_poisson_distribution(seconds):
    counts = renewal(POISSON).count_distribution(seconds)
    expected = stats.poisson.pmf(np.arange(len(counts.probabilities)), 2 * seconds)
    np.testing.assert_allclose(counts.probabilities, expected, atol=1e-5)
    assert (counts.mean, counts.dispersion, counts.limiting_dispersion) == pytest.approx((2 * seconds, 1, 1), rel=1e-3)


def test_memoryless_bulks_have_the_generating_function_of_equation_67():
    counts = renewal(POISSON, bulk=[0.5, 0.3, 0.2]).count_distribution(1.5)
    for z in (0.0, 0.3, 0.9, 1.0):
        expected = np.exp(-2 * 1.5 * (1 - 0.5 * z - 0.3 * z**2 - 0.2 * z**3))
        assert np.polynomial.polynomial.polyval(z, counts.probabilities) == pytest.approx(expected, abs=1e-5)
    assert (counts.dispersion, counts.limiting_dispersion) == pytest.approx((3.5 / 1.7, 3.5 / 1.7), rel=1e-4)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("bulk", [[1], [0.7, 0, 0.3]], ids=str)
def test_the_count_distribution_is_that_of_the_draws(law, bulk):
    model = renewal(LAWS[law], bulk=bulk)
    counts, drawn = model.count_distribution(4.3), np.bincount((model.draw(600_000, seed=0) / 4.3).astype(int))[:-1]
    frequencies = np.bincount(drawn, minlength=len(counts.probabilities)) / len(drawn)
    np.testing.assert_allclose(frequencies[: len(counts.probabilities)], counts.probabilities, atol=0.006)
    assert (counts.mean, counts.variance) == pytest.approx((drawn.mean(), drawn.var()), rel=0.03)


def test_dispersion_runs_from_1_to_the_gaps_cv2():
    model, gaps = renewal(LAWS["weibull"]), stats.weibull_min(0.7)
    assert model.count_distribution(1e-5).dispersion == pytest.approx(1, abs=2e-3)
    long = model.count_distribution(1000)
    assert (long.dispersion, long.limiting_dispersion) == pytest.approx([gaps.var() / gaps.mean() ** 2] * 2, rel=0.005)


def test_the_first_wait_follows_equation_42():
    model = renewal({"law": "table", "values": [1, 5], "weights": [0.5, 0.5]})
    waits = [model.draw(1, seed=seed)[0] for seed in range(400)]
    assert stats.kstest(waits, lambda s: np.interp(s, [0, 1, 5], [0, 1 / 3, 1])).pvalue > 0.01


def test_gaps_and_bulks_are_recovered():
    random = np.random.default_rng(0)
    times = np.repeat(np.cumsum(2 * random.weibull(0.6, 40_000)), random.choice([1, 2, 4], 40_000, p=[0.6, 0.3, 0.1]))
    stream = arrivals_of(times)
    found = fit(stream, "renewal", law="weibull").parameters
    assert (found.gaps.shape, found.gaps.scale) == pytest.approx((0.6, 2), rel=0.02)
    np.testing.assert_allclose(found.bulk, [0.6, 0.3, 0, 0.1], atol=0.01)
    assert found.change is None
    drawn = fit(stream, "renewal").draw(len(times), seed=0)
    assert stats.ks_2samp(np.diff(drawn), np.diff(times)).statistic < 0.015
    for law in ("exponential", "hyperexponential", "weibull"):
        assert fit(stream, "renewal", law=law).drawing.rate == pytest.approx(len(times) / times[-1], rel=0.005)


def test_gaps_without_a_mean_are_refused():
    with pytest.raises(BadInputError, match="mean gap is inf"):
        renewal({"law": "pareto", "shape": 0.9, "scale": 1})
    with pytest.raises(BadInputError, match="time would never pass"):
        renewal({"law": "table", "values": [0], "weights": [1]})
    with pytest.raises(ConflictError, match="mean gap is inf"):
        fit(arrivals_of(gaps=np.random.default_rng(0).pareto(0.7, 3000)), "renewal", law="pareto")


def test_bulks_beyond_the_limit_are_refused_rather_than_cut():
    with pytest.raises(ConflictError, match="5000 arrivals share one time"):
        fit(arrivals_of(np.repeat(np.arange(5.0), 5000)), "renewal")


def test_too_long_an_interval_is_refused():
    with pytest.raises(BadInputError, match="fewer seconds"):
        renewal(POISSON).count_distribution(1e6)
