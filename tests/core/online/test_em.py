import numpy as np
import pytest
from scipy import special, stats

from traffictwin import BadInputError, RecursiveEM
from traffictwin.online.families import EXPONENTIAL
from traffictwin.online.segment import Segment

TRUTH = {"weights": [0.4, 0.3, 0.3], "means": [1, 10, 15], "sigmas": [8, 5, 2]}
START = {"weights": [0.45, 0.35, 0.2], "means": [2, 8, 11.5], "sigmas": [6, 3.5, 1.2]}
PRINTED = {"weights": [0.45667, 0.30779, 0.23553], "means": [1.8218, 11.70769, 15.18328]}
PRINTED["sigmas"] = [7.9997, 4.28485, 1.790129]


def divergence(weights, means, sigmas):
    grid = np.linspace(-45, 45, 1801)[:, None]
    truth = stats.norm.pdf(grid, TRUTH["means"], TRUTH["sigmas"]) @ TRUTH["weights"]
    return stats.entropy(truth, stats.norm.pdf(grid, means, sigmas) @ weights)


def example_5_1(em, steps=200):
    random = np.random.default_rng(1)
    components = random.choice(3, 20_000, p=TRUTH["weights"])
    path = random.normal(np.take(TRUTH["means"], components), np.take(TRUTH["sigmas"], components))
    return [em.update(random.choice(path, 1000)) for _ in range(steps)]


def test_example_5_1_comes_close_to_the_printed_result():
    em = RecursiveEM(3, start=START)
    likelihoods = example_5_1(em)
    assert divergence(**PRINTED) == pytest.approx(0.0012, abs=0.0001)
    assert divergence(em.weights, em.means, em.sigmas) < 0.002
    np.testing.assert_allclose(em.means, PRINTED["means"], atol=1)
    np.testing.assert_allclose(em.sigmas, PRINTED["sigmas"], atol=0.5)
    np.testing.assert_allclose(em.weights, PRINTED["weights"], atol=0.06)
    assert np.mean(likelihoods[100:]) > likelihoods[0] + 0.2
    assert em.truncations == 0


def test_the_papers_own_step_size_stalls():
    em = RecursiveEM(3, start=START)
    em.step_exponent = 1.5
    example_5_1(em)
    assert divergence(em.weights, em.means, em.sigmas) > 0.02


def test_no_starting_values_are_needed():
    em = RecursiveEM(3)
    example_5_1(em, steps=1000)
    assert divergence(em.weights, em.means, em.sigmas) < 0.005


@pytest.mark.parametrize("family", ["gaussian", "lognormal"])
def test_steps_follow_equations_15_to_18_and_20(family):
    em, random = RecursiveEM(3, family, step_exponent=0.7, start=START), np.random.default_rng(0)
    theta = np.array([START["weights"], START["means"], np.square(START["sigmas"])])
    for k in (1, 2, 3):
        x = random.normal(8, 6, (500, 1))
        joint = theta[0] * stats.norm.pdf(x, theta[1], np.sqrt(theta[2]))
        f = joint / joint.sum(axis=1, keepdims=True)
        means = (x * f).sum(axis=0) / f.sum(axis=0)
        batch = np.array([f.mean(axis=0), means, ((x - means) ** 2 * f).sum(axis=0) / f.sum(axis=0)])
        theta = (1 - k**-0.7) * theta + k**-0.7 * batch
        likelihood = em.update(np.exp(x[:, 0]) if family == "lognormal" else x[:, 0])
        np.testing.assert_allclose([em.weights, em.means, em.sigmas**2], theta, rtol=1e-9)
        assert likelihood == pytest.approx(np.log(joint.sum(axis=1)).mean() - (family == "lognormal") * x.mean())


def test_a_component_that_collapses_restarts_the_recursion_in_a_larger_set():
    start = {"weights": [0.5, 0.5], "means": [0, 50], "sigmas": [1, 1]}
    em = RecursiveEM(2, start=start)
    em.update(np.append(np.random.default_rng(0).normal(0, 1, 99), 50))
    assert em.truncations == 1
    assert (em.means.tolist(), em.sigmas.tolist()) == (start["means"], start["sigmas"])


def test_a_starved_component_is_revived():
    em = RecursiveEM(2, start={"weights": [0.5, 0.5], "means": [5, 1000], "sigmas": [5, 1]})
    random = np.random.default_rng(0)
    for _ in range(100):
        em.update(random.normal(random.choice([0, 10], 500), 1))
    np.testing.assert_allclose(np.sort(em.means), [0, 10], atol=0.2)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: RecursiveEM(2, step_exponent=1.5), "at most 1"),
        (lambda: RecursiveEM(2, step_exponent=0.5), "above 0.5"),
        (lambda: RecursiveEM(2, "cauchy"), "gaussian"),
        (lambda: RecursiveEM(2, start=START), "2 numbers"),
        (lambda: RecursiveEM(2, "erlang"), "shapes should be 2 whole numbers"),
        (lambda: RecursiveEM(2, "erlang", shapes=[1, 2.5]), "shapes should be 2 whole numbers"),
        (lambda: RecursiveEM(2, shapes=[1, 2]), "for the erlang family"),
        (lambda: RecursiveEM(2).update([1, np.nan]), "finite"),
        (lambda: RecursiveEM(2, "lognormal").update([1, 0]), "positive"),
    ],
)
def test_bad_arguments_are_named(attempt, cause):
    with pytest.raises(BadInputError, match=cause):
        attempt()


@pytest.mark.parametrize("family", ["exponential", "poisson"])
def test_the_same_recursion_mixes_exponentials_and_poissons(family):
    em, random = RecursiveEM(2, family), np.random.default_rng(0)
    for _ in range(300):
        samples = getattr(random, family)(random.choice([2, 40], 1000, p=[0.7, 0.3]))
        likelihood = em.update(samples)
    np.testing.assert_allclose([em.weights, em.means], [[0.7, 0.3], [2, 40]], rtol=0.03)
    x = samples[:, None]
    densities = stats.expon.pdf(x, scale=em.means) if family == "exponential" else stats.poisson.pmf(x, em.means)
    assert likelihood == pytest.approx(np.log(densities @ em.weights).mean(), abs=0.001)


@pytest.mark.parametrize("start", [None, {"weights": [0.5, 0.5], "means": [1, 1e9]}], ids=["default", "starved"])
def test_the_same_recursion_mixes_erlangs_and_keeps_their_shapes(start):
    em, random = RecursiveEM(2, "erlang", shapes=[3, 3], start=start), np.random.default_rng(0)
    for _ in range(300):
        samples = random.gamma(3, random.choice([2, 40], 1000, p=[0.7, 0.3]) / 3)
        likelihood = em.update(samples)
    order = np.argsort(em.means)
    np.testing.assert_allclose([em.weights[order], em.means[order]], [[0.7, 0.3], [2, 40]], rtol=0.03)
    np.testing.assert_allclose(em.sigmas, em.means / np.sqrt(3))
    densities = stats.gamma.pdf(samples[:, None], 3, scale=em.means / 3)
    assert likelihood == pytest.approx(np.log(densities @ em.weights).mean(), abs=0.001)


def test_responsibilities_are_exact_to_rounding_across_their_range():
    theta, values = np.array([[0.5, 0.5], [1.0, 0.5]]), np.linspace(0, 36, 5000)
    improvement = EXPONENTIAL.improve(theta, Segment.of_values(values))
    joint = np.log(theta[0] / theta[1]) - values[:, None] / theta[1]
    np.testing.assert_allclose(improvement.responsibilities.T, special.softmax(joint, axis=1), rtol=2e-15)
    np.testing.assert_allclose(improvement.log_densities, special.logsumexp(joint, axis=1), rtol=0, atol=1e-14)
