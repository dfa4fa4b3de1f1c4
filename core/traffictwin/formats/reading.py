"""Reads a chunk, knowing its format by its content: `curl --data-binary` labels everything a form."""

import codecs
import re
from dataclasses import dataclass

from traffictwin.chunk import Chunk
from traffictwin.errors import BadInputError
from traffictwin.events import EventChunk
from traffictwin.formats.columns import ColumnNames
from traffictwin.formats.float64 import read_float64
from traffictwin.formats.json_chunk import read_json, read_json_arrivals
from traffictwin.formats.table import TextTable, read_arrivals, read_samples

_UNNAMED = ColumnNames()
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNREAD = {
    b"\x1f\x8b\x08": "gzip data; decompress it first",
    b"PK\x03\x04": "a zip archive or a workbook; save the table in it as CSV",
    b"\xd4\xc3\xb2\xa1": "a packet capture; send its sizes or rates as CSV",
    b"\x4d\x3c\xb2\xa1": "a packet capture; send its sizes or rates as CSV",
    b"\x0a\x0d\x0d\x0a": "a packet capture; send its sizes or rates as CSV",
    b"\x93NUMPY": "a NumPy file; send the array's tobytes() as little-endian float64",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x19\x1b-\x1f]")
# A float64 of believable size has one of these as its last byte, and seldom seven printable ones before it.
_FLOAT_LIKE = re.compile(rb"(?s)(.{7}[\x3a-\x46]){1,3}")


@dataclass(frozen=True)
class Reading:
    chunk: Chunk | EventChunk
    format: str
    columns: ColumnNames = _UNNAMED
    """Those that were read, if the body was a table."""


def read_chunk(
    body: bytes, columns: ColumnNames = _UNNAMED, *, binary: bool = False, arrivals: bool = False
) -> Reading:
    """`binary` says that the sender labelled the body application/octet-stream, which some do to any file."""
    if not body:
        raise BadInputError('The body is empty. Send JSON such as {"values": [1, 2]}, CSV, or float64.')
    if binary and not _is_file(body):
        numbers = read_float64(body)
        reading = Reading(EventChunk.of_bare_numbers(numbers.values) if arrivals else numbers, "f64")
    elif (text := _decode(body)).lstrip().startswith(("{", "[")):
        reading = Reading(read_json_arrivals(text) if arrivals else read_json(text), "json")
    else:
        chunk, found = (read_arrivals if arrivals else read_samples)(TextTable(text), columns)
        return Reading(chunk, "csv", found)
    if given := [role for role, name in columns if name is not None]:
        raise BadInputError(f"{given[0]} chooses from a table, but the body is {reading.format}.")
    return reading


def _is_file(body: bytes) -> bool:
    """Whether a body labelled as binary is something other than raw floats."""
    # A float's low bytes can be anything, a file's signature included, so whole floats get the benefit of the
    # doubt: `read_float64` refuses other binary data by the numbers that it gives.
    if body.startswith(tuple(_UNREAD)):
        return len(body) % 8 != 0 or body.startswith(b"\x93NUMPY")
    head = body[:4096]
    if _FLOAT_LIKE.fullmatch(head):
        return False
    if body.startswith(tuple(_MARKS)):
        return head.count(0) >= len(head) / 3 and not _CONTROL.search(head.decode(_encoding(body), "replace"))
    text = head.decode("utf-8", "replace")
    return not _CONTROL.search(text) and sum(c.isascii() for c in text) >= 0.9 * len(text) - 1


def _encoding(body: bytes) -> str:
    return next((encoding for mark, encoding in _MARKS.items() if body.startswith(mark)), "utf-8-sig")


def _decode(body: bytes) -> str:
    for signature, what in _UNREAD.items():
        if body.startswith(signature):
            raise BadInputError(f"The body is {what}.")
    # Numbers and times are ASCII in every code page, so a wrongly decoded letter can only garble a name.
    text = body.decode(_encoding(body), "replace")
    if _CONTROL.search(text, 0, 4096):
        raise BadInputError(
            "The body is not text. Send float64 with Content-Type: application/octet-stream, and text as UTF-8."
        )
    if text.lstrip().startswith("<"):
        raise BadInputError("The body is HTML or XML, not samples. Check that the export did not save an error page.")
    return text
