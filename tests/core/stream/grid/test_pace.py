import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty, in_chunks, stream_of
from traffictwin import Stream, required_capacity

READINGS = ["amount", "per_second", "counter"]


def polled(times, rates, reading):
    """The values of polls at these times, if traffic flowed at each rate up to each."""
    amounts = rates * np.diff(times, prepend=2 * times[0] - times[1])
    return {"amount": amounts, "per_second": rates, "counter": amounts.cumsum()}[reading]


def per_second(stream, value):
    return value / (1 if stream.settings.per_second else stream.interval)


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("paces", [(300, 60), (60, 300), (15, 10), (10, 15), (10, 30), (60, 300, 60), (60, 50, 7)])
def test_a_lasting_change_of_pace_is_followed(reading, paces):
    span = 200 * max(paces)
    distances = np.concatenate([np.full(span // pace, pace) for pace in paces])
    rates = np.concatenate([np.full(span // pace, 1000.0 * (1 + 2 * k)) for k, pace in enumerate(paces)])
    times = EPOCH + distances.cumsum() + np.random.default_rng(0).uniform(0, 0.003, len(rates))
    stream = in_chunks(polled(times, rates, reading), times, reading=reading)
    summary = stream.summary()
    assert (summary.interval, summary.rejected) == (paces[0], 0)
    assert per_second(stream, summary.mean) == pytest.approx(np.average(rates, weights=distances), rel=0.01)
    assert per_second(stream, summary.max) == pytest.approx(rates.max(), rel=0.01)
    assert summary.count == pytest.approx(distances.sum() / paces[0], rel=0.01)
    assert stream.to_bytes() == stream_of(polled(times, rates, reading), times, reading=reading).to_bytes()


def test_faster_amounts_add_up_to_the_intervals():
    fine = bursty(1000).round()
    times = EPOCH + np.append(300.0 * np.arange(-99, 1), 60.0 * np.arange(1, 1001))
    stream = stream_of(np.append(np.ones(100), fine), times)
    assert stream.kept_samples(EPOCH + 1).values == fine.reshape(-1, 5).sum(axis=1).tolist()


@pytest.mark.parametrize("new", [60, 1500])
def test_an_amount_whose_time_marks_its_start_makes_no_burst_at_the_change(new):
    times = EPOCH + np.append(300.0 * np.arange(-100, 0), new * np.arange(100))
    summary = stream_of(np.diff(times, append=times[-1] + new), times).summary()
    assert (summary.min, summary.max) == (300, 300)


def test_polls_that_come_faster_one_at_a_time_are_soon_accepted_and_all_learnt():
    stream = stream_of(np.full(100, 300), EPOCH + 300.0 * np.arange(-99, 1))
    accepted = [stream.update([60], [EPOCH + 60 * poll]).accepted for poll in range(1, 51)]
    assert accepted == [0] * 3 + [1] * 47
    assert (stream.summary().count, stream.summary().rejected, stream.summary().mean) == (109, 0, 300)


def test_slower_polls_do_not_pass_for_smooth_traffic():
    times = EPOCH + np.append(60.0 * np.arange(-999, 1), 300.0 * np.arange(1, 401))
    stream = Stream(reading="per_second")
    assert "spread evenly" in stream.update(bursty(1400), times).warnings[0]
    assert "67% of the stream" in stream.summary().warnings[0]
    assert stream.summary().warnings[0] in required_capacity(stream, model="mixture").warnings
    assert not stream.reconfigured({"interval": 300}).summary().warnings


@pytest.mark.parametrize("lost", [0.02, 0.5, 0.8])
def test_missed_polls_stay_gaps(lost):
    polls = np.flatnonzero(np.random.default_rng(0).random(5000) > lost)
    summary = stream_of(np.full(len(polls), 7), EPOCH + 60.0 * polls, interval=60).summary()
    assert (summary.count, summary.min, summary.missing) == (len(polls), 7, np.ptp(polls) + 1 - len(polls))


@pytest.mark.parametrize("reading", ["per_second", "counter"])
def test_a_steady_flow_stays_steady_under_uneven_polls(reading):
    times = EPOCH + np.random.default_rng(0).uniform(10, 20, 20_000).cumsum()
    stream = stream_of(polled(times, np.full(len(times), 1e6), reading), times, reading=reading)
    assert [per_second(stream, x) for x in (stream.summary().min, stream.summary().max)] == pytest.approx(
        [1e6] * 2, rel=0.011
    )


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("timed", [True, False])
def test_a_sample_far_above_the_links_speed_is_rejected_and_reported(reading, timed):
    rates, times = np.full(200, 1e8), EPOCH + 60.0 * np.arange(200)
    rates[[50, 190]] = 1.8e8, 1.9e8
    stream = Stream(reading=reading, interval=60, unit="bytes", link_speed="1 Gbit/s")
    receipt = stream.update(polled(times, rates, reading), times if timed else None)
    assert (receipt.accepted, receipt.rejected) == (199, 1)
    assert receipt.problems == ["index 190: it is above 1.5 times link_speed, which is 1.25e+08 a second"]
    summary = stream.summary()
    assert (per_second(stream, summary.max), summary.missing) == (1.8e8, 0)
    assert (summary.rejected, summary.rejected_by_cause) == (1, {"above_link_speed": 1})


def test_a_stream_that_is_sent_samples_and_learns_none_is_stalled():
    for faulty in (
        {"times": np.full(10, EPOCH)},
        {"times": EPOCH + 5940 + np.cumsum([1, 9, 2, 20, 1, 5, 14, 2, 25, 7])},
        {"values": [None] * 10},
    ):
        stream = stream_of(np.ones(100), EPOCH + 60.0 * np.arange(100))
        assert not stream.summary().stalled
        stream.update(**{"values": np.ones(10), "times": EPOCH + 6000 + 60.0 * np.arange(10)} | faulty)
        assert stream.summary().stalled
        stream.update([1], [EPOCH + 9000])
        assert not stream.summary().stalled
