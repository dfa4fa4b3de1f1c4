import numpy as np
import pytest
from scipy import linalg, optimize, stats

from traffictwin import ConflictError, load_model, mg1

LEVELS = np.array([0.5, 0.9, 0.95, 0.99, 0.999])


def model(name, **parameters):
    return load_model({"model": name, "parameters": parameters})


def simulate(services, arrival_rate):
    """Each job's wait, and the time average of the number in the system from its arrival and departure events."""
    gaps = np.random.default_rng(1).exponential(1 / arrival_rate, len(services))
    walk = np.append(0, np.cumsum(services[:-1] - gaps[1:]))
    waits, arrivals = walk - np.minimum.accumulate(walk), np.cumsum(gaps)
    events = np.append(arrivals, arrivals + waits + services)
    order = np.argsort(events)
    present = np.cumsum(np.repeat([1, -1], len(services))[order])
    return waits, np.average(present[:-1], weights=np.diff(events[order]))


@pytest.mark.parametrize(
    "service",
    [
        model("hyperexponential", weights=[0.8, 0.2], rates=[1, 0.2], zero_mass=0.25),
        model("hyper-erlang", weights=[0.8, 0.2], shapes=[5, 2], rates=[4, 0.5], zero_mass=0.1),
        model("weibull", shape=0.7, scale=2),
        model("weibull", shape=200, scale=2),
        model("pareto", shape=6, scale=10),
        model("pareto", shape=5, scale=1, form="classic"),
    ],
    ids=lambda service: service.model,
)
def test_answers_match_a_simulated_queue(service):
    queue = mg1(service, 0.7, speed=10)
    waits, number = simulate(service.draw(3_000_000, seed=0) / 10, queue.arrival_rate)
    assert (queue.mean_wait, queue.mean_number) == pytest.approx((waits.mean(), number), rel=0.03)
    assert queue.wait_cv2 == pytest.approx(waits.var() / waits.mean() ** 2, rel=0.05)
    np.testing.assert_allclose(list(queue.wait_quantiles.values()), np.quantile(waits, LEVELS), rtol=0.05)


def test_quantiles_match_a_simulation_where_the_mean_wait_is_infinite():
    service = model("pareto", shape=1.8, scale=1)
    queue = mg1(service, 0.6)
    assert (queue.mean_wait, queue.mean_number, queue.wait_cv2) == ("infinite", "infinite", None)
    waits, _ = simulate(service.draw(3_000_000, seed=0), queue.arrival_rate)
    np.testing.assert_allclose(list(queue.wait_quantiles.values())[:2], np.quantile(waits, LEVELS[:2]), rtol=0.08)


@pytest.mark.parametrize("rho", [0.05, 0.5, 0.51, 0.9, 0.9999])
def test_quantiles_match_the_phase_type_closed_form(rho):
    weights, rates = np.array([0.9, 0.099, 0.001]), np.array([1, 0.01, 1e-5])
    entry = rho * (weights / rates) / (weights / rates).sum()
    generator = np.outer(rates, entry) - np.diag(rates)

    def quantile(level):
        return optimize.brentq(lambda x: (entry @ linalg.expm(generator * x)).sum() - (1 - level), 0, 1e11)

    queue = mg1(model("hyperexponential", weights=weights, rates=rates), rho)
    exact = [quantile(level) if level > 1 - rho + 1e-9 else 0 for level in LEVELS]
    np.testing.assert_allclose(list(queue.wait_quantiles.values()), exact, rtol=0.002)


def test_the_means_of_the_papers_table_3():
    mean, cv2 = 6663.69, 6.12
    shape = optimize.brentq(lambda b: stats.weibull_min.var(b) / stats.weibull_min.mean(b) ** 2 - cv2, 0.2, 1)
    service = model("weibull", shape=shape, scale=mean / stats.weibull_min.mean(shape))
    lighter, heavier = mg1(service, 2 / 3), mg1(service, 5 / 6)
    assert (lighter.mean_number, lighter.mean_wait, heavier.mean_number) == pytest.approx(
        (5.47, 48_047, 15.83), rel=0.02
    )
    # The table prints 1,199,958, which by Little's law contradicts its own 15.83: a digit too many.
    assert heavier.mean_wait == pytest.approx((15.83 - 5 / 6) * mean / (5 / 6), rel=0.02)


def test_infinite_moments_are_said_to_be_so():
    queue = mg1(model("pareto", shape=2.5, scale=1), 0.5)
    assert (queue.mean_wait, queue.wait_cv2) == (pytest.approx(2), "infinite")
    with pytest.raises(ConflictError, match="infinite mean"):
        mg1(model("pareto", shape=0.9, scale=1), 0.5)
