import gzip
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.catalogue import EPOCH
from traffictwin import BadInputError
from traffictwin.formats.columns import ColumnNames
from traffictwin.formats.reading import read_chunk

VALUES, TIMES = [1200.5, 980, 1500.25], [EPOCH, EPOCH + 300, EPOCH + 600]
CLEAN = "time,bytes\n2026-03-14 10:00:00,1200.5\n2026-03-14 10:05:00,980\n2026-03-14 10:10:00,1500.25\n"
TIMED = {
    "clean": CLEAN.encode(),
    "bom-crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "utf-16-tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "title-semicolons-cp1252": ("Uplink Zürich;\n\n" + CLEAN.replace(",", ";") + ";\n").encode("cp1252"),
    "no-header": CLEAN.partition("\n")[2].encode(),
    "full-width": CLEAN.replace("1200.5", "１２００．５").encode(),
    "epochs": b"1773482400,1200.5\n1773482700,980\n1773483000,1500.25",
    "zones": b'h, "Bytes",when\na,1200.5,2026-03-14T10:00Z\na,980,2026-03-14T11:05+01:00\na,1500.25,2026-03-14 10:10',
    "json": b'{"values": [1200.5, "980", 1500.25], "times": [1773482400, "2026-03-14T10:05:00Z", 1773483000]}',
}
UNTIMED = {
    "bare": b"1200.5\n980\n1500.25",
    "header-and-blank-lines": b"# exported\nbytes\n1200.5\n\n  \n980\n1500.25\n",
    "array": b" [1200.5, 980, 1500.25]",
}


@pytest.mark.parametrize("binary", [False, True], ids=["as-form", "as-octet-stream"])
@pytest.mark.parametrize("case", TIMED | UNTIMED)
def test_a_chunk_is_known_by_its_content(case, binary):
    chunk = read_chunk((TIMED | UNTIMED)[case], binary=binary).chunk
    assert chunk.values.tolist() == VALUES
    assert chunk.times is None if case in UNTIMED else chunk.times.tolist() == TIMES


@settings(max_examples=300)
@given(st.lists(st.floats(1e-12, 1e15) | st.just(0.0), min_size=1, max_size=40))
def test_float64_is_never_taken_for_text(values):
    assert read_chunk(np.array(values, "<f8").tobytes(), binary=True).chunk.values.tolist() == values


@pytest.mark.parametrize("start", [b"\xff\xfe\x31\x00", b"\x1f\x8b\x08\x00", b"[123"])
def test_float64_may_begin_like_a_file(start):
    body = start + struct.pack("<d", 5.0)[4:]
    assert read_chunk(body, binary=True).chunk.values[0] == pytest.approx(5, abs=1e-5)


def test_columns_are_chosen_by_name_or_number():
    body = b"t,rx,TX\n1,10,20\n2,11,21\n"
    for column in ("tx", "3"):
        reading = read_chunk(body, ColumnNames(column=column))
        assert (reading.chunk.values.tolist(), reading.columns.column, reading.columns.time_column) == (
            [20, 21],
            "TX",
            "t",
        )
    assert read_chunk(body, ColumnNames(column="rx", time_column="")).chunk.times is None


def test_bad_rows_are_named_by_line():
    rows = [f"{EPOCH},5", f"{EPOCH + 1},oops", f"{EPOCH + 2},", "soon,6", f"{EPOCH + 4}", f"{EPOCH + 5},7", "Total,18"]
    screened = read_chunk("\n".join(["time,bytes", *rows]).encode()).chunk.screened(EPOCH)
    assert [problem.partition(":")[0] for problem in screened.problems] == ["line 3", "line 5", "line 6", "line 8"]
    assert "'oops' is not a number" in screened.problems[0]
    np.testing.assert_array_equal(screened.samples.values, [5, -1, np.nan, 7])


def test_json_that_is_not_a_number_is_rejected_not_coerced():
    screened = read_chunk(b'[1, true, "x", [2], null, NaN, Infinity]').chunk.screened(EPOCH)
    np.testing.assert_array_equal(screened.samples.values, [1, -1, -1, -1, np.nan, np.nan, -1])


@pytest.mark.parametrize(
    "body", [b"[18446744073709551001, 18446744073709551008]", b"9007199254740993\n9007199254741000"]
)
def test_large_integers_stay_exact(body):
    chunk = read_chunk(body).chunk
    assert np.diff(chunk.values) + np.diff(chunk.residuals) == 7


@pytest.mark.parametrize(
    ("body", "options", "cause"),
    [
        (b"", {}, "empty"),
        (b"time,bytes\n", {}, "no rows"),
        (b"<html>502</html>", {}, "HTML"),
        (gzip.compress(b"1\n2\n", mtime=0), {}, "gzip"),
        (b'{"values": [1,', {}, "not valid JSON"),
        (b"[" * 5000, {}, "not valid JSON"),
        (b'{"value": [1]}', {}, "unknown field 'value'"),
        (b'{"values": 1}', {}, "should be an array"),
        (b"[1]", {"column": "a"}, "the body is json"),
        (b"time,rx,tx\n1,2,3", {}, "rx, tx"),
        (b"time,rx,tx\n1,2,3", {"column": "octets"}, "octets names no column.*rx, tx"),
        (b"date,clock,bytes\n2026-03-14,10:00,3", {}, "times: date, clock"),
        (b"1200,5\n980,25\n", {}, "decimal commas"),
        (b"bytes\n1200,5\n980\n1500,25\n", {}, "differ in length"),
        (b'bytes\n980\n"1,200"\n', {}, "Line 3"),
        (b"bytes\n980\n1.2 MB\n", {}, "units"),
        (b"time;bytes\n1;980\n2;1.200\n", {}, "thousands"),
        (b"time,bytes\n46095.41666667,1\n46095.42013889,2\n", {}, "spreadsheet"),
        (b"date,bytes\n20260314,1\n20260315,2\n", {}, "dates or seconds"),
        (b"when,bytes\n1773482400,1\n1773482460,2\n", {"column": "bytes"}, "when may hold times"),
        (b"2026-03-14 10:00,5" * 60, {}, "--data-binary"),
        (np.linspace(100, 2000, 100, dtype="<f4").tobytes(), {"binary": True}, "float32"),
        (np.ones(4).tobytes(), {}, "application/octet-stream"),
        (np.ones(4).tobytes()[:-1], {"binary": True}, "31 bytes"),
        (np.arange(9).tobytes(), {"binary": True}, "byte order"),
        (np.arange(9.0).astype(">f8").tobytes(), {"binary": True}, "byte order"),
    ],
)
def test_what_could_be_misread_is_refused_with_the_cause(body, options, cause):
    with pytest.raises(BadInputError, match=cause):
        read_chunk(body, ColumnNames(column=options.get("column")), binary=options.get("binary", False))


TOKENS = ["1", "2.5", "-", "e999", ",", ";", "\t", "\n", "\r", '"', " ", "#", "time", "2026-03-14", "[", "]", "9" * 400]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(TOKENS), max_size=12).map(lambda t: "".join(t).encode()) | st.binary(), st.booleans())
def test_any_bytes_give_samples_or_a_refusal(body, binary):
    with suppress(BadInputError):
        values = read_chunk(body, binary=binary).chunk.screened(EPOCH).samples.values
        assert not np.isinf(values).any()


@pytest.mark.parametrize(
    ("body", "columns"),
    [
        (b'{"times": [1, 2.5, 4], "sizes": [60, null, "70"], "clients": ["a", 7, "a"]}', {}),
        (b'{"gaps": [1, 1.5, 1.5], "sizes": [60, null, 70], "clients": ["a", "7", "a"]}', {}),
        (b"Time;Client;Bytes;port\n1;a;60;80\n2.5;7;;80\n4;a;70;443\n", {}),
        (b"gap (s),size,client\n1,60,a\n1.5,-,7\n1.5,70,a\n", {}),
        (b"src,len,at\na,60,1\n7,,2.5\na,70,4\n", {"time_column": "at", "column": "len", "client_column": "1"}),
    ],
)
def test_arrivals_read_the_same_in_each_form(body, columns):
    events = read_chunk(body, ColumnNames(**columns), arrivals=True).chunk.events
    np.testing.assert_array_equal(events.seconds if events.timed else np.cumsum(events.seconds), [1, 2.5, 4])
    np.testing.assert_array_equal(events.sizes, [60, np.nan, 70])
    assert events.clients[0] == events.clients[2] != events.clients[1]


@pytest.mark.parametrize(
    "body", [b"[1, 2.5, 4]", b"1\n2.5\n4\n", b"time\n1\n2.5\n4\n", np.array([1, 2.5, 4]).tobytes()]
)
def test_unnamed_numbers_are_the_times_of_arrivals(body):
    assert read_chunk(body, binary=True, arrivals=True).chunk.events.times.tolist() == [1, 2.5, 4]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"values": [1, 2]}', '"times"'),
        (b"[0.3, 0.1, 0.4, 0.1]", "like gaps"),
        (b"0.3\n0.1\n0.4\n0.1\n", "gap_column="),
        (b"300000\n100000\n4000000\n200000\n", "like gaps"),
        (b"time (ms),bytes\n20,60\n40,70\n", "not in seconds"),
        (b"time_us,bytes\n20,60\n40,70\n", "not in seconds"),
        (b"bytes\n60\n70\n", "Say which column"),
        (b"a,b\n1,60\n2,70\n", "Say which column.*a, b"),
        (b"time,size,bytes\n1,60,60\n", "Choose among size, bytes"),
    ],
)
def test_arrivals_that_could_be_misread_are_refused(body, cause):
    with pytest.raises(BadInputError, match=cause):
        read_chunk(body, arrivals=True)


def test_columns_that_might_be_sizes_or_clients_are_pointed_out():
    [warning] = read_chunk(b"time,octets,peer\n1,60,a\n", arrivals=True).chunk.warnings
    assert "octets, peer" in warning
