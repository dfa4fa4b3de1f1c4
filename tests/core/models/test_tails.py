import numpy as np
import pytest
from scipy import integrate, stats

from tests.catalogue import stream_of
from traffictwin import BadInputError, ConflictError, fit, load_model
from traffictwin.models.tails.feldmann_whitt import approximate, recursion
from traffictwin.models.tails.pareto import ParetoLaw
from traffictwin.models.tails.phases import Phases
from traffictwin.models.tails.weibull import WeibullLaw

WEIGHTS, MEANS = np.array([0.7, 0.25, 0.05]), np.array([1.0, 20, 500])


def sizes(distribution, n=50_000):
    return distribution.rvs(n, random_state=0)


def fitted(values, model, **options):
    return fit(stream_of(values, kind="size"), model, **options)


@pytest.fixture(scope="module")
def three_phases():
    random = np.random.default_rng(0)
    return random.exponential(random.choice(MEANS, 100_000, p=WEIGHTS))


def test_held_out_likelihood_finds_the_phases(three_phases):
    model = fitted(three_phases, "hyperexponential")
    np.testing.assert_allclose([model.parameters.weights, model.parameters.rates], [WEIGHTS, 1 / MEANS], rtol=0.04)
    assert len(model.fit.candidates) > 3
    assert model.fit.converged


def test_the_fit_is_that_of_the_papers_em_on_all_samples(three_phases):
    x, weights, rates = three_phases[:20_000, None], WEIGHTS, 1 / MEANS
    for _ in range(200):
        joint = weights * rates * np.exp(-rates * x)
        h = joint / joint.sum(axis=1, keepdims=True)
        weights, rates = h.mean(axis=0), h.sum(axis=0) / (h * x).sum(axis=0)
    model = fitted(x[:, 0], "hyperexponential", phases=3)
    np.testing.assert_allclose([model.parameters.weights, model.parameters.rates], [weights, rates], rtol=0.002)
    assert model.fit.log_likelihood == pytest.approx(np.log(joint.sum(axis=1)).mean(), abs=1e-4)


def test_the_recursive_em_learns_the_phases_as_samples_come_in(three_phases):
    recursive = stream_of(three_phases, kind="duration").summaries.candidates["exponential"].mixtures[2]
    np.testing.assert_allclose(np.sort(recursive.means), MEANS, rtol=0.25)


@pytest.mark.parametrize("phases", [1, 5, 20])
def test_any_number_of_phases_keeps_the_mean_and_the_zeros(phases):
    values = np.append(sizes(stats.lognorm(2)), np.zeros(12_500))
    model = fitted(values, "hyperexponential", phases=phases)
    assert (len(model.parameters.rates), model.parameters.zero_mass) == (phases, 0.2)
    assert model.moment(1) == pytest.approx(values.mean(), rel=1e-9)


def test_class_probabilities_follow_bayes_rule():
    model = load_model({"model": "hyperexponential", "parameters": {"weights": WEIGHTS, "rates": 1 / MEANS}})
    joint = WEIGHTS * stats.expon.pdf([[0], [5], [100]], scale=MEANS)
    np.testing.assert_allclose(model.class_probabilities([0, 5, 100]), joint / joint.sum(axis=1, keepdims=True))
    assert model.class_probabilities(1e30).tolist() == [[0, 0, 1]]
    with pytest.raises(BadInputError, match="size"):
        model.class_probabilities([-1])


@pytest.mark.parametrize(
    ("model", "family", "shape", "form"),
    [
        ("weibull", stats.weibull_min, 0.4, None),
        ("weibull", stats.weibull_min, 3, None),
        ("pareto", stats.lomax, 1.3, "lomax"),
        ("pareto", stats.pareto, 1.3, "classic"),
    ],
)
def test_maximum_likelihood_matches_scipy(model, family, shape, form):
    values = sizes(family(shape, scale=800))
    ours, (best_shape, _, best_scale) = fitted(values, model), family.fit(values, floc=0)
    assert getattr(ours.parameters, "form", None) == form
    assert (ours.parameters.shape, ours.parameters.scale) == pytest.approx((best_shape, best_scale), rel=1e-3)
    assert ours.fit.log_likelihood == pytest.approx(family.logpdf(values, best_shape, 0, best_scale).mean(), abs=1e-3)


def test_a_lomax_fitted_to_a_light_tail_has_not_converged():
    assert not fitted(sizes(stats.uniform(5, 10)), "pareto", form="lomax").fit.converged


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (WeibullLaw(shape=0.5, scale=3), stats.weibull_min(0.5, scale=3)),
        (WeibullLaw(shape=4, scale=3), stats.weibull_min(4, scale=3)),
        (ParetoLaw(shape=3.5, scale=3), stats.lomax(3.5, scale=3)),
        (ParetoLaw(shape=3.5, scale=3, form="classic"), stats.pareto(3.5, scale=3)),
        (Phases(weights=(1,), rates=(0.25,)), stats.expon(scale=4)),
    ],
)
def test_each_law_matches_scipy(law, reference):
    x = np.array([0, 1, 3.5, 6])
    np.testing.assert_allclose(law.above(x), reference.sf(x))
    np.testing.assert_allclose(law.excess(x), [integrate.quad(reference.sf, at, np.inf)[0] for at in x], rtol=1e-5)
    np.testing.assert_allclose([law.moment(k) for k in (1, 2, 3)], [reference.moment(k) for k in (1, 2, 3)], rtol=1e-6)
    assert stats.kstest(law.sample(np.random.default_rng(0), 20_000), reference.cdf).statistic < 0.012


def test_the_recursion_meets_the_papers_equations_at_its_points():
    base, points, b = WeibullLaw(shape=0.3, scale=1), np.array([[1e3], [1e2], [1e1], [1.0]]), 2.0
    weights, rates = (column[:, 0] for column in recursion(base, points, np.full((4, 1), b)))
    assert weights.sum() == pytest.approx(1)
    for j, q in enumerate(points[:, 0], start=1):
        for x in (q, b * q) if j < 4 else (q,):
            assert weights[:j] @ np.exp(-rates[:j] * x) == pytest.approx(np.exp(-(x**0.3)))


@pytest.mark.parametrize(
    ("base", "reference", "decades"),
    [
        (WeibullLaw(shape=0.3, scale=100), stats.weibull_min(0.3, scale=100), 10),
        (WeibullLaw(shape=0.6, scale=100), stats.weibull_min(0.6, scale=100), 5),
        (ParetoLaw(shape=1.2, scale=100), stats.lomax(1.2, scale=100), 7),
        (ParetoLaw(shape=2.2, scale=100), stats.lomax(2.2, scale=100), 5),
    ],
)
@pytest.mark.parametrize(("phases", "bound"), [(10, 0.04), (20, 0.025), ("auto", 0.025)])
def test_feldmann_whitt_follows_the_tail_over_decades(base, reference, decades, phases, bound):
    found = approximate(base, phases, tail=1e-6)
    x = np.geomspace(reference.isf(0.99), reference.isf(1e-6), 1000)
    error = np.abs(np.exp(-np.outer(x, found.rates)) @ found.weights / reference.sf(x) - 1).max()
    assert x[-1] / x[0] > 10**decades
    assert found.weights.min() > 0
    assert error < bound
    assert found.error == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize(("base", "distribution"), [("weibull", stats.weibull_min(0.4)), ("pareto", stats.lomax(1.5))])
def test_feldmann_whitt_starts_from_the_likelier_base(base, distribution):
    model, x = fitted(sizes(distribution), "feldmann-whitt"), distribution.isf([0.9, 0.5, 0.1, 0.01])
    assert (model.fit.base, model.fit.converged) == (base, True)
    np.testing.assert_allclose(model.survival(x), [0.9, 0.5, 0.1, 0.01], rtol=0.06)


def test_feldmann_whitt_says_when_there_is_no_room_for_the_phases_asked():
    few, many = (fitted(sizes(stats.lomax(3)), "feldmann-whitt", phases=phases) for phases in (5, 20))
    assert len(few.parameters.rates) == 5
    assert len(many.parameters.rates) < 20
    assert "fewer phases" in many.fit.warnings[0]


def test_feldmann_whitt_avoids_a_base_with_no_mean_and_warns_if_given_one():
    values = sizes(stats.lomax(0.7))
    assert fitted(values, "feldmann-whitt").fit.base == "weibull"
    assert "infinite variance" in fitted(values, "feldmann-whitt", base="pareto").fit.warnings[-1]


def test_feldmann_whitt_refuses_a_weibull_that_is_not_heavy_tailed():
    with pytest.raises(ConflictError, match="shape 2"):
        fitted(sizes(stats.weibull_min(2.2)), "feldmann-whitt", base="weibull")
