"""The mixtures as a stream stores them, with no finishing."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests.catalogue import stream_of
from traffictwin import Stream, fit


def distance(recursion, values):
    values = np.log(values) if recursion.family == "lognormal" else values
    return stats.kstest(
        values, lambda x: stats.norm.cdf(x[:, None], recursion.means, recursion.sigmas) @ recursion.weights
    ).statistic


def regimes(n):
    """Each first appears well after the one before, as the levels of a growing link do."""
    random = np.random.default_rng(0)
    levels = (random.random(n) * np.linspace(1, 4, n)).astype(int)
    return random.normal(np.take([100, 200, 400, 900], levels), np.take([8, 25, 20, 90], levels))


@pytest.mark.parametrize("kind", ["rate", "size", "duration"])
def test_the_stored_mixture_finds_regimes_that_came_late(kind):
    values = regimes(20_000)
    stream = stream_of(values, kind=kind)
    seen = int(stream.summaries.candidates["gaussian"].history[-1, 1])
    assert distance(fit(stream, "mixture").fit.recursion, values[:seen]) < 0.015


def test_the_fit_shows_the_chosen_candidate_exactly_as_stored():
    stream = stream_of(regimes(5000))
    model = fit(stream, "mixture")
    shown, marginal = model.fit.recursion, model.parameters.marginal
    stored = Stream.from_bytes(stream.to_bytes()).summaries.candidates[marginal.family].mixtures
    stored = stored[len(marginal.weights) - 1]
    assert shown.family == marginal.family
    np.testing.assert_array_equal(
        [shown.weights, shown.means, shown.sigmas], [stored.weights, stored.means, stored.sigmas]
    )


def test_before_its_first_step_there_is_no_recursion_to_show():
    model = fit(stream_of(regimes(200)), "mixture")
    assert (model.fit.recursion, model.fit.steps) == (None, 0)


def test_with_a_half_life_it_still_follows_a_change_after_hundreds_of_steps():
    random = np.random.default_rng(0)
    after = random.normal(random.choice([500, 800], 2500), 20)
    stream = stream_of(np.append(random.normal(100, 10, 30_000), after), interval=1, half_life=300, segment=64)
    model = fit(stream, "mixture")
    assert model.fit.steps > 300
    assert distance(model.fit.recursion, after) < 0.05


def test_the_recursion_of_a_format_3_state_improves_as_it_goes_on():
    stream = Stream.from_bytes((Path(__file__).parents[1] / "states" / "v3-size.state").read_bytes())
    random = np.random.default_rng(0)
    later = random.normal(5000, 300, 20_000)
    stream.update(later)
    # Its two components must part: one for the 600 samples that it had, and one for these.
    recursion = fit(stream, "mixture").fit.recursion
    assert max(recursion.weights) == pytest.approx(20_000 / 20_600, abs=0.01)
    assert distance(recursion, later) < 0.04


def test_later_steps_shrink_by_the_step_exponent():
    random = np.random.default_rng(0)
    stream = stream_of(random.normal(100, 5, 20_000), family="gaussian", components=1, segment=16, step_exponent=0.8)
    summaries = stream.summaries
    [mixture], before = summaries.candidates["gaussian"].mixtures, summaries.candidates["gaussian"].history[-1, 0]
    old = mixture.means[0]
    while mixture.steps == before:
        stream.update(random.normal(200, 5, 1))
    histogram = summaries.histogram
    target = np.average(histogram.means, weights=histogram.counts - histogram.held_out)
    assert mixture.steps > 40
    assert (mixture.means[0] - old) / (target - old) == pytest.approx((mixture.steps / 32) ** -0.8, rel=0.01)
