"""Numbers, units and times in their common spellings."""

import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.catalogue import EPOCH
from tests.files import read, screened
from traffictwin import BadInputError
from traffictwin.base.errors import AmbiguousError


def table(values=None, times=None, mark=",", name="x"):
    times, values = times or range(1, len(values) + 1), values or [1] * len(times)
    return f"time{mark}{name}\n" + "".join(f'"{t}"{mark}"{v}"\n' for t, v in zip(times, values, strict=True))


@pytest.mark.parametrize(
    ("mark", "written", "values"),
    [
        (",", ["1,200", "980"], [1200, 980]),
        (",", ["1,234,567", "1,201"], [1234567, 1201]),
        (",", ["12,34,567.5", "5"], [1234567.5, 5]),
        (",", ["1.500", "2"], [1.5, 2]),
        (",", ["1,5", "1,201"], [1.5, 1.201]),
        (",", ["1,201", "4000"], [1.201, 4000]),
        (";", ["1.200", "980"], [1200, 980]),
        (";", ["1,201", "2,345"], [1.201, 2.345]),
        (";", ["0.250", "1.500"], [0.25, 1.5]),
        (";", ["1,2E+03", "-"], [1200, np.nan]),
        (";", ["1’200.5", "'7"], [1200.5, 7]),
        ("\t", ["1\u202f200", "1,201"], [1200, 1.201]),
        (",", ["1.1 kB", "980 B", "2 MiB", "0"], [1100, 980, 2 * 2**20, 0]),
        (";", ["1,5 Mb/s", "980 kb/s", "1 Gbps"], [1.5e6, 980e3, 1e9]),
        (",", ["1.2 K", "980", "3 Mil"], [1200, 980, 3e6]),
        (",", ["1.2K req/s", "980 req/s"], [1200, 980]),
        (",", ["45 ms", "1.5 s", "2 mins", "10 µs"], [0.045, 1.5, 120, 1e-5]),
        (",", ["1.2 b/s", "533 mb/s", "3 kb/s"], [1.2, 0.533, 3000]),
        (",", ["5 mbps", "900 kbps"], [5e6, 9e5]),
        (",", ["1.2 mpps", "1.5 mpps"], [1.2e6, 1.5e6]),
        (",", ["1.2 mpps", "900 kpps", "20 pps"], [1.2e6, 9e5, 20]),
        (",", ["1.2 mp/s", "900 kp/s"], [1.2e6, 9e5]),
        (",", ["500 mpps", "1.5 pps"], [0.5, 1.5]),
        (",", ["500 mreq/s", "1.5 req/s", "2 kreq/s"], [0.5, 1.5, 2000]),
        (",", ["500 mp/s", "2 Mp/s"], [0.5, 2e6]),
        (",", ["5m", "30s", "1m30s", "1 days 00:00:01"], [300, 30, 90, 86_401]),
        (",", ["45%", "1.5%"], [45, 1.5]),
    ],
)
def test_numbers(mark, written, values):
    np.testing.assert_array_equal(read(table(written, mark=mark)).chunk.values, values)


def test_a_small_m_that_nothing_explains_is_grafanas_milli_with_a_warning():
    found = read(table(["500 mp/s", "250 mp/s"]))
    assert found.chunk.values.tolist() == [0.5, 0.25]
    assert "thousandth" in found.meaning.warnings[0]


def test_durations_may_be_written_as_clocks():
    assert read(table(["0:00:01.5", "26:00:00"], name="duration"), kind="duration").chunk.values.tolist() == [
        1.5,
        93600,
    ]


@pytest.mark.parametrize(
    ("mark", "written", "with_point", "with_comma"),
    [(",", ["1,201", "2,345"], 1201, 1.201), (";", ["1.201", "980"], 1.201, 1201), (",", ["1.5", "2,5"], 1.5, -1)],
)
def test_a_doubtful_decimal_mark_is_asked_for(mark, written, with_point, with_comma):
    body = table(written, mark=mark)
    with pytest.raises(AmbiguousError, match="decimal=point or decimal=comma"):
        read(body)
    assert [read(body, decimal=name).chunk.values[0] for name in ("point", "comma")] == [with_point, with_comma]


def test_another_column_may_show_the_decimal_mark():
    assert read("time;rx;tx\n1;1.201;0,5\n2;2.345;1\n", column="rx").chunk.values.tolist() == [1201, 2345]
    assert read("time;bytes;td\n1;62;0.25\n2;8.400;1\n", column="bytes").chunk.values.tolist() == [62, 8400]
    assert read("Zeit;Bytes\n14.03.2026;1.201\n15.03.2026;2.345\n").chunk.values.tolist() == [1201, 2345]


@pytest.mark.parametrize(
    ("written", "name", "query", "value", "settings"),
    [
        ("2 Mb/s", "x", {}, 2e6, {"unit": "bits", "reading": "per_second"}),
        ("2 Mb/s", "x", {"unit": "kB"}, 250, {"reading": "per_second"}),
        ("2 Mb/s", "x", {"reading": "amount"}, 2e6, {"unit": "bits"}),
        ("2", "In (Mbps)", {}, 2, {"unit": "Mbit", "reading": "per_second"}),
        ("2", "ifInOctets", {}, 2, {"unit": "bytes", "reading": "counter"}),
        ("2", "duration_ms", {"kind": "duration"}, 2, {"unit": "ms"}),
        ("2", "rxkB/s", {}, 2, {"unit": "kB", "reading": "per_second"}),
        ("2", "Bits received per second", {}, 2, {"unit": "bits", "reading": "per_second"}),
        ("2", "mega_bytes", {}, 2, {"unit": "mega bytes"}),
        ("2", "packet_size", {"kind": "size"}, 2, {}),
        ("2", "max", {}, 2, {}),
    ],
)
def test_units_set_up_the_stream(written, name, query, value, settings):
    reading = read(table([written], name=name), **query)
    assert (reading.chunk.values[0], reading.meaning.required | reading.meaning.suggested) == (value, settings)


@pytest.mark.parametrize(
    ("written", "query", "cause"),
    [
        (["1 kB", "2 ms"], {}, "mixes units"),
        (["1 kB", "2 kB/s"], {}, "mixes units"),
        (["1", "2", "3 КБ", "4 МБ"], {}, "'3 КБ'"),
        (["1 kB"], {"unit": "packets"}, "the stream's unit is packets"),
    ],
)
def test_units_that_do_not_go_together_are_refused(written, query, cause):
    with pytest.raises(BadInputError, match=cause):
        read(table(written), **query)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y-%m-%d_%H-%M-%S",
        "%Y/%m/%d %H:%M",
        "%Y.%m.%d. %H:%M",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%Y%m%d %H:%M",
        "%Y年%-m月%-d日 %H:%M",
        "%d.%m.%y %H:%M",
        "%-d.%-m.%Y %H.%M.%S",
        "%d/%m/%Y, %H:%M:%S",
        "%d-%m-%Y %H:%M",
        "%y-%m-%d %H:%M",
        "%d.%m.%Y %H:%M:%S - 23:59:59",
        "%-m/%-d/%Y %-I:%M:%S %p",
        "%-m/%-d/%y %-I:%M\u202f%p",
        "%a %m/%d/%Y %H:%M",
        "%d/%b/%Y:%H:%M:%S +0000",
        "[%d/%b/%Y:%H:%M:%S +0000]",
        "%d-%b-%y %H:%M",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%a %b %d %H:%M:%S UTC %Y",
        "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
        "%b %d, %Y @ %H:%M:%S.000",
        "%A, %B %-d, %Y at %-I:%M %p",
        "%-d. März %Y %H:%M",
        "%-d de marzo de %Y, %H:%M",
        "%H:%M:%S %d/%m/%Y",
    ],
)
def test_dates(form):
    times = EPOCH + 7200.0 * np.arange(30)
    written = [datetime.fromtimestamp(moment, UTC).strftime(form) for moment in times]
    assert read(table(times=written)).chunk.times.tolist() == times.tolist()


@pytest.mark.parametrize(
    "written",
    [
        ["1773482400000", "1773482700000"],
        ["1773482400000000", "1773482700000000"],
        ["1773482400000000000", "1773482700000000000"],
        ["1.7734824e+09", "1.7734827e+09"],
        ["1,773,482,400", "1,773,482,700"],
        ["46095.41666667", "46095.42013889"],
        ["46095.41667", "46095.42014", "46095.42361"],
        ["2026-03-14T11:00+01:00", "2026-03-14 04:35-0530"],
        ["Mar 14, 2026 11:00:00.000000000 CET", "Mar 14, 2026 06:05:00.000000000 EDT"],
        ["2026. 3. 14. 오전 10:00", "2026. 3. 14. 오전 10:05"],
    ],
)
def test_epochs_and_zones(written):
    assert read(table(times=written)).chunk.times.tolist()[:2] == [EPOCH, EPOCH + 300]


@pytest.mark.parametrize(
    ("name", "clock", "warning"),
    [
        ("Time (UTC+02:00)", "12:00", None),
        ("Time (-0330)", "06:30", None),
        ("Time (Europe/Berlin)", "11:00", None),
        ("Date/Time [America/New York]", "06:00", None),
        ("time Etc/GMT+2", "08:00", None),
        ("time (CET)", "11:00", "CET was read as UTC+1 all year"),
        ("timestamp_pst", "02:00", "PST was read as UTC-8 all year"),
        ("Time (IST)", "10:00", "IST was read as UTC."),
        ("Time (Europe/Atlantis)", "10:00", "Europe/Atlantis was read as UTC."),
        ("Time (Pacific Standard Time)", "10:00", "Pacific Standard Time was read as UTC."),
        ("local_time", "10:00", "local was read as UTC."),
        ("Time (GMT)", "10:00", None),
        ("FIRST START", "10:00", None),
        ("time (CET)", "10:00Z", None),
        ("time", "11:00 (CET)", None),
        ("time", "11:00 (UTC+01:00)", None),
        ("time", "11:00+01:00[Europe/Berlin]", None),
        ("time", "10:00 [Europe/Berlin]", "Europe/Berlin was read as UTC."),
    ],
)
def test_a_zone_in_a_columns_name_or_in_brackets_is_followed_or_pointed_out(name, clock, warning):
    reading = read(f"{name},x\n2026-03-14 {clock},1\n")
    assert reading.chunk.times == EPOCH
    assert [warning in text for text in reading.meaning.warnings] == [True] * bool(warning)


def test_a_given_zone_settles_that_of_a_columns_name():
    reading = read("time (CET),x\n2025-07-01 02:00,1\n", timezone="Europe/Berlin")
    assert (reading.chunk.times[0] % 86_400, reading.meaning.warnings) == (0, [])


def test_a_columns_name_may_give_its_unit():
    assert read("time_min,x\n2,1\n").chunk.times == 120
    assert read("hour,x\n2,1\n", time_column="hour").chunk.times == 7200
    assert read("time,x\n105500,1\n110000,1\n110500,1\n").chunk.times.tolist() == [39_300, 39_600, 39_900]


def test_whole_days():
    for written in (["20260314", "20260315"], ["14 March 2026", "15 March 2026"], ["2026-03-14", "2026-03-15"]):
        assert read(table(times=written)).chunk.times.tolist() == [EPOCH - 36_000, EPOCH + 50_400]


@pytest.mark.parametrize("name", ["Date", "day", "time (days)"])
def test_a_columns_name_may_show_a_spreadsheets_whole_days(name):
    assert read(f"{name},x\n46095,1\n", time_column=name).chunk.times == EPOCH - 36_000


@pytest.mark.parametrize(
    ("written", "times"),
    [
        (["46095", "46096"], [EPOCH - 36_000, EPOCH + 50_400]),
        (["46095.25", "46095.5"], [EPOCH - 14_400, EPOCH + 7200]),
        (["0.416666667", "0.420138889"], [36_000, 36_300]),
        (["0.996528", "0", "0.003472"], [86_100, 86_400, 86_700]),
    ],
)
def test_seconds_that_may_be_a_spreadsheets_days_are_pointed_out(written, times):
    assert "time_unit=days" in read(table(times=written)).meaning.warnings[0]
    assert read(table(times=written), time_unit="days").chunk.times.tolist() == times
    assert not read(table(times=written), time_unit="s").meaning.warnings


@pytest.mark.parametrize("written", [["46080", "46140"], ["0", "1"], ["0.001340", "0.001508"], ["0.5", "1.5"]])
def test_other_seconds_pass_without_a_word(written):
    assert not read(table(times=written)).meaning.warnings


@pytest.mark.parametrize("written", [["03/04/2026 10:00", "03/04/2026 10:05"], ["03/04/2026", "04/04/2026"]])
def test_day_and_month_are_asked_for_when_nothing_shows_them(written):
    with pytest.raises(AmbiguousError, match="date_order=dmy or date_order=mdy"):
        read(table(times=written))
    firsts = (read(table(times=written), date_order=order).chunk.times[0] for order in ("dmy", "mdy"))
    assert [datetime.fromtimestamp(first, UTC).month for first in firsts] == [4, 3]


@pytest.mark.parametrize(("later", "order"), [("04/04/2026 00:00", "dmy"), ("03/05/2026 00:00", "mdy")])
def test_a_midnight_shows_which_is_the_day(later, order):
    reading = read(table(times=["03/04/2026 23:55", later]))
    assert (reading.options.date_order, *np.diff(reading.chunk.times)) == (order, 300)


@pytest.mark.parametrize(
    ("written", "order", "guessed"),
    [
        (["26/03/14 10:00", "26/03/14 10:05"], "dmy", True),
        (["26.03.14 10:00", "26.03.14 10:05"], "dmy", True),
        (["14/03/31 10:00", "14/03/31 10:05"], "ymd", True),
        (["26/03/14 23:55", "26/03/15 00:00"], "ymd", False),
        (["26/03/14", "26/03/15"], "ymd", False),
        (["14/03/26", "15/03/26"], "dmy", False),
        (["28/02/26 10:00", "28/02/26 10:05"], "dmy", False),
    ],
)
def test_a_guess_at_the_place_of_a_short_year_is_pointed_out(written, order, guessed, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: EPOCH + 2 * 86_400)
    reading = read(table(times=written))
    assert (reading.options.date_order, "date_order=" in "".join(reading.meaning.warnings)) == (order, guessed)
    assert not read(table(times=written), date_order=order).meaning.warnings


def test_one_order_that_lies_ahead_does_not_put_the_year_first(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: EPOCH)
    with pytest.raises(AmbiguousError, match="date_order=mdy"):
        read(table(times=["01/12/26 10:00", "01/12/26 10:05"]))


@pytest.mark.parametrize("step", [1800, -1800, 3600])
@pytest.mark.parametrize("start", [datetime(2025, 3, 30, tzinfo=UTC), datetime(2025, 10, 26, tzinfo=UTC)], ids=str)
def test_local_times_run_evenly_through_a_change_of_clocks(start, step):
    moments = [start + timedelta(seconds=step * n) for n in range(-8, 9)]
    written = [moment.astimezone(ZoneInfo("Europe/Berlin")).strftime("%d.%m.%Y %H:%M") for moment in moments]
    times = read(table(times=written), timezone="Europe/Berlin").chunk.times
    assert times.tolist() == [moment.timestamp() for moment in moments]


def test_times_without_dates_run_on_through_midnight():
    reading = read(table(times=["23:59:50", "00:00:00", "00:00:10"]))
    assert (np.diff(reading.chunk.times).tolist(), len(reading.meaning.warnings)) == ([10, 10], 1)


def test_dates_without_a_year_lie_in_the_last_twelve_months():
    then = int(time.time()) - 300 * 86_400
    assert read(table(times=[time.strftime("%b %d %H:%M:%S", time.gmtime(then))])).chunk.times.tolist() == [then]


def test_a_zone_of_several_meanings_is_pointed_out():
    assert "timezone=" in read(table(times=["2026-03-14 10:00 IST"])).meaning.warnings[0]


def test_an_impossible_date_is_a_bad_row():
    written = ["14/03/2026 10:00", "31/02/2026 10:00", "14/03/2026 10:61", "14/03/2026 10:10"]
    assert [problem[:6] for problem in screened(table(times=written)).problems] == ["line 3", "line 4"]


def test_times_rounded_by_a_spreadsheet_are_refused():
    with pytest.raises(BadInputError, match="lost digits"):
        read(table(times=["1.77348E+12", "1.77348E+12"]))
