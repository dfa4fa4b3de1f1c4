from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ks_2samp

from tests.catalogue import SHAPES, ar1, autocorrelation, bursty, fractional_noise, present, stream_of
from traffictwin import BadInputError, ConflictError, Stream, fit, load_model
from traffictwin.models.multiscale.marginal import order_statistics
from traffictwin.models.multiscale.model import Multiscale
from traffictwin.online.splits.summary import Splits


def multiscale(values, **options):
    stream = Stream(components=1, family="gaussian")
    stream.summaries.splits = Splits(**options)
    stream.update(values)
    return fit(stream, "multiscale")


def totals(values, scale):
    return values[: len(values) // scale * scale].reshape(-1, scale).sum(axis=1)


def distance(a, b):
    return ks_2samp(a, b, method="asymp").statistic


def on_off(n, on, off):
    """Bursts and silences of lengths spread evenly over these ranges."""
    random = np.random.default_rng(0)
    lengths = np.column_stack([random.integers(*on, n), random.integers(*off, n)]).ravel()
    return np.repeat(np.resize([1.0, 0.0], 2 * n), lengths)[:n] * random.integers(800, 1200, n)


def run_lengths(values):
    """The mean length of a burst, and of a silence."""
    bursts = np.count_nonzero(np.diff(values > 0)) / 2
    return (values > 0).sum() / bursts, (values == 0).sum() / bursts


@pytest.mark.parametrize("shape", SHAPES)
def test_draws_have_the_measured_marginal(shape):
    values, model = present(SHAPES[shape]), multiscale(SHAPES[shape])
    assert distance(model.draw(seed=0), values) < 0.025
    assert model.moment(1) == pytest.approx(values.mean(), rel=0.002)
    levels = np.quantile(values, [0.1, 0.5, 0.9, 0.999])
    np.testing.assert_allclose(model.survival(levels), [(values > level).mean() for level in levels], atol=0.008)


@pytest.mark.parametrize(
    "values",
    [np.exp(fractional_noise(50_000, 0.85)), on_off(50_000, (5, 40), (20, 200)), 1e12 + ar1(50_000, 0.9)],
    ids=["long-memory", "on-off", "offset"],
)
def test_block_totals_have_the_streams_distribution_at_every_scale(values):
    trace, values = multiscale(values).draw(seed=0) - values.min(), values - values.min()
    for scale in (2, 8, 30, 100, 500):
        drawn, real = totals(trace, scale), totals(values, scale)
        assert distance(drawn, real) < 0.05 + 1 / np.sqrt(len(real))
        assert drawn.std() == pytest.approx(real.std(), rel=0.1)
        assert np.quantile(drawn, 0.99) == pytest.approx(np.quantile(real, 0.99), rel=0.15)


def test_bursts_and_silences_keep_their_lengths():
    values = on_off(30_000, (8, 14), (25, 45))
    np.testing.assert_allclose(run_lengths(multiscale(values).draw(seed=0)), run_lengths(values), rtol=0.2)


def test_a_loose_beat_shows_in_the_autocorrelation_without_a_cycle():
    values = on_off(20_000, (2, 5), (6, 9))
    model = multiscale(values)
    assert not model.parameters.cycles
    assert autocorrelation(model.draw(seed=0), 11) > 0.5 * autocorrelation(values, 11) > 0.2


def test_small_counts_keep_their_total_and_dispersion_on_a_small_budget():
    values = np.random.default_rng(0).poisson(0.5 * np.exp(fractional_noise(200_000, 0.8))).astype(float)
    trace = multiscale(values, budget=48 * 1024).draw(len(values), seed=0)
    assert trace.sum() == pytest.approx(values.sum(), rel=0.02)
    for scale in (1, 10, 100, 1000, 3000):
        assert totals(trace, scale).var() == pytest.approx(totals(values, scale).var(), rel=0.25)


def test_a_stream_too_long_to_survey_whole_keeps_its_marginal_and_tail():
    values = np.exp(ar1(1_000_000, 0.99))
    model = multiscale(values)
    trace = model.draw(len(values), seed=0)
    assert len(model.model_dump_json()) < 300_000
    assert distance(trace[::10], values[::10]) < 0.03
    assert np.quantile(trace, 0.999) == pytest.approx(np.quantile(values, 0.999), rel=0.15)
    lags = np.array([0, 10, 100, 1000])
    np.testing.assert_allclose(
        model.autocovariance(lags) / trace.var(), [autocorrelation(trace, k) for k in lags], atol=0.2
    )


def test_rare_counts_in_a_long_stream_stay_rare():
    values = np.random.default_rng(0).poisson(0.005, 600_000).astype(float)
    assert multiscale(values).draw(len(values), seed=0).sum() == pytest.approx(values.sum(), rel=0.02)


def test_a_typed_in_model_with_few_examples_draws_its_stated_marginal():
    model, levels = load_model({"model": "multiscale", "parameters": Multiscale.EXAMPLE}), np.arange(0.0, 1500, 50)
    trace = model.draw(100_000, seed=0)
    np.testing.assert_allclose([(trace > level).mean() for level in levels], model.survival(levels), atol=0.01)


@pytest.mark.parametrize("n", [256, 1000, 20_000])
def test_no_stretch_of_the_stream_or_of_the_trace_comes_again(n):
    values = np.rint(bursty(n) / 20)
    trace = multiscale(values).draw(5 * n, seed=0)
    real, drawn = ({row.tobytes() for row in np.lib.stride_tricks.sliding_window_view(x, 16)} for x in (values, trace))
    assert not real & drawn
    assert len(drawn) == len(trace) - 15
    assert np.corrcoef(np.diff(trace[:n]), np.diff(values))[0, 1] < 0.6


def test_a_trace_follows_the_outline_once_and_then_carries_its_load_in_new_orders():
    values = np.linspace(100, 500, 48 * 128) * np.random.default_rng(0).gamma(50, 1 / 50, 48 * 128)
    model, outline = multiscale(values), totals(values, 128)
    first, *later = totals(model.draw(6 * len(values), seed=0), 128).reshape(6, -1)
    np.testing.assert_allclose(first, outline, rtol=0.03)
    for blocks in later:
        np.testing.assert_allclose(np.sort(blocks), np.sort(outline), rtol=0.03)
    assert len({tuple(np.argsort(blocks)) for blocks in (first, *later)}) == 6
    np.testing.assert_allclose(
        totals(model.shifted(3000).draw(3000, seed=0), 500), totals(values[3000:6000], 500), 0.04
    )


def test_with_a_half_life_the_model_follows_traffic_that_has_doubled():
    values = bursty(80_000) * np.repeat([1, 2], [60_000, 20_000])
    parameters = multiscale(values, half_life=2000).parameters
    assert not parameters.outline.ordered
    for mean in (
        np.mean(parameters.outline.levels),
        np.average((first := parameters.octaves[0]).totals, weights=first.weights) / 2,
    ):
        assert mean == pytest.approx(values[-6000:].mean(), rel=0.1)


def test_samples_that_never_share_a_block_still_draw():
    values = np.full(40_000, np.nan)
    values[::10] = bursty(4000)
    assert distance(multiscale(values).draw(40_000, seed=0), present(values)) < 0.03


def test_a_state_stored_without_splits_is_refused_until_it_has_learnt_enough():
    stream = Stream.from_bytes((Path(__file__).parents[1] / "states" / "v1-rate.state").read_bytes())
    stream.update(bursty(100))
    with pytest.raises(ConflictError, match="Send 156 more"):
        fit(stream, "multiscale")
    stream = Stream.from_bytes(stream.to_bytes())
    stream.update(bursty(156))
    assert fit(stream, "multiscale").fit.outlined == 256


def test_copies_stay_equal_and_do_not_share_stale_tables():
    model = fit(stream_of(bursty(1000), components=1), "multiscale")
    trace = model.draw(seed=0)
    assert model.model_copy() == model == model.model_copy(deep=True)
    other = model.model_copy(update={"parameters": multiscale(2 * bursty(1000)).parameters})
    assert other.draw(seed=0).mean() == pytest.approx(2 * trace.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"octaves": []}, "octaves"),
        ({"octaves": [{"totals": [1, 2], "splits": [0]}]}, "2 totals but 1 splits"),
        ({"octaves": [{"totals": [1], "splits": [1.5]}]}, "splits"),
        ({"octaves": [{"totals": [1], "splits": [0], "rhythm": {"behind": [0] * 33, "ahead": []}}]}, "behind"),
        ({"outline": {"levels": [-1]}}, "levels"),
        ({"marginal": {"lows": [0, 1], "highs": [2, 3], "weights": [1, 1]}}, "at least the high before"),
        ({"marginal": {"lows": [0], "highs": [2, 3], "weights": [1]}}, "1 lows, 2 highs"),
        ({"cycles": [{"period": 1, "profile": [1, 2]}]}, "period"),
    ],
)
def test_a_bad_document_is_named(changes, complaint):
    with pytest.raises(BadInputError, match=complaint):
        load_model({"model": "multiscale", "parameters": Multiscale.EXAMPLE | changes})


@pytest.mark.parametrize("levels", [[0], [1e-300, 1e50]])
@pytest.mark.parametrize("count", [1, 32])
def test_an_extreme_document_draws_within_its_marginal(levels, count):
    octave = {
        "totals": [1e-50, 1e50],
        "splits": [-1, 1],
        "weights": [1e-12, 1e12],
        "rhythm": {"behind": [100], "ahead": []},
    }
    parameters = {
        "marginal": {"lows": [1], "highs": [2], "weights": [1]},
        "outline": {"levels": levels},
        "octaves": [octave] * count,
        "offset": -(10**30),
    }
    trace = load_model({"model": "multiscale", "parameters": parameters}).draw(100, seed=0)
    assert ((trace >= 1) & (trace <= 2)).all()


@pytest.mark.parametrize(
    "values",
    [np.array([3.0]), np.zeros(50), np.arange(9000.0) % 7, np.random.default_rng(0).lognormal(0, 20, 100_000)],
    ids=["one", "zeros", "ties", "wide"],
)
def test_order_statistics_are_exactly_those_of_a_full_sort(values):
    places = np.linspace(-0.5, len(values) - 0.5, 301)
    expected = np.interp(places, np.arange(len(values)), np.sort(values))
    np.testing.assert_array_equal(order_statistics(values, places), expected)
