"""Arrivals keep their nanoseconds from every source to every export. The answers are worked out in integers."""

import io
import json
import struct
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.catalogue import arrivals_of
from tests.sources import exported
from traffictwin import Stream, fit, load_model, read

SECOND = 1_773_478_800
GAPS = np.random.default_rng(0).choice([0, 67, 216, 1230, 4000], 2999)
NANOSECONDS = SECOND * 10**9 + 999_000_123 + np.append(0, np.cumsum(GAPS))
MOMENTS = NANOSECONDS.astype("datetime64[ns]")
DECIMALS = [f"{time // 10**9}.{time % 10**9:09}" for time in NANOSECONDS.tolist()]
ISO = np.datetime_as_string(MOMENTS, timezone="UTC").tolist()


def lines(header, form, times):
    return header + "".join(form.format(time) + "\n" for time in times)


def nanosecond_pcap(nanoseconds):
    records = (struct.pack("<4I", *divmod(time, 10**9), 0, 64) for time in nanoseconds.tolist())
    return struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1) + b"".join(records)


FILES = {
    "pcap": nanosecond_pcap(NANOSECONDS),
    "tshark": lines("frame.time_epoch\tframe.len\n", "{}\t64", DECIMALS),
    "tshark dates": lines("frame.time\tframe.len\n", "Mar 14, 2026 {} UTC\t64", (text[11:-1] for text in ISO)),
    "tcpdump": lines("", "{} IP 192.0.2.1.5005 > 198.51.100.1.5006: UDP, length 22", DECIMALS),
    "bare": lines("", "{}", DECIMALS),
    "trimmed": lines("time\n", "{}", (text.rstrip("0") for text in DECIMALS)),
    "decimal comma": lines("time;bytes\n", "{};64", (text.replace(".", ",") for text in DECIMALS)),
    "thousands": lines("time\tbytes\n", "{}\t64", (f"{int(text[:10]):,}{text[10:]}" for text in DECIMALS)),
    "integers": lines("time,bytes\n", "{},64", NANOSECONDS),
    "microseconds": lines("time\n", "{}", (f"{time // 1000}.{time % 1000:03}" for time in NANOSECONDS.tolist())),
    "iso": lines("time\n", "{}", ISO),
    "date and time": lines("date,time\n", "{}", (text[:-1].replace("T", ",") for text in ISO)),
    "json text": json.dumps({"times": DECIMALS}),
    "json iso": json.dumps({"times": ISO}),
    "json integers": json.dumps({"times": NANOSECONDS.tolist()}),
    "json numbers": f"[{','.join(DECIMALS)}]",
    "ndjson": lines("", '{{"time": {}, "bytes": 64}}', DECIMALS),
    "json records": "[" + ",".join(f'{{"time": {text}, "bytes": 64}}' for text in DECIMALS) + "]",
}
INDEX = pd.DatetimeIndex(MOMENTS, tz="UTC").tz_convert("Asia/Tokyo")
OBJECTS = {
    "datetime64": MOMENTS,
    "timedelta64": MOMENTS - np.datetime64(0, "ns"),
    "index": INDEX,
    "timestamps": list(INDEX),
    "iso": ISO,
    "decimals": DECIMALS,
    "series of sizes": pd.Series(64, INDEX),
    "frame": pd.DataFrame({"time": INDEX, "size": 64}),
    "frame of integers": pd.DataFrame({"time": NANOSECONDS, "size": 64}),
}


def counted(values):
    return dict(zip(*np.unique(values, return_counts=True), strict=True))


def learnt(histogram):
    return {round(gap * 1e9, 3): count for gap, count in zip(*histogram.with_zeros(), strict=True) if count}


def read_back(body):
    return read(io.BytesIO(body if isinstance(body, bytes) else body.encode()), kind="arrivals")


@pytest.mark.filterwarnings("ignore:The file")
@pytest.mark.parametrize("name", FILES)
def test_a_file_keeps_its_gaps(name):
    assert learnt(read_back(FILES[name]).settled().histogram) == counted(GAPS)


@pytest.mark.parametrize("name", OBJECTS)
def test_a_python_object_keeps_its_gaps(name):
    stream = Stream(kind="arrivals")
    stream.update(OBJECTS[name])
    assert learnt(stream.settled().histogram) == counted(GAPS)


def test_the_decimals_of_a_spreadsheets_days_are_no_nanoseconds():
    stream = read_back(lines("date\n", "{:.9f}", 46_095 + np.arange(3000) * 7 / 86_400))
    assert learnt(stream.settled().histogram) == {7e9: 2999}


def test_gaps_that_follow_a_date_keep_their_nanoseconds():
    stream = arrivals_of(MOMENTS[:1])
    for gaps in np.array_split(GAPS / 1e9, 7):
        stream.update(gaps=gaps)
    assert stream.to_bytes() == arrivals_of(MOMENTS).to_bytes()


@settings(max_examples=15)
@given(cuts=st.sets(st.integers(1, 2999) | st.integers(998, 1003), max_size=8), plain=st.booleans())
def test_any_cuts_and_a_little_disorder_give_the_same_bytes(cuts, plain):
    times = NANOSECONDS / 1e9 if plain else MOMENTS
    stream, logged = Stream(kind="arrivals"), np.argsort(np.arange(3000) + np.random.default_rng(0).random(3000) * 20)
    for rows in np.split(logged, sorted(cuts)):
        assert stream.update(times=times[rows]).late == 0
        stream.summary()
        stream = Stream.from_bytes(stream.to_bytes())
    assert stream.to_bytes() == arrivals_of(times).to_bytes()


def test_times_ahead_of_the_clock_keep_their_nanoseconds_while_they_are_set_aside():
    now = int(time.time()) * 10**9
    stream = arrivals_of(np.array([now], "datetime64[ns]"))
    for row in range(40):
        stream.update(times=np.array([now + 3600 * 10**9 + 216 * row], "datetime64[ns]"))
        stream = Stream.from_bytes(stream.to_bytes())
    assert learnt(stream.settled().histogram) == {216: 39, 3600e9: 1}


def test_counts_and_sessions_go_by_the_nanosecond():
    clients = np.arange(3000) % 3
    summaries = arrivals_of(MOMENTS, clients=clients, interval=2e-7, idle=1.5e-6).settled().summaries
    counts = np.bincount((NANOSECONDS - NANOSECONDS[0]) // 200)[:-1]
    assert (summaries.load.moments.count, summaries.load.moments.variance) == pytest.approx((len(counts), counts.var()))
    own = np.concatenate([np.diff(NANOSECONDS[clients == client]) for client in range(3)])
    assert learnt(summaries.sessions.gaps) == counted(own[own <= 1500])


@pytest.mark.parametrize(("first", "gap"), [(SECOND, 216e-9), (SECOND, 1230e-9), (SECOND, 20.4e-6), (0, 6.72e-9)])
def test_plain_floats_near_the_clocks_tick_keep_their_rate(first, gap):
    stream = arrivals_of(first + gap * np.arange(20_000))
    assert stream.summary().mean == pytest.approx(gap, rel=1e-3)
    for model in ("renewal", "hyperexponential"):
        assert np.diff(fit(stream, model).draw(100_000, seed=1)).mean() == pytest.approx(gap, rel=0.02)


def test_plain_floats_far_from_the_tick_have_each_gap_rounded():
    times = SECOND + np.cumsum(np.random.default_rng(0).exponential(1e-3, 3000))
    for stream in (arrivals_of(times), read_back(json.dumps(times.tolist())), read_back(lines("time\n", "{}", times))):
        assert stream.summary().variance == pytest.approx(np.diff(times).round(6).var(), rel=1e-12, abs=0)
        assert "nanoseconds" not in fit(stream, "renewal").model_dump()["source"]


@pytest.mark.parametrize("form", ["json", "csv", "pcap"])
def test_an_export_is_read_back_with_the_gaps_that_were_learnt(form):
    model = load_model(fit(arrivals_of(MOMENTS[0] + 1230 * np.arange(2000)), "renewal").model_dump())
    assert learnt(read_back(exported(model, form, n=3000)).settled().histogram) == {1230: 2999}


@pytest.mark.parametrize("given", [{"times": MOMENTS[0] + 216 * np.arange(2000)}, {"gaps": np.full(2000, 216e-9)}])
def test_a_draw_at_a_date_keeps_the_gaps_as_far_as_its_type_can(given):
    model, start = fit(arrivals_of(**given), "renewal"), SECOND + 0.25
    drawn = model.draw_series(3000, seed=1, start=start).astype("int64").to_numpy()
    assert set(np.diff(drawn)) == {216}
    np.testing.assert_allclose(model.draw(3000, seed=1, start=start) - SECOND, drawn % 10**9 / 1e9, atol=1.2e-7, rtol=0)


def test_a_document_that_does_not_ask_for_nanoseconds_draws_whole_microseconds():
    document = {"model": "renewal", "parameters": {"gaps": {"law": "exponential", "rate": 1e6}}}
    times = load_model(document).draw(1000, seed=1, start=SECOND)
    assert (times == times.round(6)).all()
