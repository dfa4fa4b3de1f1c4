import numpy as np
import pytest

from tests.catalogue import EPOCH, stream_of
from traffictwin.stream.grid.resampling import Resampler, Spans


def counts(report):
    return report.missing, report.late, report.rejected


@pytest.mark.parametrize(
    ("interval", "jitter"), [(300, 2), (15, 0.5), (1, 0.05), (0.04, 0), (0.01, 0.0005), (86400, 0)]
)
def test_the_interval_is_inferred_through_jitter_and_skipped_polls(interval, jitter):
    polls = np.delete(np.arange(200), [3, 20, 21, 100])
    times = 1.6e9 + interval * polls + np.random.default_rng(0).uniform(-jitter, jitter, len(polls))
    summary = stream_of(np.ones(len(polls)), times).summary()
    assert (summary.interval, summary.count, *counts(summary)) == (interval, 196, 4, 0, 0)


def test_the_interval_is_found_though_most_polls_are_followed_by_a_skip():
    summary = stream_of(np.ones(180), EPOCH + np.cumsum([60, 120, 120] * 60)).summary()
    assert (summary.interval, summary.missing) == (60, 120)


@pytest.mark.parametrize(
    ("offsets", "warning"),
    [([60, 121, 179], None), ([85, 170], "85 s apart"), ([-60], str(EPOCH)), ([60, 120, 9e4, 9e4 + 60], "gap of")],
)
def test_times_that_disagree_with_the_stream_draw_a_warning(offsets, warning):
    warnings = stream_of([1], [EPOCH], interval=60).update(np.ones(len(offsets)), EPOCH + np.array(offsets)).warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_very_uneven_polls_have_about_their_mean_distance_as_the_interval():
    polls = (EPOCH + np.random.default_rng(seed).uniform(100, 500, 64).cumsum() for seed in range(20))
    assert np.median([stream_of(np.ones(64), times).interval for times in polls]) == pytest.approx(300, rel=0.15)


def test_one_timed_sample_does_not_settle_the_interval():
    assert stream_of([1], [EPOCH]).reconfigured({"interval": 60}).summary().interval == 60


def test_a_drifting_clock_leaves_no_gaps():
    summary = stream_of(np.ones(1000), EPOCH + 1.02 * np.arange(1000), interval=1).summary()
    assert (summary.count, *counts(summary)) == (1000, 0, 0, 0)


def test_rows_are_sorted_and_repeats_are_late():
    stream = stream_of([3, 1, 2, 99], EPOCH + np.array([120, 0, 60, 60]))
    receipt = stream.update([2, 3, 4], EPOCH + np.array([60, 120, 180]))
    assert (receipt.accepted, receipt.late) == (1, 2)
    summary = stream.summary()
    assert (summary.count, summary.mean, summary.late, summary.start) == (4, 2.5, 3, EPOCH)


def test_sizes_are_never_late():
    stream = stream_of([1, 2], [EPOCH, EPOCH], kind="size")
    assert stream.update([3], [EPOCH - 50]).accepted == 1
    assert (stream.summary().count, stream.summary().interval) == (3, None)


def test_samples_far_closer_than_the_interval_are_rejected_not_stretched():
    stream = stream_of([1], [EPOCH], interval=60)
    receipt = stream.update([1, 1, 1], EPOCH + np.array([1, 2, 60]))
    assert (receipt.accepted, receipt.rejected) == (1, 2)
    assert "index 0" in receipt.problems[0]
    assert "60 s" in receipt.problems[0]
    assert counts(stream.summary()) == (0, 0, 2)


def test_samples_without_times_follow_on():
    stream = stream_of([1, 1], [EPOCH, EPOCH + 10])
    stream.update([1, 1])
    stream.update([1], [EPOCH + 50])
    assert (stream.summary().count, *counts(stream.summary())) == (5, 1, 0, 0)


def test_datetime64_times_are_read():
    summary = stream_of([1, 2], np.array(["2026-03-14T10:00", "2026-03-14T10:05"], "datetime64[ns]")).summary()
    assert (summary.start, summary.interval) == (EPOCH, 300)


@pytest.mark.parametrize("gap", [0, 0.4, 2.7, 300.3])
@pytest.mark.parametrize("length", [0.3, 1, 3.4, 63.9])
@pytest.mark.parametrize("amount", [np.nan, 5.0])
def test_the_slots_cover_all_the_time_of_any_spans(amount, length, gap):
    """Unknown spans after gaps write the most slots, as when a slow poller also misses polls."""
    n = 500
    times = np.arange(1, n + 1) * float(length + gap)
    spans = Spans(np.full(n, amount), np.full(n, float(length)), np.full(n, float(gap)), np.zeros(n, bool), times)
    slots = Resampler().add(spans, 1.0, rounded=False, last=True)
    assert slots.steps.sum() == pytest.approx(times[-1], abs=0.5)
