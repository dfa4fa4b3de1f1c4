"""What is too large is refused before it is parsed, and what only looks so is not."""

import gzip
import io
import json

import openpyxl
import pytest

from tests.files import frame, pcap
from traffictwin.base.errors import TooLargeError
from traffictwin.readers import counting
from traffictwin.readers.bodies import read_body
from traffictwin.readers.limits import Limits
from traffictwin.readers.probes import batch, line_protocol
from traffictwin.readers.tabular import TabularFile

ROWS = 20_000
LOG = b'10.0.0.1 - - [14/Mar/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 5123\n'


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"bytes\n" + b"1234\n" * 600_001, "rows"),
        (gzip.compress(b"bytes\r\n" + b"1234\r\n" * 600_001), "rows"),
        ((b"1," * 39 + b"1\n") * 150_001, "rows"),
        (gzip.compress(LOG * 300_000), "unpacks"),
        (b"[\n" + b'{"bytes": 1234},\n' * 600_001 + b"{}]", "rows"),
        (gzip.compress(pcap([(0, 60, frame(bytes(4), 60))] * 340_000), 1), "unpacks"),
    ],
    ids=["rows", "packed rows", "wide rows", "packed log", "json records", "packed capture"],
)
def test_no_column_of_a_body_that_is_too_large_is_read(monkeypatch, body, cause):
    monkeypatch.delattr(TabularFile, "parts")
    with pytest.raises(TooLargeError, match=cause):
        read_body(body, limits=Limits(2**24, 600_000))


@pytest.mark.parametrize(
    "body",
    [
        b"A title\n\nbytes\n" + b"1234\n" * ROWS,
        b"bytes\r\n" + b"1234\r\n" * ROWS + b"\r\n# the end\r\n" * 100,
        ("bytes\n" + "1234\n" * ROWS).encode("utf-16"),
        b"[\n" + b",\n".join([b'{"bytes": 1234}'] * ROWS) + b"\n]",
    ],
    ids=["title", "comments", "utf-16", "json"],
)
def test_a_table_of_just_the_most_rows_is_read(body):
    limits = Limits(rows=ROWS * (6 if body.startswith(b"[") else 1))  # JSON's brackets and names count too
    assert len(read_body(body, limits=limits)[()].chunk) == ROWS


@pytest.mark.parametrize("block", [1, 7, 2**18])
@pytest.mark.parametrize("indent", [None, 1])
def test_json_records_are_counted_exactly_whatever_they_hold(monkeypatch, block, indent):
    monkeypatch.setattr(counting, "_BLOCK", block)
    records = [{"a": {"b": [{}, []]}}, {"}": '"},{"'}, {"a": "\\", "b": '\\"]]', "c": "é\n"}, [1, [2]]] * 5
    body = json.dumps(records, indent=indent).encode()
    counting.count_lines(body, Limits(rows=len(records)))
    with pytest.raises(TooLargeError, match="rows"):
        counting.count_lines(body, Limits(rows=len(records) - 1))


def test_a_workbook_that_is_too_large_is_not_opened(monkeypatch):
    book = openpyxl.Workbook()
    for row in range(1001):
        book.active.append([row])
    book.save(file := io.BytesIO())
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(TooLargeError, match="rows"):
        read_body(file.getvalue(), limits=Limits(rows=1000))


@pytest.mark.parametrize(
    ("lines", "samples"),
    [
        ("m v=1 1\n", 1),
        ("m,a=b,c=d x=1,y=2,z=3 1\r\n", 3),
        ('  m\\ n,a=b\\ c,d=e\\=f x=1,s="a=b \\" c=d\ne=f",y=2 1\n\n# a b=c\n', 3),
        ("m v=1 1\nunreadable\n", 2),
    ],
)
def test_line_protocol_is_counted_as_it_would_be_parsed(monkeypatch, lines, samples):
    for module in (batch, line_protocol):
        monkeypatch.setattr(module, "MOST_SAMPLES", 100 * samples)
    line_protocol.read_line_protocol(100 * lines.encode(), 2**20, "s", 1e9)
    monkeypatch.setattr(line_protocol, "_LINE", None)
    with pytest.raises(TooLargeError, match="samples"):
        line_protocol.read_line_protocol(101 * lines.encode(), 2**20, "s", 1e9)
