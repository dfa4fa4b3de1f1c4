"""After a repair, a stream equals one that had been sent the right samples."""

import time

import numpy as np
import pytest

from tests.catalogue import EPOCH, arrivals_of, bursty, in_chunks, learnt, stream_of
from traffictwin import BadInputError, ConflictError, Stream, required_capacity
from traffictwin.base import fluid_queue

VALUES, TIMES = bursty(6000).round(), EPOCH + 300.0 * np.arange(6000)


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_faults_and_repairs_ends_where_the_clean_stream_does(seed):
    random = np.random.default_rng(seed)
    reading, n = ["amount", "per_second", "counter"][seed % 3], 3000
    settings = {"reading": reading, "keep": int(random.choice([1200, 32_768])), "components": 2}
    settings |= {"half_life": 1e5} if random.random() < 0.3 else {}
    distances = np.where(np.arange(n) < random.integers(1000, 4000), 60.0, random.choice([15, 40, 300]))
    times = (distances + random.uniform(-0.2, 0.2, n)).cumsum().round(3)
    times += int(time.time()) - 100 - times[-1]
    values = bursty(n, seed).round().cumsum() + 8e13 if reading == "counter" else bursty(n, seed).round()
    wrong_reading = settings["keep"] > n and random.random() < 0.5
    stream = Stream(
        **settings | ({"reading": "amount" if reading == "counter" else "counter"} if wrong_reading else {})
    )
    chunks, repairs = np.split(np.arange(n), np.arange(100, n, 100) + random.integers(-49, 50, 29)), []
    for rows in chunks:
        send, fault = (values[rows], times[rows]), random.choice(["none", "retry", "ahead", "delay", "flood", "zero"])
        if fault != "delay":
            stream.update(send[0] * {"flood": 30, "zero": 0}.get(fault, 1), send[1])
        if fault == "retry":
            stream.update(*send)
        if fault == "ahead":
            stream.update([5], [time.time() + random.uniform(3600, 80_000)])
        for period, right in repairs:
            if period:
                stream.remove(*period)
            stream.update(*right, backfill=True)
        period = (send[1][0], send[1][-1] + 0.001) if fault in ("flood", "zero") else None
        repairs = [(period, send)] if fault in ("delay", "flood", "zero") else []
        stream.summary()
    for period, right in repairs:
        if period:
            stream.remove(*period)
        stream.update(*right, backfill=True)
    assert learnt(stream.reconfigured({"reading": reading})) == learnt(stream_of(values, times, **settings))


@pytest.mark.parametrize("keep", [1500, 32_768])
@pytest.mark.parametrize("rows", [slice(4600, 4601), slice(5000, 5288), slice(5900, 6000)], ids=str)
def test_a_removed_period_is_unlearnt_and_the_stream_goes_on(keep, rows):
    stream = in_chunks(VALUES, TIMES, keep=keep)
    assert stream.remove(TIMES[rows][0], TIMES[rows][-1] + 300) == len(TIMES[rows])
    clean = stream_of(np.delete(VALUES, rows), np.delete(TIMES, rows), keep=keep)
    assert stream.to_bytes() == clean.to_bytes()
    assert stream.update([5], [clean.newest + 300]).accepted == 1


def test_a_repair_before_the_kept_period_is_refused_with_the_earliest_time():
    stream = in_chunks(VALUES, TIMES, keep=1000)
    before = stream.to_bytes()
    for repair in (
        lambda: stream.remove(TIMES[4999], TIMES[5500]),
        lambda: stream.update(VALUES, TIMES + 1, backfill=True),
    ):
        with pytest.raises(ConflictError, match=f"earliest time possible is .*{TIMES[5000]:.0f}"):
            repair()
    with pytest.raises(ConflictError, match="whole history"):
        stream.reconfigured({"reading": "counter"})
    assert stream.to_bytes() == before
    assert stream.remove(TIMES[5000], TIMES[5001]) == 1


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (lambda: stream_of(VALUES, TIMES, keep=0), "keep is 0"),
        (lambda: stream_of(VALUES), "no times"),
        (lambda: Stream.from_bytes(stream_of(VALUES, TIMES).to_bytes()), "from the next one on"),
        (lambda: stream_of(VALUES, TIMES, kind="size"), "Only a rate stream"),
    ],
)
def test_a_stream_that_keeps_nothing_says_why(stream, cause):
    with pytest.raises(ConflictError, match=cause):
        stream().remove(TIMES[-10], TIMES[-1])


def test_a_restored_stream_begins_to_keep_samples():
    stream = Stream.from_bytes(stream_of(VALUES[:3000], TIMES[:3000]).to_bytes())
    stream.update(VALUES[3000:], TIMES[3000:])
    assert (stream.kept_samples().values, stream.kept_samples().whole_history) == (VALUES[3000:].tolist(), False)
    stream.remove(TIMES[3000], TIMES[3010])
    assert learnt(stream) == learnt(stream_of(*(np.delete(x, slice(3000, 3010)) for x in (VALUES, TIMES))))


def test_history_is_learnt_once_and_the_streams_own_samples_stay():
    stream = stream_of(VALUES[-500:], TIMES[-500:])
    assert "backfill" in stream.update(VALUES[:9], TIMES[:9]).warnings[0]
    older = np.where(np.arange(5600) < 5500, VALUES[:-400], 1), TIMES[:-400]
    receipts = [stream.update(*older, backfill=True) for _ in range(2)]
    assert [(receipt.accepted, receipt.late) for receipt in receipts] == [(5500, 100), (0, 5600)]
    assert learnt(stream) == learnt(stream_of(VALUES, TIMES))


@pytest.mark.parametrize(("offset", "spacing"), [(7, 300), (-140, 300), (0, 60), (0, 30)])
def test_history_from_another_source_is_not_mixed_in_among_the_streams_samples(offset, spacing):
    stream = stream_of(VALUES[:500], TIMES[:500])
    times = np.arange(TIMES[1] + offset, TIMES[498], spacing)
    assert stream.update(np.ones(len(times)), times, backfill=True).accepted == 0


def test_history_longer_than_what_is_kept_can_be_sent_oldest_first():
    stream = stream_of(VALUES[-100:], TIMES[-100:], keep=500)
    for rows in np.array_split(np.arange(5900), 4):
        stream.update(VALUES[rows], TIMES[rows], backfill=True)
    assert learnt(stream) == learnt(stream_of(VALUES, TIMES))


def test_what_cannot_be_backfilled_is_refused():
    with pytest.raises(BadInputError, match="these have none"):
        Stream().update([1], backfill=True)
    with pytest.raises(ConflictError, match="keeps no samples"):
        arrivals_of([5.0]).update(times=[1.0], backfill=True)


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ({}, {"reading": "counter"}),
        ({"reading": "counter"}, {"reading": "per_second"}),
        ({}, {"reading": "records", "interval": 900}),
        ({"interval": 60}, {"interval": 300}),
        ({"interval": 60}, {"interval": None}),
        ({}, {"interval": 600}),
        ({}, {"half_life": 86_400}),
        ({"half_life": 86_400}, {"half_life": None}),
        ({}, {"link_speed": 5e3}),
        ({"link_speed": 5e3}, {"link_speed": 1e4}),
        ({"reading": "records", "interval": 100}, {"interval": 900}),
    ],
    ids=str,
)
def test_a_setting_is_corrected_while_the_whole_history_is_kept(wrong, right):
    stream = stream_of(VALUES.cumsum()[:5000], TIMES[:5000], **wrong)
    before, corrected = stream.to_bytes(), stream.reconfigured(right)
    corrected.update(VALUES.cumsum()[5000:], TIMES[5000:])
    assert corrected.to_bytes() == stream_of(VALUES.cumsum(), TIMES, **wrong | right).to_bytes()
    assert stream.to_bytes() == before


def test_a_link_that_is_made_slower_keeps_its_past_even_through_a_repair():
    values = np.where(np.arange(6000) < 3000, VALUES, VALUES / 100)
    stream = stream_of(values[:2000], TIMES[:2000], link_speed=100, keep=3500)
    stream.update(values[2000:3000], TIMES[2000:3000])
    stream = stream.reconfigured({"link_speed": 1})
    stream.update(np.where(np.arange(3000) == 9, 1000, values[3000:]), TIMES[3000:])
    stream.remove(TIMES[-1], TIMES[-1] + 1)
    assert (stream.summary().count, stream.summary().rejected) == (5998, 1)


@pytest.mark.parametrize("settings", [{"keep": 1000}, {"keep": 0}, {"kind": "size"}], ids=str)
def test_an_older_stream_takes_a_half_life_from_then_on(settings):
    before = stream_of(VALUES, TIMES, **settings)
    stream = before.reconfigured({"half_life": 86_400})
    assert stream.summary().mean == before.summary().mean
    stream = Stream.from_bytes(stream.to_bytes())
    stream.update(3 * VALUES, TIMES + 300 * 6000)
    assert stream.summary().mean == pytest.approx(3 * VALUES.mean(), rel=0.15)
    if stream.settings.kind == "rate":
        truth = fluid_queue.least_rate(3 * VALUES[-1200:], 2, 0.01) / 300
        assert required_capacity(stream, delay=600, loss=0.01).capacity == pytest.approx(truth, rel=0.2)
    with pytest.raises(ConflictError, match="half_life"):
        stream.reconfigured({"half_life": None})


def test_a_repair_keeps_the_date_of_a_half_life():
    def faded_from_5500(values, times):
        stream = stream_of(values[times < TIMES[5500]], times[times < TIMES[5500]], keep=2000)
        stream = stream.reconfigured({"half_life": 86_400})
        stream.update(values[times >= TIMES[5500]], times[times >= TIMES[5500]])
        return stream

    stream = faded_from_5500(VALUES, TIMES)
    stream.remove(TIMES[5000], TIMES[5010])
    assert learnt(stream) == learnt(faded_from_5500(*(np.delete(x, slice(5000, 5010)) for x in (VALUES, TIMES))))


def test_older_arrivals_take_a_half_life():
    gaps = np.random.default_rng(0).exponential(1, 6000)
    stream = Stream.from_bytes(arrivals_of(gaps=gaps).reconfigured({"half_life": 100}).to_bytes())
    stream.update(gaps=gaps / 2)
    assert Stream.from_bytes(stream.to_bytes()).summary().mean == pytest.approx(0.5, rel=0.1)


def test_samples_without_times_go_with_the_timed_one_before_them():
    def mixed(rows):
        stream = stream_of(VALUES[rows], TIMES[rows])
        stream.update([1e9, 1e9])
        stream.update(VALUES[110:200], TIMES[110:200])
        return stream

    stream = mixed(slice(100))
    stream.remove(TIMES[0], TIMES[10])
    assert learnt(stream) == learnt(mixed(slice(10, 100)))
    assert (stream.remove(TIMES[99], TIMES[100]), stream.summary().max) == (
        3,
        np.delete(VALUES[:200], range(99, 110)).max(),
    )


RECORDS = EPOCH + np.random.default_rng(0).exponential(20, 6000).cumsum()


@pytest.mark.parametrize("rows", [slice(0, 5000), slice(2000, 3000)], ids=str)
def test_older_records_fill_their_intervals(rows):
    older = np.isin(RECORDS // 30, RECORDS[rows] // 30)
    stream = stream_of(VALUES[~older], RECORDS[~older], reading="records", interval=30)
    assert [stream.update(VALUES[older], RECORDS[older], backfill=True).accepted for _ in range(2)] == [older.sum(), 0]
    assert learnt(stream) == learnt(stream_of(VALUES, RECORDS, reading="records", interval=30))


@pytest.mark.parametrize("end", [EPOCH + 60_000, EPOCH + 3e5])
def test_removed_intervals_of_records_are_missing_and_not_silent(end):
    stream = stream_of(VALUES, RECORDS, reading="records", interval=30)
    whole = stream.kept_samples()
    stream.remove(EPOCH + 30_000, end)
    left = [value for when, value in zip(whole.times, whole.values, strict=True) if not EPOCH + 30_000 <= when < end]
    assert stream.kept_samples().values == left
    assert stream.update([5], [EPOCH + 100]).late == 1
    stream = Stream.from_bytes(stream.to_bytes())
    stream.update([5, 5], [RECORDS[-1] + 30, RECORDS[-1] + 60])
    assert stream.summary().count == len(left) + 1 + (end < RECORDS[-1])
