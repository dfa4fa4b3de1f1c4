import numpy as np
import pytest

from tests.catalogue import arrivals_of, bursty, stream_of
from traffictwin import fit
from traffictwin.analysis.profiles import profiles

DAY, START = 86_400, 1_700_000_100


def by_hour(times, values):
    hours = (times % DAY // 3600).astype(int)
    return np.bincount(hours, values) / np.bincount(hours)


def daily(times):
    return 1 + 0.7 * np.sin(2 * np.pi * times / DAY)


def the_day(stream, model):
    return next(profile for profile in profiles(fit(stream, model), stream) if profile.period == DAY)


def test_the_day_is_measured_and_fitted_from_midnight():
    times = START + 300.0 * np.arange(30 * 288)
    values = daily(times) * np.random.default_rng(0).gamma(20, 50, len(times))
    stream = stream_of(values, times)
    profile = the_day(stream, "multiscale")
    assert profile.x[:2] == [1800, 5400]
    np.testing.assert_allclose(profile.measured, by_hour(times, values), rtol=0.12)
    np.testing.assert_allclose(profile.fitted, by_hour(times, values), rtol=0.12)

    blind = the_day(stream, "mixture-switching")
    assert blind.measured == profile.measured
    np.testing.assert_allclose(blind.fitted, values.mean(), rtol=0.12)


def test_hours_that_are_mostly_silent_are_measured_as_low():
    times, random = START + 300.0 * np.arange(30 * 288), np.random.default_rng(0)
    busy = (times % DAY < DAY / 2) | np.repeat(random.random(len(times) // 96) < 0.2, 96)
    values = busy * random.gamma(20, 50, len(times))
    np.testing.assert_allclose(
        the_day(stream_of(values, times), "mixture-switching").measured, by_hour(times, values), atol=200
    )


def test_an_idle_link_is_measured_as_zero():
    assert the_day(stream_of(np.zeros(100), interval=3600), "mixture").measured == [0] * 24


def test_hours_that_were_never_watched_are_null():
    times = START + 300.0 * np.arange(30 * 288)
    times = times[times % DAY >= 6 * 3600]
    measured = the_day(stream_of(bursty(len(times)), times), "mixture-switching").measured
    assert measured[2:4] == [None, None]
    assert None not in measured[6:]


def test_arrivals_are_counted_by_interval():
    random = np.random.default_rng(0)
    times = np.sort(START + random.uniform(0, 8 * DAY, 80_000))
    times = times[random.uniform(0, 1.7, len(times)) < daily(times)]
    profile = the_day(arrivals_of(times, interval=300), "renewal")
    counted = np.bincount((times % DAY // 3600).astype(int)) / (8 * 12)
    np.testing.assert_allclose(profile.measured, counted, atol=0.15 * counted.mean())
    np.testing.assert_allclose(profile.fitted, counted, atol=0.15 * counted.mean())


def test_a_short_cycle_has_a_step_for_each_sample():
    shape = np.array([5.0, 1, 1, 2, 1, 1])
    stream = stream_of(np.tile(shape, 1000) * np.random.default_rng(0).gamma(100, 1, 6000), interval=0.04)
    [profile] = profiles(fit(stream, "mixture"), stream)
    assert profile.period == 0.24
    np.testing.assert_allclose([profile.measured, profile.fitted], [100 * shape] * 2, rtol=0.1)


@pytest.mark.parametrize("settings", [{"interval": 60}, {"interval": DAY}, {"kind": "size", "interval": 3600}])
def test_there_is_no_profile_without_a_day_to_show(settings):
    stream = stream_of(bursty(1000), **settings)
    assert profiles(fit(stream, "mixture-switching"), stream) == []
