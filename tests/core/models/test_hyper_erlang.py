import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

from tests.catalogue import stream_of
from traffictwin import BadInputError, Stream, fit, load_model, mg1

WEIGHTS, SHAPES, RATES = np.array([0.6, 0.3, 0.1]), np.array([5, 2, 1]), np.array([5, 0.25, 0.01])


def typed(**changes):
    parameters = {"weights": WEIGHTS, "shapes": SHAPES, "rates": RATES} | changes
    return load_model({"model": "hyper-erlang", "parameters": parameters})


def durations(values):
    return stream_of(values, kind="duration")


@pytest.fixture(scope="module")
def gamma_4():
    return durations(np.random.default_rng(0).gamma(4, 0.5, 20_000))


@pytest.fixture(scope="module")
def three_branches():
    random = np.random.default_rng(0)
    branches = random.choice(3, 50_000, p=WEIGHTS)
    return random.gamma(SHAPES[branches], 1 / RATES[branches])


def test_gamma_4_service_times_give_one_branch_of_four_phases_and_its_queue(gamma_4):
    model = fit(gamma_4, "hyper-erlang")
    assert (model.parameters.shapes, model.warnings) == ((4,), ())
    assert model.parameters.rates[0] == pytest.approx(2, rel=0.01)
    # M/E_k/1: E[W] = (1 + 1/k)/2 · ρ/(1 - ρ) · E[S]
    assert mg1(model, 0.8).mean_wait == pytest.approx(1.25 / 2 * 4 * 2, rel=0.01)


@pytest.mark.parametrize("phases", ["auto", 8])
def test_the_shapes_of_three_branches_are_found(three_branches, phases):
    model = fit(durations(three_branches), "hyper-erlang", phases=phases)
    law = model.parameters
    assert law.shapes == tuple(SHAPES)
    np.testing.assert_allclose([law.weights, law.rates], [WEIGHTS, RATES], rtol=0.04)
    assert model.moment(1) == pytest.approx(three_branches.mean(), rel=1e-9)
    densities = stats.gamma.pdf(three_branches[:, None], law.shapes, scale=1 / np.array(law.rates))
    assert model.fit.log_likelihood == pytest.approx(np.log(densities @ law.weights).mean(), abs=1e-4)


@pytest.mark.parametrize("phases", [1, 3, 20])
def test_phases_is_the_sum_of_the_shapes_and_no_worse_than_so_many_exponentials(three_branches, phases):
    stream = durations(three_branches[:3000])
    model, exponentials = (fit(stream, name, phases=phases) for name in ("hyper-erlang", "hyperexponential"))
    assert sum(model.parameters.shapes) == model.order == phases
    assert model.fit.log_likelihood >= exponentials.fit.log_likelihood - 1e-6


def test_the_law_matches_scipys_gamma():
    law, x = typed().parameters, np.array([0, 0.3, 2, 30, 2000])
    parts = stats.gamma(SHAPES, scale=1 / RATES)
    np.testing.assert_allclose(law.above(x), parts.sf(x[:, None]) @ WEIGHTS, rtol=1e-12)
    beyond = [integrate.quad(lambda u: parts.sf(u) @ WEIGHTS, low, 9000, points=[low + 20])[0] for low in x[:4]]
    np.testing.assert_allclose(law.excess(x[:4]), beyond, rtol=1e-6)
    np.testing.assert_allclose([law.moment(k) for k in (1, 2, 3)], [parts.moment(k) @ WEIGHTS for k in (1, 2, 3)])


def test_the_matrices_have_the_models_distribution():
    model, x = typed(zero_mass=0.2), np.array([0, 0.5, 3, 200])
    matrices = model.matrices()
    above = [(matrices.alpha @ linalg.expm(np.array(matrices.T) * point)).sum() for point in x]
    np.testing.assert_allclose(above, model.survival(x), rtol=1e-9)
    assert "alpha adds up to 0.8" in matrices.warnings[0]


@pytest.mark.parametrize("rho", [0.6, 0.95])
def test_the_wait_matches_the_closed_form_of_a_phase_type_queue(rho):
    model = typed()
    alpha, rates = np.array(model.matrices().alpha), np.array(model.matrices().T)
    entry = rho * alpha @ np.linalg.inv(-rates) / model.moment(1)
    generator = rates + np.outer(-rates.sum(axis=1), entry)

    def quantile(level):
        return optimize.brentq(lambda x: (entry @ linalg.expm(generator * x)).sum() - (1 - level), 0, 1e6)

    queue = mg1(model, rho)
    assert queue.mean_wait == pytest.approx((entry @ np.linalg.inv(-generator)).sum())
    exact = [quantile(level) for level in (0.5, 0.9, 0.95, 0.99, 0.999)]
    np.testing.assert_allclose(list(queue.wait_quantiles.values()), exact, rtol=0.002)


@pytest.mark.parametrize("name", ["hyperexponential", "feldmann-whitt"])
def test_exponentials_warn_of_samples_that_vary_less_in_every_answer(gamma_4, name):
    model = load_model(fit(gamma_4, name).model_dump())
    for answer in (model, model.matrices(), mg1(model, 0.5)):
        assert "is 0.25, and the model's is at least 1" in answer.warnings[0]
        assert "Use hyper-erlang" in answer.warnings[0]


def test_zeros_do_not_hide_how_little_the_other_samples_vary():
    random = np.random.default_rng(0)
    values = random.gamma(4, 1, 5000) * (random.random(5000) < 0.4)
    assert "vary less" in fit(durations(values), "hyperexponential").warnings[0]


def test_steady_gaps_warn_in_a_renewal_process_of_exponential_phases():
    stream = Stream(kind="arrivals")
    stream.update(gaps=np.random.default_rng(0).gamma(4, 0.1, 2000))
    assert "gaps vary less" in fit(stream, "renewal", law="hyperexponential").warnings[0]
    assert fit(stream, "hyper-erlang").parameters.shapes == (4,)


@pytest.mark.parametrize("n", [40, 400, 4000])
def test_exponential_samples_raise_no_such_warning(n):
    for seed in range(10):
        model = fit(durations(np.random.default_rng(seed).exponential(1, n)), "hyperexponential")
        assert not any("vary less" in warning for warning in model.warnings)


def test_too_few_phases_warn(gamma_4):
    assert "at least 0.5. Waits worked out from it are too long. Give it more phases" in "".join(
        fit(gamma_4, "hyper-erlang", phases=2).warnings
    )
    assert "vary less than 20 phases can" in fit(durations(np.full(100, 3.0)), "hyper-erlang").warnings[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"shapes": [1, 2]}, "3 weights but 2 shapes"),
        ({"shapes": [1, 2, 0]}, "shapes"),
        ({"shapes": [1, 2, 2.5]}, "shapes"),
        ({"shapes": [100, 100, 1]}, "201 phases"),
    ],
)
def test_a_typed_in_model_is_validated(changes, cause):
    with pytest.raises(BadInputError, match=cause):
        typed(**changes)
