import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from tests.catalogue import EPOCH, arrivals_of
from traffictwin import BadInputError, ConflictError, fit, load_model
from traffictwin.models.arrivals.spline import Spline

HOUR, DAY = 3600, 86_400
MIDNIGHT = EPOCH // DAY * DAY
# Koide's Figure 1: the hits of each hour, C²·q_n in units of 1e-12, and r_n.
FIGURE_1 = np.array(
    [
        (86453, 1.768338, 90344.5),
        (85889, 2.226398, 82611.8),
        (135446, -9.830433, 98565.8),
        (181704, -0.734637, 170866.7),
        (193861, -0.451760, 192093.6),
        (185590, 0.658698, 187752.9),
        (227135, -0.982930, 194339.9),
        (414082, -1.305133, 278821.2),
        (749020, -0.218998, 590603.9),
        (979403, -0.040101, 900113.6),
        (1052048, -0.011630, 1042781.5),
        (984815, 0.015232, 1030566.2),
        (914213, 0.015310, 942884.5),
        (889944, 0.005762, 894158.6),
        (886158, -0.005573, 893755.3),
        (838901, 0.021972, 860238.3),
        (773792, -0.008698, 836208.2),
        (529516, 0.142058, 664251.9),
        (329415, 0.439307, 411695.6),
        (219596, 0.963151, 262126.5),
        (163237, 1.438356, 185286.9),
        (134316, 1.589352, 145354.4),
        (116437, 1.030715, 126016.2),
        (96275, 3.545444, 104887.9),
    ]
)


def dynamic(**change):
    return load_model({"model": "renewal", "parameters": {"gaps": {"law": "exponential", "rate": 1}, "change": change}})


def poisson_times(rate, peak, seconds, seed=0):
    """By thinning, which shares nothing with a transformation of time."""
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, seconds, random.poisson(peak * seconds)))
    return MIDNIGHT + times[random.random(len(times)) < rate(times) / peak]


def daily(seconds):
    return 0.1 + 0.08 * np.sin(2 * np.pi * seconds / DAY)


def test_the_periodic_spline_gives_figure_1_to_its_printed_digits():
    spline = Spline(np.arange(25.0), FIGURE_1[:, 0], periodic=True)
    np.testing.assert_array_equal((spline.bends * 1e12).round(6), FIGURE_1[:, 1])
    np.testing.assert_array_equal(spline.rates.round(1), FIGURE_1[:, 2])


def test_the_open_spline_solves_equation_53_with_straight_ends():
    counts = FIGURE_1[6:16, 0]
    q = np.append(Spline(np.arange(11.0), counts, periodic=False).bends, 0)
    left = counts[:-1] * q[:-2] + 2 * (counts[:-1] + counts[1:]) * q[1:-1] + counts[1:] * q[2:]
    np.testing.assert_allclose(left, np.diff(1 / counts), rtol=1e-7)
    assert q[0] == pytest.approx(0, abs=1e-22)


@given(st.lists(st.sampled_from([0, 0.01, 1, 30, 1e5]), min_size=1, max_size=12).filter(any), st.booleans())
def test_time_never_runs_backwards_and_each_interval_gets_its_count(counts, periodic):
    counts, times = np.array(counts, float), np.arange(len(counts) + 1.0)
    spline = Spline(times, counts, periodic)
    due = (spline.knots[:-1, None] + np.diff(spline.knots)[:, None] * np.linspace(0.001, 0.999, 200)).ravel()
    assert (np.diff(spline(due)) > 0).all()
    np.testing.assert_array_equal(np.histogram(spline(due), times)[0], 200 * (counts > 0))


def test_a_periodic_table_is_tied_to_the_clock_and_an_empty_hour_stays_empty():
    counts = np.array([900, 0, 20, 4000, 1500, 0])
    model = dynamic(form="counts", times=list(4 * HOUR * np.arange(7)), counts=list(counts), periodic=True)
    times = model.draw(duration=20 * DAY, start=MIDNIGHT + 5 * HOUR, seed=0)
    assert (np.diff(times) >= 0).all()
    np.testing.assert_allclose(np.bincount((times % DAY // (4 * HOUR)).astype(int), minlength=6) / 20, counts, rtol=0.1)
    assert model.count_distribution(3 * HOUR, start=MIDNIGHT + 4.5 * HOUR).probabilities[0] == pytest.approx(1)


def test_an_open_table_begins_with_the_trace_and_goes_on_at_its_mean():
    model = dynamic(form="counts", times=[0, 10, 20], counts=[9000, 3000])
    for start in (0, EPOCH):
        times = model.draw(duration=30, start=start, seed=0) - start
        np.testing.assert_allclose(np.histogram(times, [0, 10, 20, 30])[0], [9000, 3000, 6000], rtol=0.05)
    assert len(model.draw(duration=10, start=10, seed=0)) == pytest.approx(3000, rel=0.05)


@pytest.mark.parametrize(
    ("change", "rate"),
    [
        (
            {"form": "surge", "amplitude": 30, "decay": 0.02, "base": 5, "onset": 40},
            lambda t: 5 + 30 * max(t - 40, 0) * np.exp(-0.02 * (t - 40)),
        ),
        (
            {"form": "rates", "times": [0, 100, 150, 200, 500], "rates": [400, 0, 0, 900, 50]},
            lambda t: np.interp(t, [0, 100, 150, 200, 500], [400, 0, 0, 900, 50]),
        ),
    ],
    ids=["surge", "rates"],
)
def test_draws_follow_a_rate_function(change, rate):
    edges = np.arange(0, 501, 20)
    expected = np.array([integrate.quad(rate, a, a + 20)[0] for a in edges[:-1]])
    counts = np.histogram(dynamic(**change).draw(duration=500, seed=0), edges)[0]
    assert (np.abs(counts - expected) <= 4 * np.sqrt(expected)).all()


def test_the_count_between_two_times_is_that_of_equation_45():
    surge = dynamic(form="surge", amplitude=0.3, decay=0.1, base=0.5)
    counts = surge.count_distribution(15, start=5)
    mean = integrate.quad(lambda t: 0.3 * t * np.exp(-0.1 * t) + 0.5, 5, 20)[0]
    np.testing.assert_allclose(
        counts.probabilities, stats.poisson.pmf(range(len(counts.probabilities)), mean), atol=1e-5
    )


def test_a_daily_cycle_is_learnt_and_start_picks_the_time_of_day():
    model = fit(arrivals_of(poisson_times(daily, 0.2, 5 * DAY)), "renewal")
    change = model.parameters.change
    assert (change.periodic, change.span) == (True, DAY)
    np.testing.assert_allclose(change.counts, HOUR * daily(HOUR * (np.arange(24) + 0.5)), rtol=0.15)
    # The measured gaps have a CV² of 2.3, all of it beyond 1 due to the cycle, which must not count twice.
    assert model.count_distribution(60).limiting_dispersion == pytest.approx(1, abs=0.1)
    busy, quiet = (len(model.draw(duration=HOUR, start=MIDNIGHT + 40 * DAY + h * HOUR, seed=0)) for h in (5.5, 17.5))
    assert (busy, quiet) == pytest.approx((0.18 * HOUR, 0.02 * HOUR), rel=0.25)


def test_a_weekly_cycle_is_learnt():
    times = poisson_times(lambda t: daily(t) * np.where(t // DAY % 7 < 2, 0.3, 1), 0.2, 21 * DAY)
    model = fit(arrivals_of(times), "renewal")
    assert model.parameters.change.span == 7 * DAY
    days = np.bincount(((model.draw(duration=7 * DAY, start=MIDNIGHT, seed=0) - MIDNIGHT) // DAY).astype(int))
    np.testing.assert_allclose(days, 0.1 * DAY * np.array([0.3, 0.3, 1, 1, 1, 1, 1]), rtol=0.08)


def test_a_change_that_does_not_repeat_is_open_and_a_steady_stream_has_none():
    rising = arrivals_of(poisson_times(lambda t: 1 + t / 1000, 4, 3000))
    model = fit(rising, "renewal")
    assert not model.parameters.change.periodic
    np.testing.assert_allclose(np.histogram(model.draw(duration=3000, seed=0), 3)[0], [1500, 2500, 3500], rtol=0.1)
    assert fit(rising, "renewal", change="none").parameters.change is None
    with pytest.raises(ConflictError, match="whole cycle"):
        fit(rising, "renewal", change="daily")
    assert fit(arrivals_of(poisson_times(lambda t: 0.02, 0.02, 20 * DAY)), "renewal").parameters.change is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"form": "counts", "times": [0, 1], "counts": [1, 2]}, "should be 3 times"),
        ({"form": "counts", "times": [1, 0], "counts": [1]}, "should rise"),
        ({"form": "counts", "times": [0, 1], "counts": [0]}, "no arrivals"),
        ({"form": "rates", "times": [0, 1], "rates": [1]}, "2 times but 1 rates"),
    ],
)
def test_a_faulty_table_is_refused(change, cause):
    with pytest.raises(BadInputError, match=cause):
        dynamic(**change)


@pytest.mark.parametrize("name", ["renewal", "compound"])
def test_empty_nights_are_not_counted_again_as_gaps(name):
    times = poisson_times(lambda t: 0.2 * (np.abs(t % DAY - 13 * HOUR) < 5 * HOUR), 0.2, 10 * DAY)
    drawn = fit(arrivals_of(times, clients=range(len(times))), name).draw(duration=10 * DAY, start=MIDNIGHT, seed=0)
    np.testing.assert_allclose(np.bincount(((drawn - MIDNIGHT) // DAY).astype(int)), 0.2 * 10 * HOUR, rtol=0.05)
    assert np.median(np.diff(drawn)) == pytest.approx(np.log(2) / 0.2, rel=0.05)


def test_an_outage_stays_where_it_was():
    times = poisson_times(lambda t: 2.0 * (np.abs(t - 10_000) > 6000), 2, 20_000)
    drawn = fit(arrivals_of(times), "renewal").draw(duration=20_000, seed=0) - MIDNIGHT
    np.testing.assert_allclose(
        np.histogram(drawn, [0, 3000, 5200, 15_000, 20_000])[0], [6000, 2000, 0, 8000], rtol=0.07
    )
