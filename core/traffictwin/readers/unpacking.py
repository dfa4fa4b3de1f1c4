"""From a file's bytes to what is in them: gzip is undone, and text is decoded."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

from traffictwin.base.errors import BadInputError
from traffictwin.readers.limits import UNLIMITED, Limits

HEAD = 4096  # bytes; enough to know a format by
_BLOCK, _LONGEST_LINE = 2**16, 2**26  # characters
_LINES_A_ROW = 2  # empty lines cost time too
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNMARKED = {"utf-16-le": rb"(?:[\t\n\r -\xff]\0){2}", "utf-16-be": rb"(?:\0[\t\n\r -\xff]){2}"}
_UNREAD = {
    b"PK\x03\x04": "a zip archive or a workbook; send the table in it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save the table in it as CSV",
    b"\x93NUMPY": "a NumPy file; send the array's tobytes() as little-endian float64",
    b"\x0c\xa5\x01\x00": "an nfcapd file; send the output of nfdump -o csv",
    b"\x0c\xa5\x02\x00": "an nfcapd file; send the output of nfdump -o csv",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; send it plain or gzipped",
    b"\xfd7zXZ": "compressed with xz; send it plain or gzipped",
    b"BZh91AY": "compressed with bzip2; send it plain or gzipped",
    b"PAR1\x15": "Parquet; send the table as CSV",
    b"%PDF-": "a PDF; send the table as CSV",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x19\x1b-\x1f]")
# A float64 of believable size has one of these as its last byte, and seldom seven printable ones before it.
_FLOAT_LIKE = re.compile(rb"(?s)(.{7}[\x3a-\x46]){1,3}")


def _as_windows_1252(error: Any) -> tuple[str, int]:
    """Numbers and times are ASCII in every code page, so a wrongly decoded letter can only garble a name."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("traffictwin.cp1252", _as_windows_1252)


class _Gunzipped(io.RawIOBase):
    def __init__(self, file: IO[bytes], limits: Limits) -> None:
        self._file, self._limits = gzip.GzipFile(fileobj=file), limits

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._file.readinto(buffer)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise BadInputError(f"The gzip data is damaged or cut short: {error}.") from None
        self._limits.check_unpacked(self._file.tell())
        return count


def is_gzip(head: bytes | bytearray) -> bool:
    return len(head) > 10 and head.startswith(b"\x1f\x8b\x08") and head[3] < 32 and head[8] in (0, 2, 4)


def unpacked(file: io.BufferedReader, limits: Limits = UNLIMITED) -> io.BufferedReader:
    if is_gzip(file.peek(HEAD)):
        return io.BufferedReader(_Gunzipped(file, limits), 2**16)
    return file


def is_raw(head: bytes) -> bool:
    """Whether a body that was labelled as binary is bare floats rather than a file. Some senders label any file so."""
    # A float's low bytes can be anything, a file's signature included, so whole floats get the benefit of the
    # doubt: `read_float64` refuses other binary data by the numbers that it gives.
    if head.startswith(tuple(_UNREAD)):
        return len(head) % 8 == 0 and not head.startswith(b"\x93NUMPY")
    if _FLOAT_LIKE.fullmatch(head):
        return True
    if (encoding := _encoding(head)).startswith(("utf-16", "utf-32")):
        return head.count(0) < len(head) / 3 or bool(_CONTROL.search(head.decode(encoding, "replace")))
    if _CONTROL.search(head.decode("latin-1")):  # UTF-8 has the same controls, and is slow to decode from floats
        return True
    text = head.decode("utf-8", "replace")
    return text.count("\ufffd") > 0.1 * len(text) + 1


def _encoding(head: bytes) -> str:
    marked = (encoding for mark, encoding in _MARKS.items() if head.startswith(mark))
    unmarked = (name for name, pairs in _UNMARKED.items() if b"\0" in head[:2] and re.match(pairs, head))
    return next(marked, None) or next(unmarked, "utf-8")


def text_lines(file: io.BufferedReader, encoding: str | None, limits: Limits) -> Iterator[str]:
    """Whatever their line ends. A very long line comes in pieces."""
    head = file.peek(HEAD)[:HEAD]
    for signature, what in _UNREAD.items():
        if head.startswith(signature):
            raise BadInputError(f"The body is {what}.")
    if head[257:262] == b"ustar":
        raise BadInputError("The body is a tar archive; send the files in it one by one.")
    found = _encoding(head)
    encoding = encoding if encoding and found == "utf-8" else found
    start = head.decode(encoding, "replace")
    if _CONTROL.search(start):
        raise BadInputError(
            "The body is not text. Send float64 with Content-Type: application/octet-stream, and text as UTF-8."
        )
    if re.match(r"\s*<[A-Za-z!?]", start) and not re.match(r"\s*<\w+>[,;\t]", start):
        raise BadInputError("The body is HTML or XML, not samples. Check that the export did not save an error page.")
    errors = "traffictwin.cp1252" if encoding.startswith("utf-8") else "replace"
    return chain.from_iterable(_blocks(io.TextIOWrapper(file, encoding, errors), limits))


def _blocks(text: IO[str], limits: Limits) -> Iterator[list[str]]:
    fields = count = 0
    try:
        while block := text.read(_BLOCK):
            block += "" if block.endswith("\n") else text.readline(_LONGEST_LINE)
            *whole, last = block.split("\n")
            lines = [f"{line}\n" for line in whole] + [last] * bool(last)
            count += len(lines)
            if len(block) > 2 * _BLOCK or len(lines) < 16:
                limits.check_whole(len(block))
                fields += max(map(block.count, ",;|\t ")) - 100
            limits.check_rows(max(fields, count / _LINES_A_ROW))
            yield lines
    except UnicodeError as error:
        raise BadInputError(f"The text cannot be decoded: {error}. Check encoding=.") from None


def join_lines(lines: Iterator[str], limits: Limits) -> str:
    """In batches, since a list of millions of short lines takes many times their size."""
    batches, size = [], 0
    while batch := "".join(islice(lines, 100)):
        batches.append(batch)
        limits.check_whole(size := size + len(batch))
    return "".join(batches)
