import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

from traffictwin import ConflictError, load_model, mg1, superpose
from traffictwin.models.registry import MODELS

BIRTH_AND_DEATH = [[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.4, 0.6]]


def chain(transition, rates=None, quantum=1, **source):
    rates = rates or [1 + 10 * state for state in range(len(transition))]
    parameters = {"transition": transition, "rates": rates, "quantum": quantum}
    return load_model({"model": "mmpp", "parameters": parameters, "source": source})


def generator_of(matrices):
    generator = np.add(matrices.D0, matrices.D1)
    assert (generator - np.diag(generator.diagonal()) >= 0).all()
    np.testing.assert_allclose(generator.sum(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(matrices.stationary @ generator, 0, atol=1e-12)
    return generator


def test_a_chain_sampled_from_a_generator_gives_it_back():
    generator = np.array([[-3, 3, 0], [1, -2, 1], [4, 0, -4]]) / 1000
    matrices = chain(expm(60 * generator), [6, 60, 600], 53, interval=60).matrices()
    np.testing.assert_allclose(generator_of(matrices), generator, atol=1e-12)
    np.testing.assert_allclose(matrices.D1, np.diag([0.1, 1, 10]))
    assert (matrices.embeddable, matrices.quantum) == (True, 53)
    assert chain([[1]], quantum=53, interval=60, reading="per_second").matrices().quantum == 53 * 60


@pytest.mark.parametrize(("up", "down", "warned"), [(0.01, 0.04, False), (0.3, 0.5, True)])
def test_two_states_have_the_counts_of_the_closed_forms(up, down, warned):
    matrices = chain([[1 - up, up], [down, 1 - down]], [4, 50], quantum=7).matrices()
    high, decay, lags = up / (up + down), -np.log(1 - up - down), np.arange(1, 11)
    mean, spread = 4 + 46 * high, 46**2 * high * (1 - high)
    held = (mean + spread, spread * np.exp(-decay * lags))
    switching = (
        mean + spread * 2 * (decay - 1 + np.exp(-decay)) / decay**2,
        held[1] * (np.sinh(decay / 2) / (decay / 2)) ** 2,
    )
    for figures, (variance, covariances) in ((matrices.fitted, held), (matrices.continuous, switching)):
        assert (figures.mean, figures.variance) == pytest.approx((mean, variance))
        assert figures.autocorrelation == pytest.approx(covariances / variance)
    assert matrices.embeddable
    assert ["variance" in warning for warning in matrices.warnings] == [True] * warned


def test_a_simulation_of_the_matrices_has_the_counts_that_they_report():
    matrices, random = chain(BIRTH_AND_DEATH, [0.5, 2, 8], interval=10).matrices(), np.random.default_rng(0)
    leaving = -np.diag(matrices.D0)
    moves = np.cumsum(np.hstack([matrices.D0 + np.diag(leaving), matrices.D1]) / leaving[:, None], axis=1)
    states, times = random.choice(3, 100_000, p=matrices.stationary), np.zeros(100_000)
    counts = np.zeros((100_000, 4))
    while times.min() < 30:
        times += random.exponential(1 / leaving[states])
        arrived, states = np.divmod((moves[states] < random.random((100_000, 1))).sum(axis=1), 3)
        counts[np.arange(100_000), (times // 10).clip(max=3).astype(int)] += arrived
    assert counts[:, :3].mean() == pytest.approx(matrices.fitted.mean, rel=0.01)
    assert counts[:, :3].var() == pytest.approx(matrices.continuous.variance, rel=0.02)
    assert np.corrcoef(counts.T)[0, 1:3] == pytest.approx(matrices.continuous.autocorrelation[:2], abs=0.01)


def test_a_chain_with_no_generator_gets_the_nearest():
    matrices, jumps = chain(BIRTH_AND_DEATH).matrices(), ~np.eye(3, dtype=bool)

    def generator(rates):
        matrix = np.zeros((3, 3))
        matrix[jumps] = rates
        return matrix - np.diag(matrix.sum(axis=1))

    nearest = minimize(
        lambda rates: ((expm(generator(rates)) - BIRTH_AND_DEATH) ** 2).sum(),
        np.full(6, 0.1),
        method="SLSQP",
        bounds=[(0, None)] * 6,
        constraints={"type": "eq", "fun": lambda rates: ([0.25, 0.5, 0.25] @ generator(rates))[1:]},
        tol=1e-14,
    )
    np.testing.assert_allclose(generator_of(matrices), generator(nearest.x), atol=1e-4)
    assert matrices.distance == pytest.approx(np.sqrt(nearest.fun), rel=1e-4)
    assert not matrices.embeddable
    assert "negative rates" in matrices.warnings[0]


@pytest.mark.parametrize(
    ("transition", "warning"),
    [
        ([[0.1, 0.9], [0.8, 0.2]], "eigenvalue -0.7"),
        ([[0.5, 0.5], [0.5, 0.5]], "eigenvalue 0."),
        (np.roll(np.eye(5), 1, axis=1), "No exact"),
        ([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]], "No exact"),
        ([[0, 1, 0], [0, 0.9, 0.1], [0, 0.2, 0.8]], "No exact"),
        (np.eye(2), "never meet"),
    ],
)
def test_awkward_chains_keep_their_mean_and_some_bursts(transition, warning):
    model = chain(transition)
    matrices = model.matrices()
    assert matrices.distance == pytest.approx(np.linalg.norm(expm(generator_of(matrices)) - transition))
    assert np.sum(matrices.stationary @ np.array(matrices.D1)) == pytest.approx(model.moment(1))
    assert matrices.continuous.variance > 0.3 * matrices.fitted.variance
    assert warning in matrices.warnings[0]


def test_a_superposition_has_the_kronecker_sum():
    parts = [chain([[0.9, 0.1], [0.3, 0.7]]), chain([[0.99, 0.01], [0.2, 0.8]])]
    first, second = (part.matrices().D0 for part in parts)
    expected = np.kron(first, np.eye(2)) + np.kron(np.eye(2), second)
    np.testing.assert_allclose(superpose(parts).matrices().D0, expected, atol=1e-12)


@pytest.mark.parametrize("name", ["hyperexponential", "feldmann-whitt"])
@pytest.mark.parametrize("zero_mass", [0, 0.25])
def test_phases_give_the_drawn_tail_and_the_queues_wait(name, zero_mass):
    model = load_model(
        {"model": name, "parameters": {"weights": [0.9, 0.1], "rates": [2, 0.1], "zero_mass": zero_mass}}
    )
    matrices, drawn = model.matrices(), model.draw(200_000, seed=1)
    alpha, rates = np.array(matrices.alpha), np.array(matrices.T)
    for size in (0, 0.5, 10):
        assert (alpha @ expm(rates * size)).sum() == pytest.approx((drawn > size).mean(), abs=0.003)
    # In M/PH/1 the wait is of phase type too.
    residual = alpha @ np.linalg.inv(-rates)
    opening = 0.8 * residual / residual.sum()
    wait = (opening @ np.linalg.inv(-rates + np.outer(rates.sum(axis=1), opening))).sum()
    assert wait == pytest.approx(mg1(model, 0.8).mean_wait)
    assert len(matrices.warnings) == bool(zero_mass)


def test_other_models_have_no_matrices():
    with pytest.raises(ConflictError, match="Use mmpp"):
        load_model({"model": "weibull", "parameters": MODELS["weibull"].EXAMPLE}).matrices()
