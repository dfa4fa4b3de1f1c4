"""What programs send: JSON chunks and float64; and what is no file of samples at all."""

import bz2
import gzip
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.catalogue import EPOCH
from tests.files import CLEAN, TIMES, VALUES, read, screened
from traffictwin import BadInputError
from traffictwin.base.errors import TooLargeError
from traffictwin.readers.bodies import read_body
from traffictwin.readers.limits import Limits


@pytest.mark.parametrize(
    "times", ['[1773482400, "2026-03-14T10:05:00Z", 1773483000]', "[1773482400000, 1773482700000, 1773483000000]"]
)
def test_a_json_chunk_takes_times_in_any_form(times):
    chunk = read(f'{{"values": [1200.5, "980", 1500.25], "times": {times}}}').chunk
    assert (chunk.values.tolist(), chunk.times.tolist()) == (VALUES, TIMES)


@settings(max_examples=300)
@given(st.lists(st.floats(1e-12, 1e15) | st.just(0.0), min_size=1, max_size=40))
def test_float64_is_never_taken_for_text(values):
    assert read(np.array(values, "<f8").tobytes(), binary=True).chunk.values.tolist() == values


@pytest.mark.parametrize("start", [b"\xff\xfe\x31\x00", b"\x1f\x8b\x08\x00", b"[123", b"\xd4\xc3\xb2\xa1", b"1\0" * 2])
def test_float64_may_begin_like_a_file(start):
    body = start + struct.pack("<2d", 5.0, 7.1)[4:]
    assert read(body, binary=True).chunk.values == pytest.approx([5, 7.1], abs=1e-5)


def test_float64_may_be_gzipped():
    assert read(gzip.compress(np.array(VALUES).tobytes()), binary=True).chunk.values.tolist() == VALUES


def test_json_that_is_not_a_number_is_rejected_not_coerced():
    values = screened('[1, true, "x", [2], null, NaN, Infinity]').samples.values
    np.testing.assert_array_equal(values, [1, -1, -1, -1, np.nan, np.nan, -1])


@pytest.mark.parametrize(
    "body",
    [
        "[18446744073709551001, 18446744073709551008]",
        '["18446744073709551001", "18446744073709551008"]',
        "9007199254740993\n9007199254741000",
        'octets\n"9,007,199,254,740,993"\n"9,007,199,254,741,000"',
        '{"n": 9007199254740993}\n{"n": 9007199254741000}',
    ],
)
def test_large_integers_stay_exact(body):
    chunk = read(body).chunk
    assert np.diff(chunk.values) + np.diff(chunk.residuals) == 7


def test_gzip_stops_at_its_limit():
    with pytest.raises(TooLargeError, match="unpacks to more than 100000"):
        read_body(gzip.compress(b"1\n" * 100_000), limits=Limits(unpacked=100_000))


@pytest.mark.parametrize(
    "rows",
    [
        lambda n: b"1\n" * n,
        lambda n: b"1\n" + b"\n" * (3 * n // 2),
        lambda n: b"1 " * n,
        lambda n: b"[" + b"1,\n" * n + b"1]",
        lambda n: b'{"data": [' + b'{"a": 1},' * (n // 6) + b'{"a": 1}]}',
        lambda n: b'{"a": 1}\n' * n,
        lambda n: np.ones(n).tobytes(),
    ],
    ids=["lines", "empty-lines", "one-line", "array", "document", "ndjson", "f64"],
)
def test_rows_are_limited_in_each_form(rows):
    assert read_body(rows(19_000), binary=True, limits=Limits(rows=20_000))
    with pytest.raises(TooLargeError, match="20000 rows"):
        read_body(rows(40_000), binary=True, limits=Limits(rows=20_000))


@pytest.mark.parametrize("form", ["{0}\n{0}", "[{0}, {0}]"])
def test_records_are_limited_in_depth(form):
    body = form.format('{"a":' * 9 + "1" + "}" * 9).encode()
    assert read_body(body, limits=Limits(depth=9))
    with pytest.raises(BadInputError, match="nested more than 8"):
        read_body(body, limits=Limits(depth=8))


@pytest.mark.parametrize(
    ("body", "query", "cause"),
    [
        (b"", {}, "empty"),
        (b"<html>502</html>", {}, "HTML"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "cut short"),
        (bz2.compress(CLEAN.encode())[:-9], {}, "bzip2"),
        (b"PK\x03\x04abc", {"binary": True}, "zip data is damaged"),
        (b'{"values": [1,', {}, "not valid JSON"),
        (b"[" * 5000, {}, "not valid JSON"),
        (b'{"values": [1], "time": [1]}', {}, "unknown field 'time'"),
        (b'{"error": "Bad gateway", "took": 5}', {}, "one record with no time"),
        (b'{"values": 1}', {}, "should be an array"),
        (b'{"values": ["1 kB"]}', {}, "plain numbers"),
        (b"[1]", {"column": "a"}, "the body is json"),
        (np.linspace(100, 2000, 100, dtype="<f4").tobytes(), {"binary": True}, "float32"),
        (np.ones(4).tobytes(), {}, "application/octet-stream"),
        (np.ones(4).tobytes()[:-1], {"binary": True}, "31 bytes"),
        (np.arange(9).tobytes(), {"binary": True}, "byte order"),
        (np.arange(9.0).astype(">f8").tobytes(), {"binary": True}, "byte order"),
        (b'{"values": [1, 2]}', {"kind": "arrivals"}, '"times"'),
        (b"[0.3, 0.1, 0.4, 0.1]", {"kind": "arrivals"}, "like gaps"),
    ],
)
def test_what_could_be_misread_is_refused_with_the_cause(body, query, cause):
    with pytest.raises(BadInputError, match=cause):
        read(body, **query)


@pytest.mark.parametrize(
    "body", [b"[1, 2.5, 4]", b"1\n2.5\n4\n", b"time\n1\n2.5\n4\n", np.array([1, 2.5, 4]).tobytes()]
)
def test_unnamed_numbers_are_the_times_of_arrivals(body):
    assert read(body, binary=True, kind="arrivals").chunk.events.times.tolist() == [1, 2.5, 4]


def test_a_single_time_in_milliseconds_among_seconds_is_rejected():
    [problem] = screened(f'{{"values": [1, 2, 3], "times": [{EPOCH}, {EPOCH + 1}, {EPOCH * 1000}]}}').problems
    assert problem.startswith("index 2")
