"""However samples and times are held, the stream learns what it would from plain floats."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.catalogue import EPOCH, arrivals_of, bursty, stream_of
from traffictwin import BadInputError, RecursiveEM, Stream

N = 200
VALUES, SECONDS = bursty(N).round(), EPOCH + 300.0 * np.arange(N)
DATES = pd.date_range(datetime.fromtimestamp(EPOCH, UTC), periods=N, freq="5min")
NAIVE, LOCAL = DATES.tz_localize(None), DATES.tz_convert("Asia/Kolkata")
HOLES = np.arange(N) % 7 == 3

TIMES = {
    **{f"naive {unit}": NAIVE.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    **{f"zoned {unit}": LOCAL.as_unit(unit) for unit in ("s", "ns")},
    "datetime64 minutes": NAIVE.to_numpy().astype("datetime64[m]"),
    "periods": NAIVE.to_period("5min"),
    "list of periods": list(NAIVE.to_period("5min")),
    "timestamps": list(LOCAL),
    "datetimes": list(LOCAL.to_pydatetime()),
    "naive datetimes": list(NAIVE.to_pydatetime()),
    "mixed zones": [(LOCAL if row % 2 else DATES)[row] for row in range(N)],
    "text": [time.isoformat() for time in NAIVE],
    "text with an offset": [str(time) for time in LOCAL],
    "text with Z": np.datetime_as_string(NAIVE.to_numpy(), "s", "UTC"),
    "categories": pd.Categorical(NAIVE),
    "seconds": SECONDS.astype(int),
}
INDEXES = {
    **{name: pd.Index(times) for name, times in TIMES.items()},
    "milliseconds": pd.Index(SECONDS.astype(int) * 1000),
    "intervals": pd.IntervalIndex.from_arrays(DATES, DATES + pd.Timedelta("5min")),
    "levels": pd.MultiIndex.from_product([["eth0"], DATES]),
}


def same(stream, other):
    return stream.to_bytes() == other.to_bytes()


@pytest.mark.parametrize("name", TIMES)
def test_times_of_any_type(name):
    for times in (TIMES[name], pd.Series(TIMES[name])):
        assert same(stream_of(VALUES, times), stream_of(VALUES, SECONDS))
        assert same(arrivals_of(times), arrivals_of(SECONDS))
        assert same(stream_of(times, kind="arrivals"), arrivals_of(SECONDS))


@pytest.mark.parametrize("settings", [{}, {"kind": "size"}, {"reading": "records", "interval": 600}], ids=str)
@pytest.mark.parametrize("name", INDEXES)
def test_an_index_gives_the_times(name, settings):
    series = pd.Series(VALUES, INDEXES[name])
    for given in (series, series.to_frame("rx")):
        assert same(stream_of(given, **settings), stream_of(VALUES, SECONDS, **settings))


@pytest.mark.parametrize(
    "index",
    [
        *((DATES - DATES[0]).as_unit(unit) for unit in ("s", "ns")),
        pd.Index(SECONDS - EPOCH, name="time"),
        pd.Index((SECONDS - EPOCH) * 1000, name="time_ms"),
    ],
    ids=lambda index: f"{index.dtype} {index.name}",
)
def test_an_index_may_count_from_zero(index):
    assert same(stream_of(pd.Series(VALUES, index)), stream_of(VALUES, SECONDS - EPOCH))


def test_dates_are_midnights_and_summer_time_leaves_no_hole():
    days = pd.date_range("2025-01-01", periods=N)
    assert same(stream_of(pd.Series(VALUES, days.date)), stream_of(VALUES, 1_735_689_600 + 86_400 * np.arange(N)))
    hours = pd.date_range("2025-10-22", periods=N, freq="h", tz="Europe/Berlin")
    summary = stream_of(pd.Series(VALUES, hours)).summary()
    assert (summary.count, summary.missing, summary.late, summary.interval) == (N, 0, 0, 3600)


@pytest.mark.parametrize(
    "index",
    [None, np.arange(N) * 3, [f"10.0.0.{n}" for n in range(N)], np.random.default_rng(0).integers(1e9, 1.7e9, N)],
    ids=["range", "filtered", "addresses", "identifiers"],
)
def test_other_labels_are_not_times(index):
    assert same(stream_of(pd.Series(VALUES, index)), stream_of(VALUES))


def test_times_given_by_name_come_before_the_index():
    assert same(stream_of(pd.Series(VALUES, DATES), SECONDS + 60), stream_of(VALUES, SECONDS + 60))


@pytest.mark.parametrize("times", [LOCAL, NAIVE.astype(str), SECONDS], ids=["dates", "text", "seconds"])
def test_a_frame_may_have_its_times_in_a_column(times):
    frame = pd.DataFrame({"port": "eth0", "time": times, "rx": VALUES})
    assert same(stream_of(frame), stream_of(VALUES, SECONDS))


@pytest.mark.parametrize(
    "values",
    [
        np.ma.array(np.where(HOLES, 1e20, VALUES), mask=HOLES),
        np.ma.array(np.where(HOLES, 2**60, VALUES).astype(int), mask=HOLES),
        np.ma.array(["n/a" if hole else value for hole, value in zip(HOLES, VALUES, strict=True)], object, mask=HOLES),
        *(pd.Series(VALUES).astype(dtype).mask(HOLES) for dtype in ("Int64", "UInt32", "Float64", "category")),
        *(
            [mark if hole else value for hole, value in zip(HOLES, VALUES, strict=True)]
            for mark in (None, pd.NA, pd.NaT)
        ),
        [None if hole else Decimal(value) for hole, value in zip(HOLES, VALUES, strict=True)],
    ],
    ids=lambda values: str(getattr(values, "dtype", "list")),
)
def test_whatever_marks_a_value_as_missing(values):
    plain = np.where(HOLES, np.nan, VALUES)
    assert same(stream_of(values, SECONDS), stream_of(plain, SECONDS))
    assert same(arrivals_of(SECONDS, sizes=values), arrivals_of(SECONDS, sizes=plain))
    assert same(arrivals_of(gaps=values), arrivals_of(gaps=plain))


@pytest.mark.parametrize(
    "times",
    [
        LOCAL.where(~HOLES),
        NAIVE.to_period("5min").where(~HOLES),
        list(LOCAL.where(~HOLES)),
        pd.Series(NAIVE.astype(str)).mask(HOLES),
        np.ma.array(SECONDS, mask=HOLES),
        np.ma.array(NAIVE.to_numpy(), mask=HOLES),
    ],
    ids=lambda times: str(getattr(times, "dtype", "list")),
)
def test_a_sample_without_a_time_is_rejected(times):
    receipt = (stream := Stream()).update(VALUES, times)
    assert (receipt.rejected, receipt.problems[0]) == (HOLES.sum(), "index 3: the time is missing")
    assert same(stream, stream_of(VALUES, np.where(HOLES, np.nan, SECONDS)))


def test_a_missing_client_is_no_client():
    names = np.array(["a", "b"] * (N // 2))
    expected = arrivals_of(SECONDS, clients=[None if hole else name for hole, name in zip(HOLES, names, strict=True)])
    for clients in (np.ma.array(names, mask=HOLES), *(pd.Series(names, dtype=d).mask(HOLES) for d in ("string", "O"))):
        assert same(arrivals_of(SECONDS, clients=clients), expected)


def test_the_recursive_em_leaves_out_what_is_masked():
    (em := RecursiveEM(1)).update(np.ma.masked_greater([1, 1e20, 3], 9))
    assert em.means == pytest.approx([2])


def test_large_counters_stay_exact():
    readings = [2**63 + 3 * row for row in range(9)]
    for given in (pd.Series([*readings, None], dtype="UInt64"), list(np.array(readings, np.uint64))):
        summary = stream_of(given, reading="counter").summary()
        assert (summary.count, summary.min, summary.max) == (8, 3, 3)


SPANS = pd.to_timedelta(VALUES, unit="ms")


@pytest.mark.parametrize(
    "spans",
    [SPANS.as_unit("ms"), SPANS.as_unit("ns").to_numpy(), pd.Series(SPANS), list(SPANS), list(SPANS.to_pytimedelta())],
    ids=["index", "timedelta64", "series", "Timedelta", "timedelta"],
)
def test_gaps_and_durations_may_be_timedeltas(spans):
    assert same(arrivals_of(gaps=spans), arrivals_of(gaps=VALUES / 1000))
    assert same(stream_of(spans, kind="duration"), stream_of(VALUES / 1000, kind="duration"))
    assert same(stream_of(spans, kind="duration", unit="ms"), stream_of(VALUES, kind="duration", unit="ms"))


@pytest.mark.parametrize("span", [timedelta(minutes=5), np.timedelta64(5, "m"), pd.Timedelta("5min"), DATES.freq])
def test_a_setting_may_be_a_timedelta(span):
    names = ("interval", "period", "half_life", "reorder_window", "idle")
    given, plain = (Stream(kind="arrivals", **dict.fromkeys(names, value)) for value in (span, 300))
    assert given.settings == plain.settings


def test_arrivals_from_a_series_or_a_frame():
    clients, sizes = np.arange(N) % 5, pd.Series(VALUES, DATES)
    for stream in (stream_of(sizes, kind="arrivals"), arrivals_of(sizes=sizes)):
        assert same(stream, arrivals_of(SECONDS, sizes=VALUES))
    assert same(stream_of(pd.Series(SECONDS, DATES), kind="arrivals"), arrivals_of(SECONDS))
    for size in ("size", "bytes"):
        frame = pd.DataFrame({"seen": LOCAL, size: VALUES, "client": clients, "method": "GET"})
        for given in (frame, frame.set_index("seen")):
            assert same(stream_of(given, kind="arrivals"), arrivals_of(SECONDS, sizes=VALUES, clients=clients))
    assert same(stream_of(pd.DataFrame({"gap": SPANS}), kind="arrivals"), arrivals_of(gaps=SPANS))


@pytest.mark.parametrize(
    ("settings", "arguments", "cause"),
    [
        ({}, [pd.DataFrame({"rx": VALUES, "tx": VALUES}, DATES)], "has rx, tx. Choose one"),
        ({}, [pd.DataFrame({"from": DATES, "to": DATES, "rx": VALUES})], "times in from, to"),
        ({}, [pd.Series(1, pd.MultiIndex.from_product([["a", "b"], DATES]))], "several series"),
        ({}, [pd.Series(VALUES, NAIVE.strftime("%d/%m/%Y %H:%M"))], "pandas.to_datetime"),
        ({}, [pd.Series(VALUES, NAIVE.strftime("%b %d %Y"))], "pandas.to_datetime"),
        ({}, [pd.Series([1, 2], ["2025-03", "2025-04"])], "pandas.to_datetime"),
        ({}, [pd.DataFrame({"date": [20250314, 20250315], "rx": 1})], "pandas.to_datetime"),
        ({}, [pd.Series(VALUES, NAIVE.time)], "pandas.to_datetime"),
        ({}, [[1], ["03/04/2026"]], "'03/04/2026' is not a time"),
        ({}, [[1], ["20260304"]], "yyyy-mm-dd"),
        ({}, [DATES], "kind='arrivals'"),
        ({}, [SPANS], "kind='duration'"),
        ({}, [[1, np.timedelta64(5, "ns")]], "found timedelta64"),
        ({"kind": "duration"}, [np.array([1], "timedelta64[M]")], "no fixed length"),
        ({"kind": "duration", "unit": "ticks"}, [SPANS], "unit, ticks"),
        ({"kind": "arrivals"}, [pd.DataFrame({"status": VALUES}, DATES)], "status"),
        ({"kind": "arrivals"}, [SPANS], "like gaps"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_what_could_be_misread_is_refused(settings, arguments, cause):
    stream = Stream(**settings)
    with pytest.raises(BadInputError, match=cause):
        stream.update(*arguments)
    assert same(stream, Stream(**settings))


def test_what_a_series_meant_before_its_index_was_read_it_still_means():
    times = 1.7e9 + np.random.default_rng(0).exponential(1, 50).cumsum()
    stream, plain = Stream(kind="arrivals"), Stream(kind="arrivals")
    stream.update(pd.Series(times, pd.date_range("2026-01-01", periods=50, freq="s")))
    plain.update(times)
    assert stream.to_bytes() == plain.to_bytes()
    assert Stream(interval=60).update(pd.Series([1, 2], ["10:00", "10:01"])).accepted == 2
