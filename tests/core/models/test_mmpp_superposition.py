import numpy as np
import pytest

from tests.core.models.test_mmpp import example_1, mmpp
from traffictwin import BadInputError, fit, load_model, superpose


def sticky(stay, high, **more):
    return mmpp([[stay, 1 - stay], [2 - 2 * stay, 2 * stay - 1]], [high / 4, high], **more)


def test_a_superposition_is_the_sum_of_its_sources():
    parts = [mmpp([[0.9, 0.1], [0.3, 0.7]], [1, 20]), example_1()]
    total, lags = superpose(parts), np.arange(6)
    assert total.moment(1) == pytest.approx(sum(part.moment(1) for part in parts))
    np.testing.assert_allclose(total.autocovariance(lags), sum(part.autocovariance(lags) for part in parts))
    summed = sum(part.draw(200_000, seed=seed) for seed, part in enumerate(parts))
    x = np.array([10.0, 30, 60, 90])
    np.testing.assert_allclose(total.survival(x), (summed[:, None] > x).mean(axis=0), atol=0.005)


def test_many_poisson_sources_add_up_to_one():
    assert superpose([mmpp([[1]], [2])] * 100).parameters.rates == (200,)


def test_different_quanta_keep_the_mean_and_every_covariance():
    parts = [sticky(0.9, 200, quantum=0.5), sticky(0.99, 80, quantum=3.0)]
    total, lags = superpose(parts), np.arange(6)
    assert total.moment(1) == pytest.approx(sum(part.moment(1) for part in parts))
    np.testing.assert_allclose(total.autocovariance(lags), sum(part.autocovariance(lags) for part in parts))
    summed = sum(part.draw(100_000, seed=seed) for seed, part in enumerate(parts))
    assert total.quantiles(np.array([0.95]))[0] == pytest.approx(np.quantile(summed, 0.95), rel=0.02)
    assert not total.warnings


def test_a_quantum_that_drowns_a_quiet_source_is_warned_of():
    rare = mmpp([[0.99, 0.01], [0.1, 0.9]], [0, 50], quantum=1000)
    assert "too coarse" in superpose([rare, mmpp([[1]], [100])]).warnings[0]


def test_a_sum_of_too_many_states_is_merged_into_nearly_the_same():
    parts = [sticky(1 - 0.3 * 0.6**k, 20 + 3 * k) for k in range(10)]
    total, scales = superpose(parts), np.array([1, 10, 100])
    assert total.order == 128
    assert total.moment(1) == pytest.approx(sum(part.moment(1) for part in parts))
    exact = sum(part.variances_by_scale(scales) for part in parts)
    np.testing.assert_allclose(total.variances_by_scale(scales), exact, rtol=0.15)
    summed = sum(part.draw(200_000, seed=seed) for seed, part in enumerate(parts))
    assert total.quantiles(np.array([0.95]))[0] == pytest.approx(np.quantile(summed, 0.95), rel=0.02)
    assert load_model(total.model_dump()) == total


def test_it_keeps_its_sources_warnings():
    poor = load_model(example_1().model_dump() | {"warnings": ["It is poor."]})
    assert superpose([example_1(), poor]).matrices().warnings[0] == "Model 2: It is poor."


@pytest.mark.parametrize(("swing", "warned"), [(0, False), (60, True)])
def test_links_with_daily_cycles_are_not_taken_as_independent_in_silence(swing, warned):
    random, day = np.random.default_rng(0), np.sin(2 * np.pi * np.arange(2000) / 24)
    links = [fit(random.gamma(30, (100 + swing * day) / 30), "mmpp", interval=3600) for _ in range(2)]
    assert any("daily cycles" in warning for warning in superpose(links).warnings) == warned


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ([], "one or more"),
        ([example_1(), load_model({"model": "weibull", "parameters": {"shape": 1, "scale": 2}})], "2 is a weibull"),
        ([example_1()] * 65, "up to 64 models"),
    ],
)
def test_what_cannot_be_added_is_refused_with_the_cause(models, cause):
    with pytest.raises(BadInputError, match=cause):
        superpose(models)
