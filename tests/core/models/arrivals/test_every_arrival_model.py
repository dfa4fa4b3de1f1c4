"""One suite over every model that applies to arrivals."""

import json
from functools import cache

import numpy as np
import pytest

from tests.catalogue import EPOCH, SHAPES, arrivals_of, drawn_after_the_first_block, present
from traffictwin import BadInputError, ConflictError, Stream, TooFewSamplesError, compare, fit, load_model
from traffictwin.analysis.diagnostics import diagnose
from traffictwin.models.registry import MODELS
from traffictwin.models.timing import BLOCK
from traffictwin.selection.fitting import applicable

pytestmark = pytest.mark.parametrize("name", applicable("arrivals"))

RANDOM = np.random.default_rng(0)
TIMES = EPOCH + np.cumsum(0.02 + (RANDOM.random(20_000) < 0.2) * RANDOM.exponential(0.3, 20_000))
RATE = len(TIMES) / np.ptp(TIMES)
STREAM = arrivals_of(TIMES, sizes=RANDOM.choice([64, 1500], len(TIMES), p=[0.7, 0.3]))


@cache
def fitted(name):
    return load_model(json.loads(fit(STREAM, name).model_dump_json()))


@pytest.mark.parametrize("shape", ["constant", "all-zero", "mostly-zero", "scale-1e-9", "spike", "heavy-tailed"])
def test_any_gaps_give_finite_figures_or_a_clear_refusal(name, shape):
    stream = arrivals_of(gaps=present(SHAPES[shape])[2000:4000])
    try:
        model = fit(stream, name)
    except ConflictError:
        return
    json.dumps([r.model_dump() for r in (model, diagnose(stream, model), compare(stream, [model]))], allow_nan=False)
    times = model.draw(seed=0)
    assert len(times) == 2000
    assert (np.diff(times, prepend=0) >= 0).all()


def test_too_few_arrivals_are_named(name):
    with pytest.raises(TooFewSamplesError) as refusal:
        fit(arrivals_of([4, 5]), name)
    assert (refusal.value.samples, refusal.value.needed) == (2, MODELS[name].FEWEST_SAMPLES)


def test_a_fit_is_a_pure_function_of_the_state_and_survives_its_document(name):
    assert fit(Stream.from_bytes(STREAM.to_bytes()), name) == fitted(name)


def test_a_draw_is_sorted_from_the_streams_start_and_a_shorter_one_is_a_prefix(name):
    model = fitted(name)
    times = model.draw(2 * BLOCK + 5, seed=1)
    assert len(times) == 2 * BLOCK + 5
    assert (np.diff(times, prepend=TIMES[0] - 1e-6) >= 0).all()
    assert times[0] < TIMES[0] + 10
    np.testing.assert_array_equal(model.draw(BLOCK, seed=1), times[:BLOCK])
    np.testing.assert_array_equal(model.draw(duration=100, seed=1), times[times < TIMES[0] + 100])
    assert not np.array_equal(model.draw(1000, seed=2), times[:1000])


@pytest.mark.parametrize("scale", [0.3, 1, 4])
def test_scale_multiplies_the_rate(name, scale):
    model = fitted(name)
    assert len(model.draw(duration=8000, seed=0, scale=scale)) / 8000 == pytest.approx(
        scale * model.drawing.rate, rel=0.04
    )
    assert model.drawing.rate == pytest.approx(RATE, rel=0.1)


def test_sizes_follow_the_streams(name):
    sizes = fitted(name).draw_sizes(BLOCK + 1, seed=0)
    assert set(sizes) == {64, 1500}
    assert (sizes == 64).mean() == pytest.approx(0.7, abs=0.015)
    np.testing.assert_array_equal(fitted(name).draw_sizes(9, seed=0), sizes[:9])
    with pytest.raises(BadInputError, match="n should be a whole number"):
        fitted(name).draw_sizes(-1)


def test_a_long_trace_takes_constant_memory(name):
    drawn, peak = drawn_after_the_first_block(fitted(name).blocks(2_000_000, seed=0))
    assert drawn == 2_000_000 - BLOCK
    assert peak < 5_000_000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"n": 5, "duration": 5}, "not both"), ({"duration": 1e12}, "at most"), ({"scale": 1e20}, "arrivals a second")],
)
def test_a_draw_without_end_is_refused(name, arguments, cause):
    with pytest.raises(BadInputError, match=cause):
        fitted(name).blocks(**arguments)
