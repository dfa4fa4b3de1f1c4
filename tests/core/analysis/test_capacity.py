import re
from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

from tests.catalogue import EPOCH, SHAPES, arrivals_of, bursty, stream_of
from traffictwin import BadInputError, ConflictError, fit, link_loss, load_model, required_capacity
from traffictwin.base import fluid_queue
from traffictwin.selection.replicas import Replicas

VALUES = bursty(20_000)
WHITE = {
    "model": "mixture",
    "parameters": {"marginal": {"family": "lognormal", "weights": [1], "means": [np.log(1000)], "sigmas": [0.5]}},
}


@cache
def fitted(model="mixture", **settings):
    stream = stream_of(VALUES, **settings)
    return {"stream": stream, "model": fit(stream, model)}


def lost_share(trace, rate, delay):
    waiting = dropped = 0
    for amount in trace.tolist():
        waiting = max(0, waiting + amount - rate)
        if waiting > rate * delay:
            waiting, dropped = rate * delay, dropped + waiting - rate * delay
    return dropped / trace.sum()


def needed(trace, delay, loss):
    return optimize.brentq(lambda rate: lost_share(trace, rate, delay) - loss, 1, trace.max(), rtol=1e-5)


@pytest.mark.parametrize("delay", [0, 2.5, 300])
def test_the_least_rate_is_that_of_a_plain_queue(delay):
    assert fluid_queue.least_rate(VALUES[:3000], delay, 0.01) == pytest.approx(
        needed(VALUES[:3000], delay, 0.01), rel=5e-4
    )


def test_the_peak_rate_is_the_least_rate_without_a_buffer():
    values, counts = np.unique(VALUES[:3000].round(-2), return_counts=True)
    assert fluid_queue.peak_rate(values, counts, 0.01) == pytest.approx(
        needed(VALUES[:3000].round(-2), 0, 0.01), rel=1e-4
    )


def test_without_a_buffer_the_capacity_is_the_lognormals_closed_form():
    def excess(rate):
        z = np.log(rate / 1000) / 0.5
        return stats.norm.sf(z - 0.5) - rate * stats.norm.sf(z) / (1000 * np.exp(0.125)) - 0.01

    answer = required_capacity(**fitted(), loss=0.01)
    assert answer.capacity == pytest.approx(optimize.brentq(excess, 1000, 10_000), rel=0.04)


@pytest.mark.parametrize(("model", "error"), [("mixture", 0.1), ("multiscale", 0.03)])
@pytest.mark.parametrize("delay", [0, 10, 100])
def test_the_capacity_is_the_real_traces_and_lies_in_its_range(model, error, delay):
    answer, truth = required_capacity(**fitted(model), delay=delay, loss=0.01), needed(VALUES, delay, 0.01)
    assert answer.capacity == pytest.approx(truth, rel=error)
    assert answer.low < truth < answer.high < 1.4 * answer.low


def test_high_is_enough_for_most_other_periods_and_the_range_narrows_with_history():
    held, widths = [], []
    for seed in range(8):
        stream = stream_of(bursty(2500, seed))
        answer = required_capacity(stream, model=fit(stream, "multiscale"), delay=10, loss=0.01)
        others = [fluid_queue.least_rate(bursty(2500, 100 + 20 * seed + k), 10, 0.01) for k in range(20)]
        held += [other <= answer.high for other in others]
        widths.append(np.log(answer.high / answer.low))
    assert np.mean(held) >= 0.85
    long = required_capacity(**fitted("multiscale"), delay=10, loss=0.01)
    assert np.log(long.high / long.low) < 0.6 * np.mean(widths)


def test_the_answer_is_in_the_streams_unit_a_second_and_grows_with_scale():
    plain = required_capacity(**fitted(), delay=10).capacity
    assert required_capacity(**fitted(interval=60), delay=600).capacity == pytest.approx(plain / 60)
    assert required_capacity(**fitted(interval=60, reading="per_second"), delay=600).capacity == pytest.approx(plain)
    grown = required_capacity(**fitted(), delay=10, scale=1.5)
    assert (grown.capacity, grown.mean) == pytest.approx((1.5 * plain, 1.5 * VALUES.mean()))


def test_the_loss_at_a_capacity_is_the_inverse():
    capacity = required_capacity(**fitted(interval=2), delay=20, loss=0.01, scale=3).capacity
    answer = link_loss(**fitted(interval=2), capacity=capacity, delay=20, scale=3)
    assert answer.low < answer.loss == pytest.approx(0.01, rel=0.02)
    assert answer.high > 0.01
    assert answer.delay_quantiles["p99.9"] == pytest.approx(20)


def test_delay_quantiles_are_those_of_the_real_trace():
    backlog = np.cumsum(VALUES - 1800)
    waits = (backlog - np.minimum.accumulate(backlog.clip(max=0))) / 1800
    answer = link_loss(**fitted("multiscale"), capacity=1800)
    assert answer.loss == 0
    expected = np.quantile(waits, [0.9, 0.99], weights=VALUES, method="inverted_cdf")
    assert [answer.delay_quantiles["p90"], answer.delay_quantiles["p99"]] == pytest.approx(expected, rel=0.3)
    assert "fills the link" in link_loss(**fitted(), capacity=1000).warnings[-1]


def test_a_loss_rarer_than_the_data_is_warned_of_and_widens_the_range():
    known, rare = (required_capacity(**fitted(), delay=5, loss=loss) for loss in (0.01, 1e-8))
    assert not known.warnings
    assert "rarer than the data can support" in rare.warnings[0]
    assert rare.high / rare.capacity > 1.5 * known.high / known.capacity


def test_an_answer_that_rests_on_one_burst_says_so():
    stream = stream_of(VALUES[:4000] * np.where(np.abs(np.arange(4000) - 2030) < 15, 20, 1))
    assert (
        "very few bursts" in required_capacity(stream, model=fit(stream, "multiscale"), delay=2, loss=0.01).warnings[0]
    )


@pytest.mark.parametrize("model", ["best", "mixture"])
def test_an_answer_that_a_suspect_decides_gives_its_time_and_the_answer_without_it(model):
    stream = stream_of(np.where(np.arange(6000) == 60, 1e12, VALUES[:6000]), EPOCH + np.arange(6000))
    answer = required_capacity(stream, model=model, delay=10, loss=0.01)
    assert answer.without_suspects == pytest.approx(needed(VALUES[:6000], 10, 0.01), rel=0.07)
    assert "2026-03-14T10:01:00Z" in answer.warnings[0]
    assert f"about {answer.without_suspects:.4g}" in answer.warnings[0]
    assert "2026-03-14T10:01:00Z" in link_loss(stream, 5000, model=model, delay=10).warnings[0]


def test_a_suspect_that_decides_nothing_is_not_warned_of():
    answer = required_capacity(stream_of(np.where(np.arange(20_000) == 60, 6e4, VALUES)), delay=10, loss=0.1)
    assert answer.without_suspects == pytest.approx(answer.capacity, rel=0.03)
    assert not any("far beyond" in warning for warning in answer.warnings)


def test_a_rare_event_in_a_long_history_is_kept():
    values = np.random.default_rng(0).lognormal(7, 0.5, 2_200_000)
    values[1_390_000:1_400_000] *= 3
    answer = required_capacity(stream_of(values), delay=100, loss=1e-4)
    assert (answer.model, answer.capacity) == (
        "multiscale",
        pytest.approx(fluid_queue.least_rate(values, 100, 1e-4), rel=0.1),
    )


def test_an_answer_below_what_the_measured_blocks_need_is_raised():
    truth, poor = needed(VALUES, 10, 0.01), fitted() | {"model": load_model(WHITE)}
    answer = required_capacity(**poor, delay=10, loss=0.01)
    assert 0.75 * truth < answer.capacity < truth < answer.high
    assert any("miss bursts" in warning for warning in answer.warnings)
    assert 0.2 < link_loss(**poor, capacity=1500, delay=10).loss / lost_share(VALUES, 1500, 10) < 1


def test_traffic_that_has_only_just_jumped_counts():
    values = VALUES[:16_624] * np.where(np.arange(16_624) < 16_384, 1, 3)
    answer = required_capacity(stream := stream_of(values), model=fit(stream, "multiscale"), delay=50)
    assert answer.capacity == pytest.approx(needed(values, 50, 0.001), rel=0.05)


def test_an_endless_buffer_still_needs_the_mean():
    answer = required_capacity(**fitted(), delay=1e9, loss=0.5)
    assert answer.capacity == pytest.approx(VALUES.mean() / 2)
    assert "buffer is over a tenth" in answer.warnings[-1]


@pytest.mark.parametrize(
    "values", [np.random.default_rng(0).lognormal(0, 1, 3600), VALUES[:3600]], ids=["white", "bursty"]
)
@pytest.mark.parametrize("model", ["mixture", "multiscale"])
def test_the_capacity_carries_the_mean_and_never_rises_with_the_buffer_or_the_loss(values, model):
    stream, losses = stream_of(values), np.array([0, 1e-3, 0.01, 0.3])
    chosen = fit(stream, model)
    answers = [
        [required_capacity(stream, model=chosen, delay=delay, loss=loss) for loss in losses]
        for delay in (0, 30, 300, 400, 3000, 1e6)
    ]
    capacities = np.array([[answer.capacity for answer in row] for row in answers])
    assert (np.array([[answer.low for answer in row] for row in answers]) >= values.mean() * (1 - losses) - 1e-9).all()
    assert (np.diff(capacities, axis=0) <= 0).all()
    assert (np.diff(capacities, axis=1) <= 0).all()


@pytest.mark.parametrize("samples", [9600, 9999, 10_000, 10_400])
def test_a_loss_that_is_called_too_rare_is_rarer_than_the_one_that_the_data_speaks_for(samples):
    stream = stream_of(VALUES[:samples])
    warnings = " ".join(required_capacity(stream, model=fitted()["model"], delay=1).warnings)
    assert [float(x) for x in re.findall(r"speaks for (\S+)", warnings)] == [0.0011] * (samples < 10_000)


@pytest.mark.parametrize(
    ("settings", "seconds"),
    [
        ({"unit": "bytes"}, 60),
        ({"unit": "bytes/s"}, 1),
        ({"unit": "bytes", "reading": "per_second"}, 1),
        ({"unit": "bytes/s", "reading": "counter"}, 60),
    ],
)
def test_capacity_and_models_agree_on_whether_a_sample_is_a_rate_a_second(settings, seconds):
    values = np.full(200, 60_000)
    stream = stream_of(values.cumsum() if settings.get("reading") == "counter" else values, interval=60, **settings)
    model = fit(stream, "mixture")
    assert required_capacity(stream, model=model, loss=0).capacity == pytest.approx(60_000 / seconds)
    assert model.source.per_second == (seconds == 1)


def test_many_arrivals_to_an_interval_need_what_their_counts_do():
    counts = np.random.default_rng(0).poisson(np.where(np.abs(np.arange(600) - 101) < 2, 5000, 1000))
    stream = arrivals_of(np.repeat(60.0 * np.arange(600), counts), interval=60)
    answer = required_capacity(stream, model=fit(stream, "multiscale"), delay=60, loss=0.01)
    assert 60 * answer.capacity == pytest.approx(needed(counts, 1, 0.01), rel=0.1)
    assert "599 intervals" in " ".join(answer.warnings)


def test_sizes_that_vary_are_warned_of_and_too_few_intervals_refused():
    gaps = np.random.default_rng(0).exponential(0.01, 5000)
    stream = arrivals_of(gaps=gaps, sizes=np.tile([64, 1500], 2500))
    assert "independently" in required_capacity(stream, model=fit(stream, "renewal"), delay=1).warnings[0]
    with pytest.raises(ConflictError, match="span 0 whole intervals"):
        link_loss(arrivals_of(gaps=gaps, interval=60), 90)


def test_arrivals_need_capacity_for_their_sizes_or_their_number():
    gaps = np.random.default_rng(0).exponential(0.1, 20_000)
    counts = np.bincount(np.cumsum(gaps).astype(int))[:-1].astype(float)
    for sizes, unit, each in ((None, "arrivals", 1), (np.full(len(gaps), 500), "bytes", 500)):
        stream = arrivals_of(gaps=gaps, sizes=sizes, interval=1, unit="bytes")
        answer = required_capacity(stream, model=fit(stream, "renewal"), delay=1, loss=0.01)
        assert (answer.capacity, answer.unit) == (pytest.approx(each * needed(counts, 1, 0.01), rel=0.03), unit)


def test_a_history_beyond_the_budget_is_stood_in_for_by_stretches_from_all_over_it():
    values = VALUES * np.linspace(1, 5, len(VALUES))
    stream = stream_of(values)
    [trace] = Replicas(fit(stream, "multiscale"), stream).traces(budget=8000, longest=8000, most=5)
    assert len(trace) == 8000
    assert trace.mean() == pytest.approx(values.mean(), rel=0.1)


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_has_a_finite_answer(shape):
    stream = stream_of(SHAPES[shape][:2000])
    model = fit(stream, "mixture")
    answer = required_capacity(stream, model=model, delay=3, loss=0)
    assert answer.low <= answer.capacity <= answer.high
    assert link_loss(stream, answer.capacity * 1.001 or 1, model=model, delay=3).loss == 0


def test_what_has_no_capacity_is_refused():
    with pytest.raises(ConflictError, match="M/G/1"):
        required_capacity(stream_of(VALUES[:99], kind="size"))
    with pytest.raises(BadInputError, match="loss: should be a number from 0 to"):
        required_capacity(**fitted(), loss=5)
