import json

import numpy as np
import pytest

from tests.catalogue import ar1, autocorrelation, fractional_noise, stream_of
from traffictwin import BadInputError, Stream, fit, load_model
from traffictwin.models.cycles.cycle import Cycle, Seasons
from traffictwin.models.cycles.search import find_cycles
from traffictwin.models.registry import MODELS
from traffictwin.online.splits.summary import Splits

FRAMES = np.array([6, 1, 1, 2.5, 1, 1, 2.5, 1, 1, 2.5, 1, 1])
CYCLIC = pytest.mark.parametrize("name", ["mixture", "multiscale"])


def quick_stream(values, **settings):
    return stream_of(values, components=1, family="lognormal", **settings)


def periods(values, **settings):
    return [cycle.period for cycle in find_cycles(quick_stream(values, **settings).summaries)]


def noise(n, seed=0):
    return 1000 * np.exp(0.2 * fractional_noise(n, 0.8, seed))


def daily(n, day, weekend=1.0):
    slots = np.arange(n)
    return (1 + 0.6 * np.sin(2 * np.pi * (slots + 0.5) / day)) * np.where(slots // day % 7 > 4, weekend, 1)


def folded(values, period):
    return values[: len(values) // period * period].reshape(-1, period).mean(axis=0) / values.mean()


def test_factors_and_their_autocovariance_are_those_of_the_profile_written_out():
    seasons = Seasons([Cycle(period=12, profile=FRAMES)], offset=12 * 10**25 - 7)
    written = np.resize(np.roll(FRAMES, 7), 4800) / FRAMES.mean()
    for scale in (1, 2, 8, 32):
        means = written.reshape(-1, scale).mean(axis=1)
        np.testing.assert_allclose(seasons.factors(np.arange(len(means)) * scale, scale), means)
    lags = np.arange(30)
    np.testing.assert_allclose(seasons.autocovariance(lags), [np.mean(written * np.roll(written, k)) - 1 for k in lags])


def test_a_short_cycle_is_found_with_its_profile_and_share():
    values = np.resize(FRAMES, 30_000) * noise(30_000)
    [cycle] = find_cycles(quick_stream(values, interval=0.04).summaries)
    assert (cycle.period, cycle.seconds) == (12, pytest.approx(0.48))
    np.testing.assert_allclose(cycle.profile, FRAMES / FRAMES.mean(), rtol=0.05)
    assert cycle.share == pytest.approx(folded(values, 12).var() * values.mean() ** 2 / values.var(), rel=0.05)


@pytest.mark.parametrize("period", [2, 7, 12.5, 100.3, 288])
def test_a_period_is_found_from_the_samples_alone(period):
    wave = 1 + 0.5 * np.cos(2 * np.pi * np.arange(20_000) / period)
    assert periods(wave * noise(20_000)) == [pytest.approx(period, rel=2e-4)]


@pytest.mark.parametrize("period", [6, 10, 60, 360])
@pytest.mark.parametrize("spread", [0, 0.2])
def test_a_sharp_cycle_is_not_taken_for_a_harmonic_or_a_multiple(period, spread):
    bursts = 1 + 20 * (np.arange(20_000) % period < 3)
    assert periods(bursts * np.random.default_rng(0).lognormal(0, spread, 20_000)) == [period]


@pytest.mark.parametrize(("day", "days"), [(288, 28), (1440, 365)])
def test_a_day_and_a_week_are_found_together(day, days):
    values = daily(day * days, day, weekend=0.5) * noise(day * days)
    one_day, one_week = find_cycles(quick_stream(values, interval=86_400 / day).summaries)
    assert (one_day.seconds, one_week.seconds) == (86_400, 604_800)
    np.testing.assert_allclose(one_day.profile, daily(288, 288), atol=0.1)
    week = np.array(one_week.profile)
    assert week[215:280].mean() / week[10:195].mean() == pytest.approx(0.5, abs=0.1)


def test_office_hours_with_silent_nights_and_weekends_are_found():
    slots = np.arange(6 * 2016)
    values = np.random.default_rng(0).poisson(30 * ((abs(slots % 288 - 150) < 50) & (slots // 288 % 7 < 5)))
    assert periods(values, interval=300) == [288, 2016]


def test_a_cycle_is_found_on_an_offset_and_across_gaps():
    values = 1e12 + daily(20_000, 50) + np.random.default_rng(0).normal(size=20_000)
    values[5003:9000] = values[::7] = np.nan
    assert periods(values) == [50]


@pytest.mark.parametrize("seed", range(4))
def test_traffic_without_a_cycle_gets_none(seed):
    n, random = 5000 * 2**seed, np.random.default_rng(seed)
    drifting = np.sin(np.cumsum(2 * np.pi / 20 + random.normal(0, 0.15, n)))
    for values in (ar1(n, 0, seed), ar1(n, 0.99, seed), fractional_noise(n, 0.9, seed), drifting, np.arange(n) / n):
        assert periods(np.exp(values), interval=300) == []


def test_the_setting_names_the_period_or_switches_cycles_off():
    values = daily(2500, 1000) * np.resize(FRAMES, 2500) ** 0.3 * noise(2500)
    assert periods(values, interval=2) == [12]
    assert periods(values, interval=2, period=2000) == [1000]
    assert periods(values, interval=2, period="none") == []
    for unhelpful in (2 * 17, 0.5, 1e9):
        assert periods(values, interval=2, period=unhelpful) == []


@pytest.mark.parametrize("period", [0, -1, "daily", float("inf")])
def test_a_bad_period_is_named(period):
    with pytest.raises(BadInputError, match="period: should be 'auto', 'none' or seconds"):
        Stream(period=period)


def test_with_a_half_life_a_cycle_follows_the_traffic():
    stream = Stream(components=1)
    stream.summaries.splits = Splits(half_life=3000)
    stream.update(np.r_[daily(60_000, 100), 2 * daily(30_000, 30)] * noise(90_000))
    assert [cycle.period for cycle in find_cycles(stream.summaries)] == [30]


@CYCLIC
def test_draws_keep_the_profile_and_the_autocorrelation(name):
    values = np.resize(FRAMES, 24_000) * noise(24_000)
    model = fit(stream_of(values, family="lognormal", components=3), name)
    assert load_model(json.loads(model.model_dump_json())) == model
    trace = model.draw(240_000, seed=0)
    np.testing.assert_allclose(folded(trace, 12), FRAMES / FRAMES.mean(), rtol=0.06)
    levels = np.quantile(values, [0.2, 0.5, 0.8, 0.95])
    np.testing.assert_allclose([(trace > level).mean() for level in levels], model.survival(levels), atol=0.025)
    lags = np.array([0, 1, 3, 12, 50, 1200])
    drawn = [autocorrelation(trace, lag) for lag in lags]
    np.testing.assert_allclose(drawn, [autocorrelation(values, lag) for lag in lags], atol=0.05)
    np.testing.assert_allclose(drawn, model.autocovariance(lags) / trace.var(), atol=0.04)


@CYCLIC
def test_a_trace_begins_at_the_first_samples_phase_and_can_be_shifted(name):
    values = np.r_[np.full(37, np.nan), daily(9600, 96) * noise(9600)]
    model = fit(stream_of(values, family="gaussian", components=4), name)
    for slots in (0, 24, -24, 5001, 96 * 10**20 + 48):
        trace = model.shifted(slots).draw(9600, seed=0)
        np.testing.assert_allclose(folded(trace, 96), np.roll(daily(96, 96), -(slots % 96)), atol=0.16)
    assert model.shifted(5).shifted(-5) == model


@CYCLIC
@pytest.mark.parametrize("cycle", [{"period": 2, "profile": [1e-4, 1e4]}, {"period": 1e12, "profile": [1e-4, 1, 1]}])
def test_an_extreme_typed_in_cycle_draws_finite_traffic(name, cycle):
    model = load_model({"model": name, "parameters": MODELS[name].EXAMPLE | {"cycles": [cycle] * 2}})
    assert np.isfinite(model.autocovariance(np.arange(3))).all()
    assert 0 <= model.draw(100, seed=0).min() <= model.draw(100, seed=0).max() < 1e4


@pytest.mark.parametrize("periods", [(12,), (7, 9000), (40_000,)], ids=str)
def test_whole_periods_draw_as_those_a_hair_longer_do(periods):
    """The first are worked out for one turn and repeated, and the second for every sample."""

    def drawn(hair):
        cycles = [{"period": period + hair, "profile": FRAMES} for period in periods]
        parameters = MODELS["mixture"].EXAMPLE | {"cycles": cycles, "offset": 5}
        return load_model({"model": "mixture", "parameters": parameters}).draw(300_000, seed=0)

    np.testing.assert_allclose(drawn(0), drawn(1e-11), atol=1)
