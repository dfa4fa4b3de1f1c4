"""`write_trace`, and a trace as a Series."""

import io
import json
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.catalogue import EPOCH, arrivals_of, bursty, stream_of
from traffictwin import BadInputError, ConflictError, fit, read, write_trace
from traffictwin.export.traces import FORMATS, DrawOptions, export

VALUES, STEPS = bursty(500).round(), np.arange(500.0)
ARRIVALS = np.cumsum(VALUES / 1e4)
STREAMS = {
    "dated rate": lambda: stream_of(VALUES, EPOCH + 300 * STEPS),
    "rate": lambda: stream_of(VALUES, interval=0.01),
    "size": lambda: stream_of(VALUES, kind="size"),
    "dated packets": lambda: arrivals_of(EPOCH + ARRIVALS, sizes=VALUES),
    "arrivals": lambda: arrivals_of(ARRIVALS),
}
MOMENT = datetime.fromtimestamp(EPOCH, UTC) + timedelta(days=3, hours=-10)  # a midnight


@pytest.fixture(scope="module")
def model():
    hours = np.arange(24.0 * 30)
    return fit(stream_of((bursty(len(hours)) + 3000 * (hours % 24 > 12)).round(), EPOCH + 3600 * hours), "mixture")


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "mooncake"])
def test_every_format_is_known_by_its_suffix_and_has_the_services_bytes(model, name, tmp_path):
    if name in ("locust", "k6"):
        model = model.model_copy(update={"source": model.source.model_copy(update={"unit": "requests"})})
    seed = write_trace(model, path := tmp_path / f"trace.{FORMATS[name].suffix}", np.int64(20), scale=2)
    write_trace(model, file := io.BytesIO(), duration=timedelta(hours=20), scale=2, seed=seed, format=name)
    assert path.read_bytes() == file.getvalue()
    assert path.read_bytes() == b"".join(export(model, DrawOptions(n=20, scale=2, seed=seed, format=name)))


@pytest.mark.parametrize("suffix", ["csv", "f64", "json"])
def test_written_numbers_are_read_back(model, suffix, tmp_path):
    write_trace(model, path := tmp_path / f"trace.{suffix}", 100, seed=1)
    summary = read(path).summary()
    assert (summary.count, summary.mean) == (100, pytest.approx(model.draw(100, seed=1).mean()))


@pytest.mark.parametrize("name", STREAMS)
def test_json_is_read_back_as_the_csv_is(name, tmp_path):
    model, summaries = fit(STREAMS[name](), "mixture"), []
    for path in (tmp_path / "trace.csv", tmp_path / "trace.json"):
        write_trace(model, path, 100, seed=1)
        summaries.append(read(path, kind=model.source.kind).summary())
    resaved = json.dumps(json.loads(path.read_text()), sort_keys=True, indent=2)
    summaries.append(read(io.StringIO(resaved), kind=model.source.kind).summary())
    assert summaries[0].count == 100
    assert len({(summary.count, summary.interval, summary.mean, summary.variance) for summary in summaries}) == 1


def test_a_refused_trace_leaves_the_file_as_it_was(tmp_path):
    (path := tmp_path / "trace.pcap").write_text("precious")
    with pytest.raises(ConflictError, match="no times"):
        write_trace("weibull", path, stream=STREAMS["size"]())
    with pytest.raises(BadInputError, match=r"No format is written as \.gz"):
        write_trace("weibull", tmp_path / "trace.csv.gz", stream=STREAMS["size"]())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize(
    "start",
    [
        MOMENT,
        MOMENT.replace(tzinfo=None),
        date(2026, 3, 17),
        pd.Timestamp(MOMENT).tz_convert("America/Lima"),
        pd.Period("2026-03-17"),
        np.datetime64("2026-03-17"),
        np.datetime64("2026-03-17", "ns"),
        "2026-03-17",
        "2026-03-17T02:00+02:00",
        "2026-03-17 00:00Z",
    ],
    ids=repr,
)
def test_a_start_of_any_type(model, start):
    expected = model.draw(24, seed=1, start=MOMENT.timestamp())
    assert (expected != model.draw(24, seed=1)).any()
    write_trace(model, file := io.BytesIO(), 24, seed=1, start=start, format="f64")
    assert file.getvalue() == model.draw(24, seed=1, start=start).tobytes() == expected.tobytes()
    assert model.draw_series(24, start=start).index[0] == MOMENT


@pytest.mark.parametrize("start", [pd.NaT, "soon", "20260317", EPOCH * 1000, [EPOCH, EPOCH]], ids=repr)
def test_a_start_that_is_no_time_is_refused(model, start):
    with pytest.raises(BadInputError, match="start should be"):
        model.draw(1, start=start)


def test_a_series_is_in_the_zone_of_its_start(model):
    assert str(model.draw_series(1, start=pd.Timestamp("2026-07-01", tz="Europe/Berlin")).index.tz) == "Europe/Berlin"
    assert model.draw_series(1, start="2026-07-01T09:00+02:00").index[0].hour == 9


@pytest.mark.parametrize("name", STREAMS)
def test_a_series_holds_what_the_csv_does_and_is_taken_back(name):
    model = fit(STREAMS[name](), "mixture")
    series = model.draw_series(300, seed=1)
    write_trace(model, file := io.BytesIO(), 300, seed=1)
    written, frame = pd.read_csv(io.BytesIO(file.getvalue())), series.reset_index(drop=series.index.name is None)
    if "time" in written:
        written["time"] = (
            pd.to_datetime(written.time) if "dated" in name else pd.to_timedelta((written.time * 1e9).round())
        )
    pd.testing.assert_frame_equal(pd.DataFrame(frame), written, check_dtype=False)
    again = fit(series, "mixture", kind=model.source.kind).source
    assert (again.sizes is None) == (model.source.sizes is None)
    assert again.kind == "arrivals" or again.interval == model.source.interval
