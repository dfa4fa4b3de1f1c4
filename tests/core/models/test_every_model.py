"""One suite over the registry: a model is tested by being registered."""

import json
from functools import cache

import numpy as np
import pytest

from tests.catalogue import SHAPES, bursty, drawn_after_the_first_block, present, stream_of
from traffictwin import BadInputError, ConflictError, Stream, TooFewSamplesError, compare, fit, load_model
from traffictwin.analysis.diagnostics import diagnose
from traffictwin.models.registry import MODELS
from traffictwin.models.timing import BLOCK

pytestmark = pytest.mark.parametrize("name", [name for name, model in MODELS.items() if "arrivals" not in model.KINDS])


@cache
def counts_stream(kind):
    """Whole numbers with a long tail and some zeros, which every model can be fitted to."""
    return stream_of(np.floor(np.random.default_rng(0).exponential(bursty() / 100)), kind=kind)


@cache
def fitted(name):
    return fit(counts_stream(MODELS[name].KINDS[0]), name)


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_gives_finite_figures_or_a_clear_refusal(name, shape):
    stream = stream_of(SHAPES[shape], kind=MODELS[name].KINDS[-1])
    try:
        model = fit(stream, name)
    except ConflictError as refusal:
        assert not name.startswith("mixture"), refusal  # noqa: PT017
        return
    reports = model, diagnose(stream, model), compare(stream, [model])
    json.dumps([report.model_dump() for report in reports], allow_nan=False)
    trace = model.draw(seed=0)
    assert len(trace) == len(present(SHAPES[shape]))
    assert np.isfinite(trace).all()
    assert trace.min() >= 0
    assert not stream.moments.whole or (trace == np.rint(trace)).all()


def test_too_few_samples_are_named(name):
    with pytest.raises(TooFewSamplesError) as refusal:
        fit(stream_of([4], kind=MODELS[name].KINDS[0]), name)
    assert (refusal.value.samples, refusal.value.needed) == (1, MODELS[name].FEWEST_SAMPLES)


def test_a_fit_is_a_pure_function_of_the_state(name):
    saved = counts_stream(MODELS[name].KINDS[0]).to_bytes()
    restored = Stream.from_bytes(saved)
    assert fit(restored, name) == fitted(name)
    assert restored.to_bytes() == saved


def test_a_document_gives_the_same_model_back(name):
    model = fitted(name)
    assert load_model(json.loads(model.model_dump_json())) == model


def test_a_seed_fixes_the_trace_and_a_shorter_one_is_a_prefix(name):
    model = fitted(name)
    trace = model.draw(2 * BLOCK + 5, seed=1, scale=1.5)
    for n in (1, 1000, BLOCK, BLOCK + 1):
        np.testing.assert_array_equal(model.draw(n, seed=1, scale=1.5), trace[:n])
    assert not np.array_equal(model.draw(1000, seed=2, scale=1.5), trace[:1000])


def test_a_trace_starts_in_the_stationary_state(name):
    model = load_model({"model": name, "parameters": MODELS[name].EXAMPLE})
    ends = np.array([model.draw(3000, seed=seed)[[0, -1]] for seed in range(300)])
    for level in np.quantile(ends[:, 1], [0.2, 0.5, 0.8]):
        assert (ends[:, 0] > level).mean() == pytest.approx(model.survival(np.array([level]))[0], abs=0.09)


def test_draws_follow_the_stated_distribution_and_autocovariance(name):
    model = fitted(name)
    trace = model.draw(2_000_000, seed=0)
    levels = np.append(0, np.quantile(trace, [0.3, 0.5, 0.9, 0.99]))
    np.testing.assert_allclose([(trace > x).mean() for x in levels], model.survival(levels), atol=0.005)
    np.testing.assert_allclose([trace.mean(), (trace**2).mean()], [model.moment(1), model.moment(2)], rtol=0.03)
    np.testing.assert_allclose(model.quantiles(np.array([0.3, 0.5, 0.9, 0.99])), levels[1:], rtol=0.02, atol=1.01)
    lags, centred = np.array([0, 1, 5, 20]), trace - trace.mean()
    measured = [centred[lag:] @ centred[: len(trace) - lag] / len(trace) for lag in lags]
    np.testing.assert_allclose(measured, model.autocovariance(lags), atol=0.04 * measured[0])


def test_scale_multiplies_the_traffic_and_keeps_whole_numbers_whole(name):
    model = fitted(name)
    trace, tenth = model.draw(100_000, seed=3), model.draw(100_000, seed=3, scale=0.1)
    np.testing.assert_array_equal(model.draw(100_000, seed=3, scale=2), 2 * trace)
    assert (tenth == np.rint(tenth)).all()
    assert tenth.mean() == pytest.approx(trace.mean() / 10, rel=0.01)


def test_a_long_trace_takes_constant_memory(name):
    drawn, peak = drawn_after_the_first_block(fitted(name).blocks(5_000_000, seed=0))
    assert drawn == 5_000_000 - BLOCK
    assert peak < 4_000_000


@pytest.mark.parametrize("arguments", [{"n": 0}, {"n": 1.5}, {"seed": -1}, {"scale": 0}, {"scale": np.nan}], ids=str)
def test_bad_draw_arguments_are_named(name, arguments):
    with pytest.raises(BadInputError, match=next(iter(arguments))):
        fitted(name).draw(**arguments)
