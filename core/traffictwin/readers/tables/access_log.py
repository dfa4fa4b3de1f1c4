"""Web servers' access logs, in the Common or Combined format."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from traffictwin.readers.tables.table import FIELDS_A_PART, FileTable

_NAMES = ["client", "time", "method", "status", "bytes", "extra"]
_LINE = re.compile(r'([^\[]*) \[([^\]]{10,40})\] "([A-Z]*+).*?(?<!\\)" (\d{3}|-) (\d+|-)(?!\S)(.*)')
_UNREAD = ("",) * len(_NAMES)


def is_access_log(head: list[str]) -> bool:
    lines = [line for line in head if line.strip() and not line.startswith("#")][:50]
    return 2 * sum(bool(_LINE.match(line)) for line in lines) >= max(len(lines), 1)


def read_access_log(lines: Iterable[str]) -> Iterator[FileTable]:
    numbered = ((n, line) for n, line in enumerate(lines, 1) if line.strip(" \t\n\x1a") and not line.startswith("#"))
    while part := list(islice(numbered, FIELDS_A_PART // len(_NAMES))):
        rows = [_row(line) for _, line in part]
        numbers = [number for number, _ in part]
        faults = {n: "it is not an access log's line" for n, row in zip(numbers, rows, strict=True) if row is _UNREAD}
        yield FileTable("access-log", _NAMES, list(zip(*rows, strict=True)), numbers, faults=faults)


def _row(line: str) -> tuple[str, ...]:
    found = _LINE.match(line)
    if not found:
        return _UNREAD
    who, time, method, status, size, rest = found.groups()
    # A virtual host may come before the client. Servers are often set to end the line with the time taken.
    client, extra = who.split()[-3:][:1] or [""], rest.rpartition('"')[2].replace("=", " ").split()[-1:] or [""]
    return client[0].lstrip("\ufeff"), time, method, status, "0" if size == "-" else size, extra[0]
