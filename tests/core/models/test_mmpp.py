import numpy as np
import pytest
from scipy import optimize, stats

from tests.catalogue import SHAPES, stream_of
from traffictwin import BadInputError, ConflictError, fit, load_model, superpose
from traffictwin.models.mmpp import matching
from traffictwin.models.mmpp.statistics import Statistics
from traffictwin.models.mmpp.structures import STRUCTURES


def mmpp(transition, rates, **more):
    return load_model({"model": "mmpp", "parameters": {"transition": transition, "rates": rates, **more}})


def example_1():
    rows = "3514 2521 3648 317; 2045 1508 4315 2132; 1831 228 79 7862; 2746 5123 2131 1"
    return mmpp([[int(digits) / 1e4 for digits in row.split()] for row in rows.split(";")], [11, 80, 52, 4])


def example_2():
    p = np.array([[0.1597, 0.0296, 0.8107], [0.8104, 0.0649, 0.1247], [0.1176, 0.8753, 0.0071]])
    b = mmpp(np.linalg.matrix_power(p, 5), [0, 1.2, 2.3])
    return superpose([mmpp(p, [0, 0.7, 0.3]), b, b, mmpp(np.linalg.matrix_power(p, 20), [0, 1.5, 0.9])])


def cost(model, counts, points, lags, weights=(10, 1)):
    """J straight from the paper's definitions."""
    p, gamma = np.array(model.parameters.transition), np.array(model.parameters.rates)
    pi, x = np.linalg.matrix_power(p, 2**16)[0], np.linspace(0, counts.max(), points)
    f = [pi @ stats.poisson.cdf(at, gamma) - (counts <= at).mean() for at in x]
    r = [
        pi * gamma @ np.linalg.matrix_power(p, n) @ gamma
        + (n == 0) * pi @ gamma
        - (counts[n:] * counts[: len(counts) - n]).mean()
        for n in range(lags)
    ]
    return weights[0] * np.linalg.norm(f) + weights[1] * np.linalg.norm(r)


@pytest.fixture(scope="module")
def counts_2():
    return example_2().draw(100_000, seed=0)


@pytest.mark.parametrize("seed", range(3))
def test_example_1_gives_back_its_order_and_rates_at_no_more_cost_than_the_truth(seed):
    counts = example_1().draw(100_000, seed=seed)
    model = fit(stream_of(counts), "mmpp", method="published")
    np.testing.assert_allclose(model.parameters.rates, [4, 11, 52, 80], rtol=0.01)
    assert model.fit.cost <= cost(example_1(), counts, 32, 32)
    assert model.fit.converged
    assert [tried.states for tried in model.fit.tried] == [model.fit.rank, 4, 5]


def test_example_1_gives_back_its_eigenvalues_and_hankel_matrix():
    counts = example_1().draw(2_000_000, seed=0)
    model = fit(stream_of(counts), "mmpp", states=4)
    assert np.abs(np.linalg.eigvals(model.parameters.transition) - (-0.3019 + 0.3330j)).min() < 0.02
    r = np.array([(counts[n:] * counts[: len(counts) - n]).mean() - (n == 0) * counts.mean() for n in range(31)])
    hankel = r[np.add.outer(range(16), range(16))]
    np.testing.assert_allclose(model.fit.singular_values, np.linalg.svd(hankel)[1], rtol=1e-6)


@pytest.mark.parametrize(("structure", "states"), [("general", 3), ("circulant", 7)])
def test_example_2_is_matched_by_a_few_states(counts_2, structure, states):
    model = fit(stream_of(counts_2), "mmpp", structure=structure, states=states, points=10, lags=20)
    assert len(example_2().parameters.rates) == 81
    assert model.fit.cost == pytest.approx(cost(model, counts_2, 10, 20), rel=1e-6)
    assert model.fit.cost <= 0.1


def test_each_structure_keeps_its_form_and_the_freer_fits_better(counts_2):
    fits = {name: fit(stream_of(counts_2), "mmpp", method="published", structure=name, states=4) for name in STRUCTURES}
    doubly, circulant = (np.array(fits[name].parameters.transition) for name in ("doubly-stochastic", "circulant"))
    np.testing.assert_allclose(doubly.sum(axis=0), 1)
    np.testing.assert_allclose(circulant, [np.roll(circulant[0], shift) for shift in range(4)])
    costs = [cost(model, counts_2, 32, 32) for model in fits.values()]
    np.testing.assert_allclose(costs, [model.fit.cost for model in fits.values()], rtol=1e-6)
    assert costs == sorted(costs)


def test_the_weights_say_which_statistic_is_matched(counts_2):
    only_f, only_r = (
        fit(stream_of(counts_2), "mmpp", states=3, **{unused: 0})
        for unused in ("correlation_weight", "distribution_weight")
    )
    assert cost(only_f, counts_2, 32, 32, (1, 0)) < cost(only_r, counts_2, 32, 32, (1, 0)) / 2
    assert cost(only_r, counts_2, 32, 32, (0, 1)) < cost(only_f, counts_2, 32, 32, (0, 1)) / 2


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_derivatives_match_finite_differences(counts_2, structure):
    form, random = STRUCTURES[structure](4), np.random.default_rng(0)
    function = matching.Cost(form, Statistics.of(stream_of(counts_2[:2000]).summaries, 12, 9, 1.0), (10, 1))
    point = function.point(form.start(np.full(4, 0.25), 0.3, random), random.uniform(1, 6, 4))
    np.testing.assert_allclose(function.jacobian(point), optimize.approx_fprime(point, function.residuals), atol=1e-4)


def test_a_search_that_runs_out_says_so(counts_2, monkeypatch):
    monkeypatch.setattr(matching, "_TRIAL_EVALUATIONS", 2)
    monkeypatch.setattr(matching, "_FINAL_EVALUATIONS", 2)
    model = fit(stream_of(counts_2), "mmpp", method="published", states=4)
    assert not model.fit.converged
    assert "did not converge" in model.matrices().warnings[0]


@pytest.mark.parametrize(("method", "tolerance"), [("published", 0.02), ("auto", 0.06)])
@pytest.mark.parametrize("factor", [1e6, 1e-9, 0.25])
def test_values_that_are_not_small_counts_are_scaled_and_say_so(factor, method, tolerance):
    values = example_1().draw(50_000, seed=0) * factor
    model = fit(stream_of(values), "mmpp", method=method, states=4)
    trace = model.draw(200_000, seed=0)
    assert model.parameters.quantum != 1
    assert (trace.mean(), trace.std()) == pytest.approx((values.mean(), values.std()), rel=tolerance)
    exact = fit(stream_of(values), "mmpp", method=method, states=4, quantum=factor)
    np.testing.assert_allclose(exact.parameters.rates, [4, 11, 52, 80], rtol=0.02)


@pytest.mark.parametrize(
    ("attempt", "error", "cause"),
    [
        (lambda: fit(stream_of(SHAPES["offset-1e12"]), "mmpp"), ConflictError, "vary too little"),
        (lambda: fit(stream_of(SHAPES["bursty"]), "mmpp", quantum=1e-12), ConflictError, "another quantum"),
        (lambda: fit(stream_of(SHAPES["bursty"]), "mmpp", quantum=1e-9, lags=9), ConflictError, "another quantum"),
        (lambda: fit(stream_of(SHAPES["bursty"]), "mmpp", method="scales", lags=9), BadInputError, "lags is an"),
        (lambda: fit(stream_of([3, 3, 3, 1e6] * 50), "mmpp", method="published"), ConflictError, "no quantum suits"),
        (lambda: fit(stream_of([3, None] * 200), "mmpp", method="published"), ConflictError, "1 intervals apart"),
        (lambda: mmpp([[0.5, 0.4], [0, 1]], [1, 2]), BadInputError, "row 0"),
        (lambda: mmpp([[1]], [1, 2]), BadInputError, "2 rows of 2"),
    ],
)
def test_what_cannot_be_an_mmpp_is_refused_with_the_cause(attempt, error, cause):
    with pytest.raises(error, match=cause):
        attempt()


def test_a_spike_does_not_turn_ordinary_traffic_into_zeros():
    assert 50 <= np.median(fit(stream_of(SHAPES["spike"]), "mmpp").draw(seed=0)) <= 200


def test_by_default_example_1_is_still_recovered():
    model = fit(stream_of(example_1().draw(100_000, seed=0)), "mmpp")
    assert model.fit.method == "published"
    np.testing.assert_allclose(model.parameters.rates, [4, 11, 52, 80], rtol=0.01)
    assert not model.warnings


@pytest.mark.parametrize("method", ["published", "scales"])
def test_no_state_has_a_rate_above_the_largest_sample(method):
    values = np.random.default_rng(1).lognormal(3, 0.6, 3000).round() * np.repeat([1, 3, 2], 1000)
    law = fit(values, "mmpp", method=method, states=4).parameters
    assert max(law.rates) * law.quantum <= values.max() + law.quantum
