"""Logs and other text without a header, whose lines have the pattern of a known tool."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from traffictwin.readers.columns.tools import TOOLS, Tool
from traffictwin.readers.options import COLUMN_OPTIONS, FileOptions
from traffictwin.readers.tables.table import FIELDS_A_PART, FileTable

_LINES_TRIED, _MOST_KEYS, _LONGEST_LINE = 50, 20, 2**16
_FEWEST_SPACES = 4
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*+"')
_REQUEST = re.compile(r'[^"]*+"([A-Z][A-Z-]*+ ++(?:[^\s"\\]|\\.)++)')
_ESCAPE = re.compile(r'\\(?:x([0-9a-fA-F]{2})|(["\\]))')
_LAST_NUMBER = re.compile(r'[\s=]("?)(\d[^\s"=]*)\1\s*$')


def find_log(head: list[str], options: FileOptions) -> Tool | None:
    if all(line.count(" ") < _FEWEST_SPACES for line in head[:_LINES_TRIED]):  # spares most tables the patterns
        return None
    # Columns that are given by number are the fields of a line as a text table has them.
    by_number = any(re.fullmatch(r"[\d,]+", getattr(options, name) or "") for name in COLUMN_OPTIONS)
    for tool in TOOLS:
        if not tool.line or (tool.mark and not re.search(tool.mark, "".join(head[:2]))):
            continue
        lines = [line for _, line in islice(_numbered(head, tool), _LINES_TRIED)]
        if 2 * sum(bool(re.match(tool.line, line)) for line in lines) >= max(len(lines), 1):
            return None if by_number and tool.records and tool.format != "access-log" else tool
    return None


def read_log(lines: Iterable[str], tool: Tool, *, paths: bool = False) -> Iterator[FileTable]:
    """With `paths`, a log of requests has a last column of their methods and targets."""
    pattern, numbered, keys = re.compile(tool.line), _numbered(lines, tool), None
    unread = ("",) * pattern.groups
    while part := list(islice(numbered, FIELDS_A_PART // max(pattern.groups, 10))):
        rows = [found.groups() if (found := pattern.match(line)) else unread for _, line in part]
        numbers = [number for number, _ in part]
        faults = {
            n: "it is not like the log's other lines" for n, row in zip(numbers, rows, strict=True) if row is unread
        }
        columns: dict[str, Sequence[str]] = dict(zip(pattern.groupindex, zip(*rows, strict=True), strict=True))
        if tool.records == "requests":  # a reply without a body
            columns["bytes"] = ["0" if size == "-" else size for size in columns["bytes"]]
        if rests := columns.get("extra"):
            keys = [key for key in _keys(rests) if key not in columns] if keys is None else keys
            columns |= {
                key: _fields(re.compile(rf'^(?:{_QUOTED.pattern}|[^"])*?\s{key}=("?)([^\s"]*)'), rests) for key in keys
            }
            columns["extra"] = _fields(_LAST_NUMBER, [rest[-100:] for rest in rests])
        if paths and tool.records == "requests" and tool.format != "squid":  # whose URLs are of other sites
            columns["path"] = [_request(line) for _, line in part]
        yield FileTable(tool.format, list(columns), list(columns.values()), numbers, faults=faults, tool=tool)


def _request(line: str) -> str:
    """Servers write a quote as \\" and an odd byte as \\xe9, which a URL has as %22 and %E9."""
    if not (found := _REQUEST.match(line)):
        return "OTHER *"
    return _ESCAPE.sub(lambda escape: f"%{(escape[1] or escape[2].encode().hex()).upper()}", found[1])


def _numbered(lines: Iterable[str], tool: Tool) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines, 1):
        line = line[:_LONGEST_LINE].lstrip("\ufeff")
        if line.strip(" \t\n\x1a") and not line.startswith("#") and not (tool.skip and re.match(tool.skip, line)):
            yield number, line


def _keys(rests: Sequence[str]) -> list[str]:
    """Servers are often set to end a line with fields such as `rt=0.25`."""
    found = (key for rest in rests[:_LINES_TRIED] for key in re.findall(r"\s(\w{1,40})=", _QUOTED.sub("", rest[:2000])))
    return list(dict.fromkeys(found))[:_MOST_KEYS]


def _fields(pattern: re.Pattern[str], rests: Sequence[str]) -> list[str]:
    return [found[2] if (found := pattern.search(rest)) else "" for rest in rests]
