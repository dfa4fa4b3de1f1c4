import numpy as np
import pytest

from tests.catalogue import EPOCH, stream_of
from traffictwin import BadInputError, ConflictError, Stream
from traffictwin.base import serialization

RANDOM = np.random.default_rng(0)
TIMES = EPOCH + np.cumsum(RANDOM.pareto(1.5, 5000)).round(3)
SIZES = RANDOM.lognormal(7, 1, 5000)


def records(times, sizes, **settings):
    stream = Stream(reading="records", **settings)
    stream.update(sizes, times)
    return stream


@pytest.mark.parametrize("interval", [0.1, 1, 7])
def test_records_give_the_stream_of_their_sums_but_for_the_last(interval):
    slots = np.rint(TIMES * 1000).astype(int) // round(interval * 1000)
    sums = np.bincount(slots - slots[0], SIZES)[:-1]
    ours, theirs = records(TIMES, SIZES, interval=interval).summary(), stream_of(sums, interval=interval).summary()
    assert (ours.count, ours.missing, ours.start) == (len(sums), 0, pytest.approx(slots[0] * interval, abs=1e-6))
    assert (ours.mean, ours.variance, ours.hurst, ours.max) == (theirs.mean, theirs.variance, theirs.hurst, theirs.max)


def test_any_cuts_and_reads_give_the_same_state():
    stream = Stream(reading="records")
    for rows in np.split(np.arange(5000), [1, 2, 3, 40, 41, 700, 701, 3000]):
        stream.update(SIZES[rows], TIMES[rows])
        stream.summary()
        stream = Stream.from_bytes(stream.to_bytes())
    assert stream.to_bytes() == records(TIMES, SIZES).to_bytes()


def test_the_last_interval_stays_open_for_the_next_chunk():
    stream = records([10, 11.2], [1, 2])
    assert stream.summary().count == 1
    stream.update([5, 100], [11.9, 13])
    assert stream.summary().model_dump().items() >= {"count": 3, "max": 7, "min": 0}.items()


def test_records_are_put_in_order_within_the_window_and_late_beyond_it():
    stream = records([100, 200], [1, 1], interval=10, reorder_window=30)
    receipt = stream.update([5, 7, -1, None], [169, 170, 180, 190])
    assert (receipt.late, receipt.accepted, receipt.rejected, receipt.missing) == (1, 1, 1, 1)
    assert stream.summary().model_dump().items() >= {"count": 10, "max": 7, "late": 1, "rejected": 1}.items()


def test_a_long_silence_is_missing_rather_than_zero():
    stream = Stream(reading="records")
    assert "counted as missing" in stream.update([1, 2, 3, 4], [0, 2, EPOCH, EPOCH + 1]).warnings[0]
    assert (stream.summary().count, stream.summary().missing) == (4, EPOCH - 3)


def test_setting_the_interval_that_it_has_keeps_the_open_intervals():
    assert (
        records([1, 2], [1, 5]).reconfigured({"interval": 1}).to_bytes()
        == records([1, 2], [1, 5], interval=1).to_bytes()
    )
    with pytest.raises(ConflictError):
        records([1, 2], [1, 5]).reconfigured({"interval": 2.5})


@pytest.mark.parametrize(("times", "cause"), [(None, "needs its time"), (np.arange(400) * 60_000.0, "longer interval")])
def test_records_that_cannot_be_summed_are_refused(times, cause):
    with pytest.raises(BadInputError, match=cause):
        records(times, np.ones(400))


@pytest.mark.parametrize("field", [{"newest": 9.0}, {"closed": 5.0}, {"open": np.array([[2.0, -1.0]])}], ids=str)
def test_a_state_with_impossible_intervals_is_refused(field):
    fields = serialization.decode(records([1, 2], [1, 5]).to_bytes()).fields
    fields["tally"] |= field
    with pytest.raises(BadInputError, match="tally"):
        Stream.from_bytes(serialization.encode(fields))
