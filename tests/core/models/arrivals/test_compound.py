import numpy as np
import pytest
from scipy import stats

from tests.catalogue import arrivals_of, sessions
from traffictwin import BadInputError, ConflictError, fit, load_model

SECOND, FAST = ({"law": "exponential", "rate": rate} for rate in (1, 100))
RUN = {"continuation": [0.9, 0.5], "gaps": SECOND}  # 0.9 / (1 - 0.5) = 1.8 steps
INNER = {"continuation": [0.75], "gaps": FAST}  # 3 steps
# Each sub-model, and the mean length of its fragments.
SUBMODELS = {
    "basic": (RUN, 1 + 1.8),
    "modulated": (RUN | {"inner": INNER}, 1 + 1.8 * 4),
    "nested": (RUN | {"child": INNER | {"child": INNER}}, 1 + 1.8 * (1 + 3 * 4)),
    "recursive": ({"continuation": [0.4], "gaps": SECOND, "child": "self"}, 1 / (1 - 2 / 3)),
}


def compound(submodel, rate=0.5, **others):
    parameters = {"parents": {"law": "exponential", "rate": rate}, "submodel": submodel, **others}
    return load_model({"model": "compound", "parameters": parameters})


@pytest.mark.parametrize("form", SUBMODELS)
def test_the_rate_is_that_of_equation_70(form):
    submodel, length = SUBMODELS[form]
    model = compound(submodel)
    assert model.drawing.rate == pytest.approx(0.5 * length)
    assert len(model.draw(duration=100_000, seed=0)) / 100_000 == pytest.approx(0.5 * length, rel=0.03)


@pytest.mark.parametrize("form", SUBMODELS)
def test_a_fragments_length_has_the_stated_mean_and_variance(form):
    submodel, parents = compound(SUBMODELS[form][0]).parameters.submodel, 1e4 * np.arange(50_000)
    lengths = 1 + np.bincount((submodel.followers(parents, np.random.default_rng(0)) // 1e4).astype(int))
    assert (lengths.mean(), lengths.var()) == pytest.approx(submodel.length, rel=0.08)


def test_an_inner_run_delays_the_next_step_and_a_child_runs_beside_it():
    def every(seconds):
        return {"continuation": [1, 1, 0], "gaps": {"law": "table", "values": [seconds], "weights": [1]}}

    def fragment(**form):
        return sorted(compound(every(10) | form).parameters.submodel.followers(np.zeros(1), np.random.default_rng(0)))

    assert fragment(inner=every(1)) == [10, 11, 12, 22, 23, 24]
    assert fragment(child=every(1)) == [10, 11, 12, 20, 21, 22]


def test_the_warm_up_makes_good_the_shortfall_of_equation_72():
    # Behind the parent, n(s) = 0.9·exp(-0.1·s), so e_r(s) = 0.9·exp(-0.1·s).
    submodel, edges = {"continuation": [0.9], "gaps": SECOND}, np.array([0, 2, 10, 30])
    cold, warm = (compound(submodel, 1000, warm_up=w).draw(duration=30, seed=0) for w in (0, None))
    shortfall = -9 * np.diff(np.exp(-0.1 * edges))
    np.testing.assert_allclose(np.histogram(cold, edges)[0], 1e4 * (np.diff(edges) - shortfall), rtol=0.04)
    np.testing.assert_allclose(np.histogram(warm, edges)[0], 1e4 * np.diff(edges), rtol=0.04)
    assert compound(submodel).parameters.delays()[1] == pytest.approx(10 * np.log(900), rel=0.15)


def test_a_dynamic_model_changes_the_parents_rate_alone():
    change = {"form": "counts", "times": [0, 2000, 4000], "counts": [9000, 3000], "periodic": True}
    times = compound(RUN, change=change).draw(duration=8000, seed=0)
    np.testing.assert_allclose(np.histogram(times, 4, (0, 8000))[0], 2.8 * np.array([9000, 3000] * 2), rtol=0.06)


@pytest.mark.parametrize(
    ("submodel", "cause"),
    [
        (RUN | {"continuation": [0.5, 1]}, "never end"),
        (RUN | {"inner": INNER | {"continuation": [1]}}, "never end"),
        (RUN | {"child": "self"}, "never end"),
        (RUN | {"gaps": {"law": "pareto", "shape": 1, "scale": 1}}, "mean gap is inf"),
        (RUN | {"inner": INNER, "child": INNER}, "not both"),
        (RUN | {"continuation": [0.9999], "child": RUN | {"continuation": [0.9999]}}, "limit"),
    ],
)
def test_a_sub_model_that_would_not_end_is_refused(submodel, cause):
    with pytest.raises(BadInputError, match=cause):
        compound(submodel)


def test_fragments_that_overlap_beyond_memory_are_refused_before_the_draw():
    with pytest.raises(BadInputError, match="overlap"):
        compound(RUN | {"continuation": [0.999]}, 1000).blocks(5)


@pytest.mark.parametrize(("rate", "with_clients"), [(2, True), (0.0002, False)], ids=["by client", "by idle gap"])
def test_a_known_model_is_recovered(rate, with_clients):
    times, clients = sessions(12_000, rate, [0.9, 0.5, 0.8], 3)
    model = fit(arrivals_of(times, clients=clients if with_clients else None), "compound")
    found, points = model.parameters, np.array([0.1, 1, 2])
    np.testing.assert_allclose(found.submodel.continuation[:6], [0.9, 0.5, 0.8, 0.8, 0.8, 0.8], atol=0.025)
    np.testing.assert_allclose(found.submodel.gaps.above(3 * points), stats.expon.sf(points), atol=0.02)
    np.testing.assert_allclose(found.parents.above(points / rate), stats.expon.sf(points), atol=0.025)
    assert model.fit.mean_length == pytest.approx(1 + 0.9 + 0.45 / 0.2, rel=0.04)
    assert (found.change, model.fit.warnings) == (None, ())


def test_a_model_fitted_to_its_own_draw_is_the_same_model():
    model = compound({"continuation": [1, 1, 0.6], "gaps": FAST}, 0.01)
    found = fit(arrivals_of(model.draw(60_000, seed=0), idle=0.2), "compound").parameters
    np.testing.assert_allclose(found.submodel.continuation[:4], [1, 1, 0.6, 0.6], atol=0.015)
    assert (found.submodel.gaps.moment(1), found.parent_rate) == pytest.approx((0.01, 0.01), rel=0.03)


def test_sessions_that_took_turns_are_warned_of_and_too_few_refused():
    gaps = np.where(np.random.default_rng(0).random(5000) < 0.05, 3, 0.1)
    assert "never overlapped" in fit(arrivals_of(gaps=gaps), "compound").fit.warnings[0]
    with pytest.raises(ConflictError, match="shorter `idle`"):
        fit(arrivals_of(gaps=gaps, idle=10), "compound")


def test_clients_that_outlast_the_history_are_warned_of_and_not_warmed_up_twice():
    random = np.random.default_rng(0)
    model = fit(arrivals_of(gaps=random.exponential(0.02, 50_000), clients=random.integers(0, 500, 50_000)), "compound")
    assert "as long as the history" in model.fit.warnings[0]
    assert len(model.draw(duration=500, seed=0)) == pytest.approx(25_000, rel=0.1)


def test_the_warm_up_runs_at_the_rate_that_a_table_begins_with():
    ramp = {"form": "rates", "times": [0, 1000], "rates": [0, 100]}
    assert len(compound(RUN, change=ramp).draw(duration=10, seed=0)) < 30


def test_rare_long_fragments_are_warmed_up_too():
    submodel = {"continuation": [1e-7, 0.99999], "gaps": SECOND}
    assert compound(submodel).parameters.delays()[1] == pytest.approx(1e5 * np.log(10), rel=0.01)


def test_a_fault_deep_in_a_document_is_named_by_its_path():
    with pytest.raises(BadInputError, match=r'submodel\.child\.gaps: needs a "law": exponential'):
        compound(RUN | {"child": {"continuation": [0.5], "gaps": {"rate": 1}}})
