import numpy as np
import pytest

from tests.catalogue import EPOCH, SHAPES, bursty, in_chunks, stream_of
from traffictwin import Stream


@pytest.mark.parametrize(
    ("readings", "count", "missing"),
    [
        ([0, 7, 14, 21], 3, 0),
        ([2**32 - 10, 2**32 - 3, 4, 11], 3, 0),
        ([2**33, 2**33 + 7, 2, 9], 2, 1),
        ([3 * 10**9, 3 * 10**9 + 7, 2, 9], 2, 1),
        ([2**63 + 1, 2**63 + 8, 2**63 + 15], 2, 0),
        ([0, 7, None, 21, 28], 2, 2),
    ],
    ids=["plain", "wrap", "reset", "reset-below-2^32", "past-2^53", "empty-reading"],
)
def test_every_increment_of_seven_is_found_and_no_other(readings, count, missing):
    summary = stream_of(readings, reading="counter").summary()
    assert (summary.count, summary.missing, summary.min, summary.max) == (count, missing, 7, 7)


def test_a_busy_32_bit_counter_may_wrap_at_nearly_every_poll():
    summary = stream_of(np.arange(50) * 3 * 10**9 % 2**32, reading="counter").summary()
    assert (summary.count, summary.min, summary.max) == (49, 3e9, 3e9)


def test_a_reset_on_a_busy_link_is_not_a_burst():
    summary = stream_of([0, 7e8, 14e8, 21e8, 5000, 7e8 + 5000], reading="counter").summary()
    assert (summary.count, summary.missing, summary.max) == (4, 1, 7e8)


def test_an_increment_over_a_skipped_poll_is_not_taken_for_one_interval():
    summary = stream_of([0, 7, 21, 28], EPOCH + np.array([0, 60, 180, 240]), reading="counter").summary()
    assert (summary.count, summary.missing, summary.max) == (2, 2, 7)


STEPS = np.round(1e6 + 1e3 * bursty(400).clip(max=1500))
POLLS = EPOCH + 60.0 * np.arange(400)
BAD = {
    "zero": lambda good, rows: 0,
    "stale": lambda good, rows: good[rows.start - 5],
    "repeated": lambda good, rows: good[rows.start - 1],
    "high garbage": lambda good, rows: np.random.default_rng(1).integers(2**60, 2**62, len(good[rows])),
    "low garbage": lambda good, rows: good[0] // np.random.default_rng(1).integers(2, 9, len(good[rows])),
    "any garbage": lambda good, rows: 10 ** np.random.default_rng(2).uniform(0, 18, len(good[rows])).round(),
}


@pytest.mark.parametrize("base", [8e13, 1e9, 2**32 - 4e8], ids=["64-bit", "32-bit", "about to wrap"])
@pytest.mark.parametrize("polls", [1, 2, 10])
@pytest.mark.parametrize("fault", BAD)
def test_readings_that_the_next_ones_contradict_are_as_if_missed(fault, polls, base):
    good, rows = (base + STEPS.cumsum()) % (2**64 if base > 2**32 else 2**32), slice(150, 150 + polls)
    readings = good.copy()
    readings[rows] = BAD[fault](good, rows)
    stream = in_chunks(readings, POLLS, reading="counter")
    assert stream.kept_samples().values == np.delete(STEPS, [0, *range(150, 151 + polls)]).tolist()
    assert stream.summary().rejected_by_cause == {"bad_reading": polls}
    assert stream.to_bytes() == stream_of(readings, POLLS, reading="counter").to_bytes()


@pytest.mark.parametrize("fault", ["zero", "stale", "repeated"])
def test_a_fault_that_outlasts_the_look_ahead_is_no_burst(fault):
    readings, rows = 8e13 + STEPS.cumsum(), slice(150, 250)
    readings[rows] = BAD[fault](readings, rows)
    assert stream_of(readings, POLLS, reading="counter").summary().max == np.delete(STEPS, range(150, 251)).max()


@pytest.mark.parametrize("rows", [slice(150, 250), slice(399, 400)], ids=["stuck", "newest"])
def test_garbage_that_the_counter_does_not_go_on_from_is_no_burst(rows):
    readings = 8e13 + STEPS.cumsum()
    readings[rows] = 2.0**64
    summary = stream_of(readings, POLLS, reading="counter").summary()
    assert (summary.min > 1e6, summary.max <= STEPS.max()) == (True, True)


@pytest.mark.parametrize("first", [[0], [0, 0, 0], [7], [1e18]])
def test_a_bad_first_reading_is_no_burst(first):
    readings = np.append(first, 8e13 + STEPS.cumsum()[len(first) :])
    assert stream_of(readings, POLLS, reading="counter").summary().max == STEPS.max()


def test_a_bad_reading_after_a_missed_poll_is_no_burst():
    readings = np.where(POLLS[101] == POLLS, 5e13, 8e13 + STEPS.cumsum())
    assert stream_of(np.delete(readings, 100), np.delete(POLLS, 100), reading="counter").summary().max == STEPS.max()


@pytest.mark.parametrize("before", [2**32 - 5e7, 2**33])
def test_a_reboot_is_not_a_wrap(before):
    readings = np.append(before - STEPS[:200].sum() + STEPS[:200].cumsum(), STEPS[200:].cumsum())
    assert stream_of(readings, POLLS, reading="counter").kept_samples().values == np.delete(STEPS, [0, 200]).tolist()


@pytest.mark.parametrize("shape", ["bursty", "heavy-tailed", "mostly-zero", "small-counts", "spike", "all-zero"])
def test_real_bursts_and_silences_are_all_learnt(shape):
    steps = np.round(SHAPES[shape] * (1 if shape == "small-counts" else 1000))
    assert stream_of(1e12 + steps.cumsum(), reading="counter").histogram.save()["count"] == len(steps) - 1


def test_a_counter_that_could_wrap_twice_is_warned_of():
    fast, slow = (np.arange(100) * step % 2**32 for step in (3 * 10**9, 10**8))
    stream = Stream(reading="counter")
    assert "wrap twice" in stream.update(fast, POLLS[:100]).warnings[0]
    assert "wrap twice" in stream.summary().warnings[0]
    assert not stream_of(slow, POLLS[:100], reading="counter").summary().warnings
    assert stream_of(slow, POLLS[:100], reading="counter", unit="bytes", link_speed="1 Gbit/s").summary().warnings
    assert not stream_of(np.arange(100) * 3e9, POLLS[:100], reading="counter").summary().warnings


def test_uneven_polls_are_shared_out_in_proportion_to_time():
    random = np.random.default_rng(0)
    times = np.append(0, random.choice([11.0, 13, 17, 19], 500).cumsum())
    readings = random.lognormal(10, 1, 501).cumsum()
    period = stream_of(readings, EPOCH + times, reading="counter", interval=15).kept_samples()
    edges = np.arange(0, times[-1], 15)
    assert period.values[: len(edges) - 1] == pytest.approx(np.diff(np.interp(edges, times, readings)))
    assert period.times[: len(edges) - 1] == (EPOCH + edges[1:]).tolist()


def test_polls_that_shift_for_good_are_not_smoothed_ever_after():
    period = stream_of(STEPS.cumsum(), POLLS + 25 * (POLLS[200] < POLLS), reading="counter").kept_samples()
    assert period.values[-190:] == STEPS[-190:].tolist()
