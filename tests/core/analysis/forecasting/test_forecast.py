import time

import numpy as np
import pytest

from tests.links import DAY, START, doubling, link, real_p95, traffic
from traffictwin import BadInputError, ConflictError, Stream, forecast
from traffictwin.analysis.forecasting.method import Trend


@pytest.fixture(scope="module")
def growing():
    return link(280, doubling, unit="Mbit/s")


def says(found, words):
    return any(words in warning for warning in found.warnings)


@pytest.mark.parametrize(("first", "days"), [(280, 28), (460, 28), (280, 364)])
def test_steady_growth_is_carried_on(growing, first, days):
    found = forecast(growing, start=START + first * DAY, duration=days * DAY)
    assert found.low < real_p95(first, doubling, days) < found.high
    assert found.p95 == pytest.approx(real_p95(first, doubling, days), rel=0.08)
    assert found.mean == pytest.approx(traffic(days, doubling, first=first)[0].mean(), rel=0.06)
    assert found.growth == pytest.approx(1, abs=0.1)
    assert says(found, "further than 280 days") == (days > 280)


def test_the_link_runs_out_when_its_percentile_reaches_the_share(growing):
    limit = real_p95(466, doubling) / 0.8
    found = forecast(growing, limit=f"{limit / 1000} Gbit/s")
    assert found.limit == pytest.approx(limit)
    assert found.runs_out.days_left == pytest.approx(200, abs=25)
    assert found.runs_out.date == pytest.approx(START + (280 + found.runs_out.days_left) * DAY)
    assert found.start < found.runs_out.earliest < found.runs_out.date < found.points.times[-1]
    assert forecast(growing, limit=limit, utilisation=0.1).runs_out.days_left == 0
    assert dict(forecast(growing, limit=1e6).runs_out) == dict.fromkeys(["date", "earliest", "days_left"])
    assert forecast(growing).runs_out is None


def test_the_reply_has_the_recent_percentile_and_the_backtest(growing):
    found = forecast(growing)
    assert found.recent_p95 == pytest.approx(np.quantile(traffic(280, doubling)[0][-28 * 24 :], 0.95), rel=0.015)
    assert (found.backtest.forecasts, found.backtest.ahead) == (9, 14 * DAY)
    assert found.backtest.naive_error == pytest.approx(doubling(28) - 1, abs=0.015)
    assert found.backtest.error < found.backtest.naive_error
    assert forecast(growing, backtest=False) == found.model_copy(update={"backtest": None})
    assert forecast(growing, start=START + 364 * DAY).backtest.ahead == 98 * DAY


def test_the_backtest_does_not_see_what_it_forecasts():
    tested = forecast(link(98, lambda day: np.where(day < 70, 1, 8))).backtest
    assert tested.forecasts == 3
    assert tested.error == pytest.approx(1, abs=0.1)  # the cube root of 8, less 1
    assert tested.within < 0.7


@pytest.mark.parametrize("factor", [0.2, 3])
@pytest.mark.parametrize("ago", [15, 60])
def test_a_shift_of_level_is_followed_and_is_no_growth(factor, ago):
    found = forecast(link(140, lambda day: np.where(day < 140 - ago, 1, factor)))
    assert found.p95 == pytest.approx(factor * real_p95(0), rel=0.1)
    assert abs(found.growth) < 0.3


def test_a_shift_in_the_last_week_is_within_the_range_and_is_said():
    found = forecast(link(140, lambda day: np.where(day < 133, 1, 3)))
    assert found.low < 1.05 * real_p95(0) < 3 * real_p95(0) < found.high
    assert says(found, "far above")


@pytest.mark.parametrize("factor", [0, 1e-6, 1000, np.nan])
@pytest.mark.parametrize(("first", "days"), [(137.5, 2), (138, 2), (100, 10)])
def test_glitches_outages_and_gaps_leave_the_forecast_alone(factor, first, days):
    found = forecast(link(140, lambda day: np.where((day >= first) & (day < first + days), factor, 1)))
    assert found.p95 == pytest.approx(real_p95(0), rel=0.1)
    assert found.mean == pytest.approx(traffic(28)[0].mean(), rel=0.1)
    assert abs(found.growth) < 0.3
    assert says(found, "passing event") == (factor == 1000 and days == 2)


def test_after_a_long_gap_the_new_level_counts():
    found = forecast(link(210, lambda day: np.select([day < 70, day >= 203], [1, 4], np.nan)))
    assert found.p95 == pytest.approx(4 * real_p95(0), rel=0.1)
    assert says(found, "12% of the last weeks")


def test_a_yearly_season_is_foreseen():
    def terms(day):
        return 1.2 ** (day / 365) * np.where((day % 364 > 150) & (day % 364 < 240), 0.5, 1)

    stream = link(868, terms, interval=4 * 3600)
    summer, autumn = (forecast(stream, start=START + day * DAY) for day in (910, 1000))
    assert summer.p95 / autumn.p95 == pytest.approx(0.48, abs=0.05)
    assert autumn.p95 == pytest.approx(real_p95(1000, terms), rel=0.1)
    assert autumn.growth == pytest.approx(0.2, abs=0.04)


def test_a_short_steep_history_does_not_run_away():
    found = forecast(link(28, lambda day: 1.3 ** (day / 7)), start=START + 365 * DAY)
    assert found.growth < 0.5
    assert says(found, "faster than is carried forward")
    assert says(found, "further than 28 days")


@pytest.mark.parametrize(("weeks", "ahead"), [(12, 0), (52, 0), (52, 22), (150, 48)])
def test_the_bounds_hold_about_as_often_as_they_say(weeks, ahead):
    random, below, above = np.random.default_rng(0), [], []
    for _ in range(300):
        steps = random.normal(0, 0.005) + random.standard_t(4, weeks + ahead + 4) * 0.04 * random.lognormal(0, 0.5)
        logs = steps.cumsum() + random.normal(0, 0.05, len(steps))
        trend, middle = Trend(logs[:weeks]), np.array([ahead + 2.0])
        (down, up), error = trend.reach(middle), logs[-4:].mean() - trend.centre(middle)
        below.append(error < -down)
        above.append(error > up)
    assert 0.03 < np.mean(below) < 0.16
    assert 0.03 < np.mean(above) < 0.16


@pytest.mark.parametrize("interval", [DAY, 7 * DAY, 30 * DAY])
def test_slow_amounts_are_forecast_as_rates_a_second(interval):
    days, stream = np.arange(0, 1080, interval / DAY), Stream()
    stream.update(5 * interval * doubling(days), START + days * DAY)
    found = forecast(stream)
    assert found.p95 == pytest.approx(5 * doubling((found.start - START) / DAY + 26), rel=0.06)


def test_arrivals_are_forecast_by_their_rate():
    stream = Stream(kind="arrivals", interval=3600)
    stream.update(times=START + np.cumsum(np.random.default_rng(0).exponential(100, 20_000)))
    found = forecast(stream)
    assert (found.unit, found.mean, found.p95) == ("arrivals", *(pytest.approx(x, rel=0.08) for x in (0.01, 46 / 3600)))


def test_idle_and_silent_links_are_answered():
    idle = forecast(link(35, lambda day: (day * 24).round() % 56 == 12), limit=1000)
    assert (idle.p95, idle.runs_out.date) == (0, None)
    assert idle.mean > 0
    assert says(idle, "idle")
    silent = forecast(link(56, lambda day: day < 40))
    assert (silent.p95, silent.mean, silent.growth) == (0, 0, 0)
    assert silent.high > 100
    assert says(silent, "no traffic")


def test_an_old_stream_is_forecast_from_its_newest_sample_and_says_so(growing):
    assert forecast(growing).start == START + 280 * DAY
    assert says(forecast(growing), "end on 2020-10-12")
    live = Stream()
    live.update(np.ones(1200), time.time() - 3600 * np.arange(1200)[::-1])
    assert forecast(live).warnings == []


def test_too_little_history_says_what_is_needed():
    with pytest.raises(ConflictError, match=r"needs 14 days .* has 5, from 2020-01-06. Send 9 more"):
        forecast(link(5))
    with pytest.raises(ConflictError, match="on 7 different days, and the stream has them on 2"):
        forecast(link(20, lambda day: np.where((day < 1) | (day >= 19), 1, np.nan)))
    with pytest.raises(ConflictError, match="without times"):
        forecast(np.ones(100))
    with pytest.raises(ConflictError, match="size stream"):
        forecast(Stream(kind="size"))
    assert forecast(link(14)).backtest is None


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"start": START}, "coming period"),
        ({"duration": 0}, "duration"),
        ({"utilisation": 80}, "utilisation"),
        ({"limit": -1}, "limit: should be"),
        ({"limit": "5 packets/s"}, "limit: .*converted"),
    ],
    ids=str,
)
def test_a_bad_question_is_refused(growing, asked, cause):
    with pytest.raises(BadInputError, match=cause):
        forecast(growing, **asked)


def test_growth_does_not_leap_where_a_change_begins_to_count_as_a_jump():
    logs, after = np.random.default_rng(0).normal(0.005, 0.03, 50).cumsum(), np.arange(50) >= 24
    growths = [52 * Trend(logs - drop * after).slope for drop in np.arange(0, 0.6, 0.005)]
    assert np.abs(np.diff(growths)).max() < 0.03
    assert growths[-1] == pytest.approx(growths[0], abs=0.1)
