"""InfluxDB's line protocol: `measurement,tag=value field=1i,other=2.5 1773482400000000000`. Each field is a series."""

import re
from collections.abc import Iterator
from functools import lru_cache

from traffictwin.base.errors import BadInputError
from traffictwin.readers.limits import Limits
from traffictwin.readers.probes.batch import MOST_SAMPLES, Batch, check_samples, exact_number
from traffictwin.readers.probes.packing import text_of
from traffictwin.readers.probes.series import MOST_REMEMBERED, SHORT_SERIES, Labels, ProbeSeries, sorted_labels

_NANOSECONDS = {"ns": 1, "n": 1, "us": 1000, "u": 1000, "ms": 10**6, "s": 10**9, "m": 60 * 10**9, "h": 3600 * 10**9}
_YEAR = 365 * 86_400


def _token(delimiters: str) -> str:
    """A delimiter after a backslash is text. Any other backslash is itself, as Telegraf does not escape them."""
    return rf"[^{delimiters}\r\n]+(?:(?<=\\)[{delimiters}][^{delimiters}\r\n]*)*+(?<!\\)"


_KEY = _token(" ,=")
_TAG = re.compile(rf",({_KEY})=({_token(' ,')}|)")
_FIELD = re.compile(rf'({_KEY})=("[^"\\]*(?:\\[\s\S][^"\\]*)*+"|[^\s,"]+)')  # a string may run over several lines
_UP_TO_A_BOUND = "{0,10000}"  # the matcher keeps about a kilobyte for each tag or field of a line
_END = r"(?:\r\n?|\n|\Z)"
_LINE = re.compile(
    rf"[ \t]*(?![ \t])(?:(?:#[^\r\n]*)?{_END}"
    rf"|(?P<key>(?P<measurement>{_token(' ,')})(?P<tags>(?:{_TAG.pattern}){_UP_TO_A_BOUND}))"
    rf" +(?P<fields>{_FIELD.pattern}(?:,{_FIELD.pattern}){_UP_TO_A_BOUND})"
    rf"(?: +(?P<time>-?[0-9]{{1,19}}))?[ \t]*{_END}"
    rf"|(?P<unreadable>[^\r\n]+){_END})"
)
_LINE_END = re.compile(r"\r\n?|\n")
_ESCAPE = re.compile(r"\\([ ,=])")
_NUMBER = re.compile(r"(-?[0-9]+)[iu]|([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_NOT_FIELDS = (  # escapes, strings, and comments, empty lines and indents
    (re.compile(rb'\\[ ="\\]'), b""),
    (re.compile(rb'="[^"]*"'), b"="),
    (re.compile(rb"\n(?:\s|#[^\n]*)++"), b"\n"),
)
_NOT_SYNTAX = bytes(set(range(256)) - set(b"\n ="))
_BOOLEANS = {"t", "true", "f", "false"}
_UNREADABLE = "it should read `measurement,tag=value field=1 time`"


def read_line_protocol(body: bytes, limit: int, precision: str, now: float) -> Batch:
    """`limit` is the most bytes that the body may unpack to. A line without a time is given `now`."""
    if precision not in _NANOSECONDS:
        raise BadInputError(f"precision should be ns, us, ms, s, m or h, not {precision[:20]!a}.")
    batch, any_readable = Batch(), False
    known: dict[tuple[str, str], ProbeSeries] = {}
    for number, line in _lines(text_of(body, limit)):
        if line["unreadable"]:
            batch.drop(f"line {number}", _UNREADABLE, example=line["unreadable"])
            continue
        any_readable, key, fields = True, line["key"], _FIELD.findall(line["fields"])
        try:
            time = _seconds(int(line["time"]), precision, now) if line["time"] else now
            for field, _ in fields:
                if (key, field) not in known:
                    make = _remembered if len(key) + len(field) <= SHORT_SERIES else _series
                    known[key, field] = make(line["measurement"], line["tags"], field)
        except ValueError as error:
            batch.drop(f"line {number}", str(error), len(fields))
            continue
        for field, text in fields:
            name = batch.enter(known[key, field])
            if found := _NUMBER.fullmatch(text):
                batch.add(name, exact_number(found[1] or found[2]), time)
            elif text[0] == '"' or text.lower() in _BOOLEANS:
                batch.drop(name, "strings and booleans are not traffic")
            else:
                batch.drop(name, "the value is not a number", example=text)
    if batch.dropped and not any_readable:
        raise BadInputError(f"No line of the body is in InfluxDB's line protocol; {batch.problems[_UNREADABLE]}.")
    return batch


def _lines(text: str) -> Iterator[tuple[int, re.Match[str]]]:
    """With their numbers, but for comments and blank ones."""
    number = 1
    Limits(rows=2 * MOST_SAMPLES).check_rows(max(text.count("\n"), text.count("\r")))
    if len(text) > MOST_SAMPLES:
        check_samples(_count_samples(text))
    for line in _LINE.finditer(text):
        if line["key"] or line["unreadable"]:
            yield number, line
        number += len(_LINE_END.findall(line[0])) if '"' in line[0] else 1


def _count_samples(text: str) -> int:
    """Without parsing: the fields, and one for each line that has none, since it too is reported."""
    if text.count("=") + text.count("\n") + text.count("\r") < MOST_SAMPLES:
        return 0
    data = b"\n" + text.encode(errors="replace").replace(b"\r", b"\n")
    for ignored, stand_in in _NOT_FIELDS:
        data = ignored.sub(stand_in, data)
    lines = data.count(b"\n") - data.endswith(b"\n")
    # With only spaces and equals signs left, a line's tags are the signs before its first space.
    return max(lines, re.sub(rb"\n=+", b"", data.translate(None, _NOT_SYNTAX)).count(b"="))


def _series(measurement: str, tags: str, field: str) -> ProbeSeries:
    return ProbeSeries((_unescaped(measurement), _unescaped(field)), _tags(tags))


_remembered = lru_cache(MOST_REMEMBERED)(_series)


@lru_cache(1)  # a line's fields share its tags
def _tags(text: str) -> Labels:
    return sorted_labels((_unescaped(tag), _unescaped(value)) for tag, value in _TAG.findall(text))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _seconds(stamp: int, precision: str, now: float) -> float:
    seconds = stamp * _NANOSECONDS[precision] / 10**9
    if not _YEAR < seconds < now + _YEAR:
        # Seconds that are taken for nanoseconds fall on the first day of 1970, which nothing later would question.
        for other in ("s", "ms", "us", "ns"):
            if now - 10 * _YEAR < stamp * _NANOSECONDS[other] / 10**9 < now + _YEAR:
                raise ValueError(f"the time is not in {precision}; add precision={other} to the URL")
    return seconds
