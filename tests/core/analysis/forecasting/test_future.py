import io

import numpy as np
import pytest

import traffictwin
from tests.links import DAY, START, doubling, link, traffic
from traffictwin import BadInputError, Stream, draw_forecast, forecast, link_loss, required_capacity
from traffictwin.export.future import Future
from traffictwin.export.traces import DrawOptions, trace_of

LATER = START + 203.25 * DAY  # a Monday at 06:00


def tripled(day):
    return doubling(day) * np.where(day < 125, 1, 3)


@pytest.fixture(scope="module")
def stream():
    return link(140, tripled)


@pytest.fixture(scope="module")
def future(stream):
    return Future.of(stream, "multiscale")


def draw(future, **asked):
    return np.concatenate(list(trace_of(future.model, *future.plan(DrawOptions(**asked))).blocks))


def test_a_draw_has_the_recent_shape_in_phase_at_the_forecast_level(stream, future):
    trace, real = draw(future, start=str(LATER), seed=0), traffic(29, tripled, first=203)[0][6:-18]
    assert np.quantile(trace, 0.95) == pytest.approx(forecast(stream, start=LATER).p95, rel=0.06)
    assert trace.std() / trace.mean() == pytest.approx(real.std() / real.mean(), rel=0.1)
    assert np.corrcoef(trace, real)[0, 1] > 0.8


def test_seeds_spread_as_the_range_says():
    stream = link(56, doubling)
    found, future = forecast(stream, start=LATER), Future.of(stream, "multiscale")
    assert found.high > 1.6 * found.low
    levels = [np.quantile(draw(future, start=str(LATER), seed=seed), 0.95) for seed in range(1000, 1040)]
    assert np.quantile(levels, [0.1, 0.5, 0.9]) == pytest.approx([found.low, found.p95, found.high], rel=0.08)


def test_a_long_draw_grows_and_a_short_one_is_its_prefix(stream, future):
    year = draw(future, duration=392 * DAY, seed=0)
    assert year[-672:].mean() / year[:672].mean() == pytest.approx(1 + forecast(stream).growth, rel=0.05)
    assert np.array_equal(draw(future, n=100, seed=0, scale=2), 2 * year[:100])


def test_the_future_survives_json(future):
    assert np.array_equal(draw(Future.from_json(future.to_json()), seed=3), draw(future, seed=3))


def test_a_file_has_the_trace_of_draw_forecast(stream):
    traffictwin.write_trace("mixture", file := io.BytesIO(), format="f64", seed=1, stream=stream, forecast=True)
    assert np.array_equal(np.frombuffer(file.getvalue()), draw_forecast(stream, "mixture", seed=1))


def test_counts_stay_whole_and_arrivals_come_at_the_forecast_rate():
    rates, times = traffic(42, doubling)
    counts, arrivals, random = Stream(), Stream(kind="arrivals", interval=3600), np.random.default_rng(0)
    counts.update(whole := random.poisson(rates / 10), times)
    arrivals.update(times=np.sort(np.repeat(times, whole) + random.uniform(0, 3600, whole.sum())))
    assert not (draw_forecast(counts, "mixture", seed=1) % 1).any()
    drawn = draw_forecast(arrivals, "multiscale", start=LATER, seed=0)
    assert LATER <= drawn[0] < drawn[-1] < LATER + 28 * DAY
    assert len(drawn) / 28 / DAY == pytest.approx(forecast(arrivals, start=LATER).mean, rel=0.08)


def test_a_link_is_sized_for_the_coming_period(stream):
    real = Stream(reading="per_second", interval=3600)
    real.update(traffic(28, tripled, first=203)[0])
    asked = {"delay": 3600, "model": "multiscale"}
    need = required_capacity(stream, loss=0.01, forecast=True, start=LATER, **asked)
    assert need.capacity == pytest.approx(required_capacity(real, loss=0.01, **asked).capacity, rel=0.12)
    assert (need.scale, need.forecast.p95) == (1, forecast(stream, start=LATER).p95)
    assert need.high / need.capacity > need.forecast.high / need.forecast.p95
    largest = required_capacity(stream, loss=0.01, forecast=True, start=LATER, scale=1e6, **asked)
    assert largest.capacity == pytest.approx(1e6 * need.capacity)
    lost = link_loss(stream, need.capacity, forecast=True, start=LATER, **asked)
    assert lost.loss == pytest.approx(0.01, rel=0.2)
    assert lost.low < lost.loss / 2 < 2 * lost.loss < lost.high


def test_a_recent_event_does_not_push_the_other_days_down():
    stream = link(70, lambda day: np.where((day >= 57) & (day < 60), 20, 1))
    assert np.median(draw_forecast(stream, "multiscale", seed=0)) == pytest.approx(np.median(traffic(28)[0]), rel=0.25)
    need = required_capacity(stream, model="multiscale", forecast=True)
    assert any("A few recent days" in warning for warning in need.warnings)


def test_without_kept_samples_the_whole_history_serves_and_that_is_said():
    stream = link(70, doubling, keep=0)
    need = required_capacity(stream, model="mixture", forecast=True)
    assert any("whole history" in warning for warning in need.warnings)
    assert np.quantile(draw_forecast(stream, "mixture", seed=0), 0.95) == pytest.approx(need.forecast.p95, rel=0.1)


def test_a_period_needs_forecast_and_a_forecast_needs_a_name(stream, future):
    with pytest.raises(BadInputError, match="need forecast=true"):
        required_capacity(stream, start=LATER)
    with pytest.raises(BadInputError, match="model's name"):
        required_capacity(stream, forecast=True, model=future.model)


def test_gaps_do_not_make_a_long_history_seem_short():
    rates, times = traffic(140)
    polled, stream = np.random.default_rng(0).random(len(times)) > 0.2, Stream(reading="per_second", interval=3600)
    stream.update(rates[polled], times[polled])
    need = required_capacity(stream, model="mixture", forecast=True)
    assert not [warning for warning in need.warnings if "history" in warning]


def test_too_few_kept_samples_are_named_as_the_cause_of_a_short_history():
    need = required_capacity(link(70, keep=400), model="mixture", forecast=True)
    assert any("samples that the stream keeps" in warning for warning in need.warnings)
    assert not Future.of(link(21), "mixture").warnings


def counter_taken_for_amounts():
    rates, times = traffic(56)
    stream = Stream(interval=3600)
    stream.update(rates.cumsum(), times)
    return stream


def polled_slowly(**settings):
    rates, times = traffic(56)
    stream = Stream(interval=1800, reading="counter", **settings)
    stream.update(rates.cumsum(), times)
    return stream


def held_up_sum():
    return traffictwin.sum_streams([link(56), link(52)])


@pytest.mark.parametrize("make", [counter_taken_for_amounts, polled_slowly, lambda: polled_slowly(keep=0), held_up_sum])
def test_a_streams_own_warning_is_in_every_answer_about_its_future_once(make):
    (warning,) = (stream := make()).summary().warnings
    answers = forecast(stream), required_capacity(stream, model="mixture", forecast=True), Future.of(stream, "mixture")
    assert [answer.warnings.count(warning) for answer in answers] == [1, 1, 1]
