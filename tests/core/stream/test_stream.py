import threading
import time

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty, stream_of
from traffictwin import BadInputError, ConflictError, Stream


def test_bad_samples_are_reported_and_good_ones_kept():
    stream = Stream()
    receipt = stream.update([1, -2, np.inf, None, 3, 1e31, 0])
    assert (receipt.accepted, receipt.rejected, receipt.missing) == (3, 3, 1)
    assert receipt.problems[:2] == ["index 1: -2 is negative", "index 2: the value is infinite"]
    summary = stream.summary()
    assert (summary.count, summary.mean, summary.rejected, summary.missing) == (3, pytest.approx(4 / 3), 3, 1)


def test_a_time_far_ahead_does_not_make_later_samples_late():
    stream = Stream()
    assert "ahead of the clock" in stream.update([1, 2], [EPOCH, time.time() + 90_000]).problems[0]
    assert stream.update([3], [EPOCH + 1]).accepted == 1


@pytest.mark.parametrize(
    ("values", "times", "cause"),
    [
        ([], None, "no samples"),
        ([-1, -2], None, "negative"),
        ([1, 2], [EPOCH], "2 values but 1 times"),
        ([[1, 2]], None, "flat"),
        (["a"], None, "numbers"),
        ([1], [EPOCH * 1000], "seconds since 1970"),
    ],
)
def test_a_refused_chunk_leaves_the_stream_as_it_was(values, times, cause):
    stream = stream_of(bursty(100))
    before = stream.to_bytes()
    with pytest.raises(BadInputError, match=cause):
        stream.update(values, times)
    assert stream.to_bytes() == before


def test_an_empty_stream_has_no_figures_rather_than_zeros():
    summary = Stream().summary()
    assert (summary.count, summary.mean, summary.quantiles) == (0, None, None)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"components": 9}, "1 to 8"),
        ({"step_exponent": 1.5}, "step_exponent"),
        ({"intervall": 1}, "intervall: not a known name"),
        ({"kind": "size", "reading": "counter"}, "rate streams"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(BadInputError, match=cause):
        Stream(**settings)


def test_settings_can_change_only_where_nothing_learnt_contradicts_them():
    assert Stream().reconfigured({"kind": "size"}).settings.kind == "size"
    stream = stream_of([1, 2, 3], EPOCH + 60 * np.arange(3))
    summary = stream.reconfigured({"unit": "bytes", "interval": 60}).summary()
    assert (summary.count, summary.settings.unit, summary.settings.interval) == (3, "bytes", 60)
    for change in ({"kind": "size"}, {"interval": 30}, {"family": "gaussian"}):
        with pytest.raises(ConflictError, match=next(iter(change))):
            stream.reconfigured(change, relearn=False)


def test_the_recursive_em_runs_as_samples_come_in():
    random = np.random.default_rng(0)
    stream = stream_of(random.normal(random.choice([50, 100], 20_000), 3), family="gaussian", components=2)
    recursion = Stream.from_bytes(stream.to_bytes()).summaries.candidates["gaussian"].mixtures[-1]
    assert recursion.steps > 20
    np.testing.assert_allclose([np.sort(recursion.means), recursion.sigmas], [[50, 100], [3, 3]], atol=0.3)


def test_a_long_run_is_learnt_alike_on_two_threads_on_one_and_where_no_thread_can_start(monkeypatch):
    def learnt(chunks):
        stream = Stream()
        for chunk in np.split(np.random.default_rng(0).lognormal(7, 1, 200_000), chunks):
            stream.update(chunk)
        return stream.to_bytes()

    def refuse(_):
        raise RuntimeError("can't start new thread")

    at_once = learnt(1)
    assert learnt(20) == at_once
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert learnt(1) == at_once
