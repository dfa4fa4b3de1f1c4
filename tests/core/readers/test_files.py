"""`read`, and `fit` on traffic that is not a stream yet."""

import gzip
import io
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from tests.catalogue import EPOCH, bursty, stream_of
from traffictwin import BadInputError, fit, read

pytestmark = pytest.mark.filterwarnings("error")

VALUES, TIMES = bursty(500).round(), EPOCH + 300.0 * np.arange(500)
SERIES = pd.Series(VALUES, pd.to_datetime(TIMES, unit="s"), name="rx").rename_axis("time")
TABLE = SERIES.sample(frac=1, random_state=0).to_csv()


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "rx.csv.gz").write_bytes(gzip.compress(TABLE.encode()))
    return path


def test_a_path_or_an_open_file_gives_the_stream_of_its_rows_in_order(path):
    expected = stream_of(VALUES, TIMES, half_life=86_400).to_bytes()
    with path.open("rb") as packed, gzip.open(path) as unpacked, gzip.open(path, "rt") as text:
        for given in (path, str(path), packed, unpacked, text, io.StringIO(TABLE)):
            assert read(given, half_life=pd.Timedelta(days=1)).to_bytes() == expected
        assert not packed.closed


def test_fit_takes_a_stream_an_array_a_series_or_a_path(path):
    expected = fit(stream_of(VALUES, TIMES, components=2, unit="bytes"), "mixture")
    for given in (SERIES, SERIES.reset_index(), path, str(path)):
        assert fit(given, "mixture", components=2, unit="bytes") == expected
    for given in (VALUES, list(VALUES)):
        assert fit(given, "mixture", interval=300) == fit(stream_of(VALUES, interval=300), "mixture")


def test_options_go_to_the_file_the_stream_or_the_model(path):
    model = fit(path, "hyperexponential", time_column="", column="rx", kind="size", segment=64, phases=2)
    assert (model.source.kind, model.source.start, len(model.parameters.rates)) == ("size", None, 2)


def test_columns_groups_and_zones_may_be_python_values():
    rows = (f"2026-03-14 11:0{minute},{port},{port},10\n" for minute in range(3) for port in (3, 5))
    table = io.StringIO("time,port,rx,tx\n" + "".join(rows))
    summary = read(table, column=[3, "tx"], split_by="port", group=5, timezone=ZoneInfo("Europe/Berlin")).summary()
    assert (summary.count, summary.mean, summary.start) == (3, 15, EPOCH)


def test_a_heading_gives_the_unit_and_a_series_name_a_warning():
    rates = SERIES.rename("In (Mbit/s)")
    assert read(io.StringIO(rates.to_csv())).settings.per_second
    with pytest.warns(UserWarning, match="reading='per_second'"):
        fit(rates, "mixture")
    assert fit(rates, "mixture", unit="Mbit/s").source.per_second


def test_bad_rows_are_named_in_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match=r"(?s)500 accepted, 1 rejected.*line 502: -5 is negative") as from_file:
        fit(io.StringIO(TABLE + "2026-03-17 00:00:00,-5\n"), "mixture")
    with pytest.warns(UserWarning, match="index 500: -5 is negative") as from_array:
        fit(np.append(VALUES, -5), "mixture")
    assert {warning.filename for warning in [*from_file, *from_array]} == {__file__}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: read(io.StringIO("")), "The file is empty"),
        (lambda: read(io.StringIO("-1\n-2\n")), "No sample"),
        (lambda: read(io.StringIO("time,rx,tx\n1,2,3\n")), "column="),
        (lambda: read(io.StringIO("time,port,rx\n1,a,3\n1,b,3\n"), split_by="port"), "group=: a, b"),
        (lambda: read(io.StringIO(TABLE), colum="rx"), "colum: not a known name"),
        (lambda: read(io.BytesIO(stream_of(VALUES).to_bytes())), "Stream.from_bytes"),
        (lambda: fit(fit(VALUES, "mixture")), "not Mixture"),
        (lambda: read(VALUES), "path should be"),
        (lambda: fit(VALUES, column="rx"), "column says how to read a file"),
        (lambda: fit(stream_of(VALUES), interval=300), "has its settings already"),
        (lambda: fit(VALUES, "mixture", phases=2), "phases is not a known parameter"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_refusal_names_its_cause(call, cause):
    with pytest.raises(BadInputError, match=cause):
        call()
