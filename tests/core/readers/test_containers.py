"""Compressed files, workbooks, Parquet, and text with control characters."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from datetime import UTC, datetime, timedelta

import cramjam
import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

import traffictwin
from tests.files import CLEAN, TIMES, VALUES, read
from traffictwin.base.errors import AmbiguousError, BadInputError, TooLargeError
from traffictwin.readers.bodies import read_body
from traffictwin.readers.limits import Limits

MOMENTS = [datetime.fromtimestamp(time, UTC) for time in TIMES]
SHEET = [["Uplink"], [], ["time", "bytes"], *zip([m.replace(tzinfo=None) for m in MOMENTS], VALUES, strict=True)]


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def with_sheet(change):
    archive, sheet = zipfile.ZipFile(io.BytesIO(workbook(a=SHEET))), "xl/worksheets/sheet1.xml"
    return zipped({name: archive.read(name) for name in archive.namelist()} | {sheet: change(archive.read(sheet))})


def parquet_of(columns, **options):
    parquet.write_table(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


PACKERS = {
    "zstd": lambda data: bytes(cramjam.zstd.compress(data)),
    "xz": lambda data: lzma.compress(data, preset=0),
    "bzip2": bz2.compress,
    "zip": lambda data: zipped({"a/": "", "a/b.csv": data, "__MACOSX/._b.csv": "x"}),
}
FILES = {name: pack(CLEAN.encode()) for name, pack in PACKERS.items()} | {
    "xlsx": workbook(notes=[["Exported", 2026]], data=[*SHEET, ["Total", 3680.75]]),
    "xlsx in gzip": gzip.compress(workbook(data=SHEET)),
    "xlsx in a zip": zipped({"a.xlsx": workbook(data=SHEET)}),
    "parquet": parquet_of({"time": pa.array(MOMENTS, pa.timestamp("ns", "Asia/Tokyo")), "bytes": VALUES}),
    "parquet nested": parquet_of(
        {"ts": TIMES, "net": [{"bytes": value} for value in VALUES], "tags": [[1], [], [2]], "host": ["a"] * 3},
        row_group_size=2,
        data_page_version="2.0",
    ),
    "colours": CLEAN.replace(",", ",\x1b[1;32m").replace("\n", "\x1b[0m\n").encode(),
    "nul bytes": CLEAN.replace("980\n", "980\n" + "\0" * 99).encode() + b"\0",
}


@pytest.mark.filterwarnings("ignore:(?s).*totals")
@pytest.mark.parametrize("case", FILES)
def test_each_gives_the_same_samples_by_every_way_in(case):
    for binary in (False, True):
        chunk = read_body(FILES[case], binary=binary, limits=Limits(2**20, 10_000))[()].chunk
        assert (chunk.values.tolist(), chunk.times.tolist()) == (VALUES, TIMES)
    (file := io.BytesIO(b"before" + FILES[case])).seek(6)
    assert traffictwin.read(file).kept_samples().values == pytest.approx(VALUES)


def test_floats_that_begin_like_a_file_are_floats():
    for signature in (b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"PAR1\x15"):
        body = signature + np.array(VALUES).tobytes()[len(signature) :]
        assert read(body, binary=True).chunk.values == pytest.approx(VALUES, rel=1e-3)


def test_a_file_that_holds_floats_as_they_are_is_not_taken_for_bare_floats():
    values = np.random.default_rng(0).lognormal(10, 1, 8640)
    # In each, the floats happen to lie at multiples of 8 bytes from the start.
    for body in (parquet_of({"bytes": values}, compression="none"), zipped({"ab": values.data}, zipfile.ZIP_STORED)):
        assert body.index(values[:2].tobytes()) % 8 == 0
        assert read(body, binary=True).chunk.values == pytest.approx(values)
        assert traffictwin.read(io.BytesIO(body)).summary().mean == pytest.approx(values.mean())


def test_a_row_that_nul_bytes_cut_into_is_rejected():
    body = "n\n" + "1000\n" * 30 + "12\0\0\0" + "34\n"
    assert read(body, binary=True).chunk.values[-1] < 0


def test_a_sheet_is_chosen_by_name():
    body = workbook(north=SHEET, south=[["bytes"], [4], [2]])
    with pytest.raises(AmbiguousError) as refusal:
        read(body)
    assert (refusal.value.parameter, refusal.value.choices) == ("sheet", ["north", "south"])
    assert read(body, sheet="South").chunk.values.tolist() == [4, 2]


def test_an_empty_cell_is_missing_and_durations_keep_their_unit():
    assert np.isnan(read(workbook(a=[*SHEET[:-1], SHEET[-1][:1]])).chunk.values[-1])
    spans = [timedelta(seconds=1.5), timedelta(minutes=2)]
    assert read(parquet_of({"duration": spans}), kind="duration").chunk.values.tolist() == [1.5, 120]


LONG = "x" * 2**21
BOMBS = {name: lambda pack=pack: pack(b"1" * 2**21) for name, pack in PACKERS.items()} | {
    "xlsx": lambda: with_sheet(lambda xml: xml + b" " * 2**21),
    "xlsx of tags": lambda: with_sheet(lambda xml: xml.replace(b"</row>", b"<c/>" * 10_000 + b"</row>")),
    "xlsx of no rows": lambda: with_sheet(lambda xml: xml.replace(b'<row r="6"', b'<row r="999999999"')),
    "parquet page": lambda: parquet_of({"n": [1], "note": [LONG]}, compression="zstd"),
    "parquet repeats": lambda: parquet_of({"n": range(99), "note": [LONG[: 2**16]] * 99}),
    "parquet rows": lambda: parquet_of({"n": np.ones(20_000, "i1")}),
}


@pytest.mark.parametrize("case", BOMBS)
def test_a_small_body_cannot_unpack_beyond_the_limits(case):
    body = BOMBS[case]()
    assert len(body) < 20_000
    with pytest.raises(TooLargeError):
        read_body(body, limits=Limits(2**20, 10_000))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "2 files"),
        (zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2), "deflate"),
        (gzip.compress(gzip.compress(gzip.compress(CLEAN.encode()))), "over and over"),
        (with_sheet(lambda xml: b'<!DOCTYPE a [<!ENTITY b "1">]>' + xml.replace(b"980", b"&b;")), "xlsx data"),
        (bytes(8000) + CLEAN.encode() * 99, "NUL bytes"),
        *((FILES[name][:-9], "cut short") for name in (*PACKERS, "xlsx", "parquet")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_opened_is_refused_with_the_cause(body, cause):
    with pytest.raises(BadInputError, match=cause):
        read(body, binary=True)


def test_the_libraries_are_imported_only_for_a_file_that_needs_them():
    code = "import sys, traffictwin; print({'openpyxl', 'pyarrow', 'defusedxml', 'backports.zstd'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
