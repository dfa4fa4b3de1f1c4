"""From a file's bytes to its lines of text."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

from traffictwin.base.errors import BadInputError
from traffictwin.readers.limits import Limits
from traffictwin.readers.signatures import HEAD, UNREAD, are_floats, container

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
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x19\x1b-\x1f]")
_COLOUR = re.compile(r"\x1b(\[[\d;?]{0,40}[A-Za-z]|\(B)")
_BETWEEN_LINES = re.compile(r"(?m)^\0+")  # as a crash or a rotation leaves them in a log
# A float64 of believable size has one of these as its last byte, and seldom seven printable ones before it.
_FLOAT_LIKE = re.compile(rb"(?s)(.{7}[\x3a-\x46]){1,3}")


def _as_windows_1252(error: Any) -> tuple[str, int]:
    """Numbers and times are ASCII in every code page, so a wrongly decoded letter can only garble a name."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("traffictwin.cp1252", _as_windows_1252)


def is_raw(head: bytes) -> bool:
    """Whether a body that was labelled as binary is bare floats rather than a file. Some senders label any file so."""
    if container(head):
        return False
    for signature in filter(head.startswith, UNREAD):  # a float's low bytes can look like a short one
        return len(signature) < 6 and len(head) % 8 == 0 and are_floats(head)
    if _FLOAT_LIKE.fullmatch(head):
        return True
    if (encoding := _encoding(head)).startswith(("utf-16", "utf-32")):
        return head.count(0) < len(head) / 3 or bool(_CONTROL.search(head.decode(encoding, "replace")))
    if _CONTROL.search(head.decode("latin-1")):  # UTF-8 has the same controls, and is slow to decode from floats
        return not is_marred_text(head)
    text = head.decode("utf-8", "replace")
    return text.count("\ufffd") > 0.1 * len(text) + 1


def is_marred_text(head: bytes) -> bool:
    """Whether these are lines whose only control characters are colour codes and NUL bytes."""
    if are_floats(head) or not re.search(rb"[\n\r]", head) or not re.search(rb"[^\0]{8}", head):
        return False
    whole = re.sub(r"\x1b[\[\d;]*$", "", head.decode("latin-1"))  # the head may end within a code
    return not _CONTROL.search(_COLOUR.sub("", whole).replace("\0", ""))


def _encoding(head: bytes) -> str:
    marked = (encoding for mark, encoding in _MARKS.items() if head.startswith(mark))
    unmarked = (name for name, pairs in _UNMARKED.items() if b"\0" in head[:2] and re.match(pairs, head))
    return next(marked, None) or next(unmarked, "utf-8")


def text_lines(file: io.BufferedReader, encoding: str | None, limits: Limits) -> Iterator[str]:
    """Whatever their line ends. A very long line comes in pieces."""
    head = file.peek(HEAD)[:HEAD]
    for signature, what in UNREAD.items():
        if head.startswith(signature):
            raise BadInputError(f"The body is {what}.")
    if head[257:262] == b"ustar":
        raise BadInputError("The body is a tar archive; send the files in it one by one.")
    found = _encoding(head)
    encoding = encoding if encoding and found == "utf-8" else found
    start = head.decode(encoding, "replace")
    if _CONTROL.search(start) and not is_marred_text(head if encoding == "utf-8" else start.encode()):
        raise BadInputError(
            "The body is not text: it has NUL bytes or other control characters. Send float64 with Content-Type: "
            "application/octet-stream, and text as UTF-8."
        )
    errors = "traffictwin.cp1252" if encoding.startswith("utf-8") else "replace"
    return chain.from_iterable(_blocks(io.TextIOWrapper(file, encoding, errors), limits))


def _blocks(text: IO[str], limits: Limits) -> Iterator[list[str]]:
    fields = count = 0
    try:
        while block := text.read(_BLOCK):
            block += "" if block.endswith("\n") else text.readline(_LONGEST_LINE)
            if "\x1b" in block or "\0" in block:
                block = _BETWEEN_LINES.sub("", _COLOUR.sub("", block))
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
