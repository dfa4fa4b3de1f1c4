import numpy as np
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture

from tests.catalogue import SHAPES, present, stream_of
from traffictwin import BadInputError, fit, load_model
from traffictwin.models.mixture.marginal import Marginal, QuantileFunction
from traffictwin.models.squarem import finish
from traffictwin.online.families import GAUSSIAN
from traffictwin.online.segment import Segment


def sample(weights, means, sigmas, n=30_000):
    random = np.random.default_rng(0)
    components = random.choice(len(weights), n, p=weights)
    return random.normal(np.take(means, components), np.take(sigmas, components))


def mixture_of(values, **settings):
    return fit(stream_of(values, **settings), "mixture")


def likeliest_of(values, **settings):
    """The marginal before `mixture` moves it towards the peak rates."""
    return fit(stream_of(values, **settings), "mixture-switching").parameters.marginal


@pytest.mark.parametrize(
    ("family", "weights", "means", "sigmas"),
    [
        ("gaussian", [1], [100], [15]),
        ("gaussian", [0.5, 0.3, 0.2], [50, 100, 180], [10, 12, 25]),
        ("lognormal", [1], [3], [1]),
        ("lognormal", [0.6, 0.4], [-2, 3], [0.8, 1.2]),
    ],
)
def test_cross_validation_finds_the_family_the_components_and_their_parameters(family, weights, means, sigmas):
    values = sample(weights, means, sigmas)
    marginal = likeliest_of(np.exp(values) if family == "lognormal" else values)
    assert (marginal.family, len(marginal.weights)) == (family, len(weights))
    np.testing.assert_allclose(marginal.weights, weights, atol=0.01)
    np.testing.assert_allclose([marginal.means, marginal.sigmas], [means, sigmas], rtol=0.03)


def test_each_candidate_reports_its_held_out_likelihood_and_er():
    candidates = mixture_of(sample([1], [100], [15], 200_000)).fit.candidates
    assert [(c.family, c.components) for c in candidates] == [
        (family, k) for family in ("gaussian", "lognormal") for k in range(1, 9)
    ]
    assert candidates[0].held_out_likelihood == pytest.approx(-stats.norm(100, 15).entropy(), abs=0.01)
    assert candidates[0].er == pytest.approx(2 * 15**2, rel=0.02)


@pytest.mark.parametrize("order", ["shuffled", "rising", "falling"])
def test_the_fit_is_as_likely_as_batch_em_even_if_each_regime_comes_in_turn(order):
    values = sample([0.3, 0.3, 0.2, 0.15, 0.05], [100, 140, 300, 340, 900], [10, 25, 15, 60, 100])
    values = {"shuffled": values, "rising": np.sort(values), "falling": np.sort(values)[::-1]}[order]
    marginal = likeliest_of(values, family="gaussian", components=5)
    ours = np.log(stats.norm.pdf(values[:, None], marginal.means, marginal.sigmas) @ marginal.weights).mean()
    batch = GaussianMixture(5, n_init=2, tol=1e-5, max_iter=500, random_state=0).fit(values[:, None])
    assert ours > batch.score(values[:, None]) - 0.002


@pytest.mark.parametrize("kind", ["rate", "size"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_keeps_its_distribution(shape, kind):
    values = np.random.default_rng(0).permutation(present(SHAPES[shape]))
    trace = mixture_of(values, kind=kind).draw(200_000, seed=0)
    assert stats.ks_2samp(trace, values, method="asymp").statistic < 0.03


def test_rounding_does_not_widen_the_fit():
    marginal = mixture_of(np.rint(sample([1], [20.3], [0.6])), family="gaussian", components=1).parameters.marginal
    np.testing.assert_allclose([marginal.means[0], marginal.sigmas[0]], [20.3, 0.6], atol=0.01)


def test_a_few_bursts_that_carry_the_load_keep_their_mean():
    random = np.random.default_rng(0)
    values = np.where(random.random(20_000) < 0.05, random.uniform(0, 1e6, 20_000), random.lognormal(2, 0.5, 20_000))
    trace = mixture_of(values, family="lognormal", components=2).draw(2_000_000, seed=0)
    assert trace.mean() == pytest.approx(values.mean(), rel=0.03)
    assert trace.max() <= values.max()


def test_running_out_of_iterations_is_not_called_converged():
    segment = Segment.of_values(sample([0.5, 0.5], [0, 2], [1, 2], 2000), logarithmic=False)
    runs = [finish(GAUSSIAN, GAUSSIAN.start(segment, 2), segment, most) for most in (0, 3, 6, 9, 900)]
    assert [run.converged for run in runs] == [False, False, False, False, True]
    assert (np.diff([run.log_likelihood for run in runs]) > 0).all()


def test_the_quantile_function_inverts_the_distribution():
    marginal = Marginal(family="lognormal", weights=(0.7, 0.3), means=(0, 8), sigmas=(0.5, 1.5), zero_mass=0.2)
    scores = np.linspace(-0.8, 6, 500)
    logs = np.log(QuantileFunction(marginal)(scores))
    above = 0.8 * stats.norm.sf(logs[:, None], marginal.means, marginal.sigmas) @ marginal.weights
    np.testing.assert_allclose(above, stats.norm.sf(scores), rtol=1e-3)
    assert QuantileFunction(marginal)(np.array([-0.85])).tolist() == [0]


@pytest.mark.parametrize(
    ("marginal", "correlation", "cause"),
    [
        ({"weights": [0.5]}, {}, "add up to 0.5"),
        ({"means": [1, 2]}, {}, "1 weights but 2 means"),
        ({"family": "lognormal", "means": [400]}, {}, "logarithms"),
        ({"sigmas": [-1]}, {}, "sigmas"),
        ({}, {"alphas": [1.0]}, "less than 1"),
        ({}, {"variances": [0]}, "all zero"),
    ],
)
def test_a_typed_in_model_is_validated(marginal, correlation, cause):
    parameters = {"marginal": {"weights": [1], "means": [5], "sigmas": [1]} | marginal, "correlation": correlation}
    with pytest.raises(BadInputError, match=cause):
        load_model({"model": "mixture", "parameters": parameters})
