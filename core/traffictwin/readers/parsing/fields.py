"""What one field looks like."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from traffictwin.base.units import parse_unit
from traffictwin.readers.parsing.dates import split_moment

Look = Literal["empty", "number", "date", "word"]

_EMPTY = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "nil"}) | {
    "(empty)",
    "\\n",
    "undefined",
    "no data",
    "#nv",
}
_PLAIN = str.maketrans({"−": "-", "’": "'", "\ufeff": None, "\u200b": None, "\u200e": None, "\u200f": None})
_DIGITS = r"\d{1,3}(?:[.,' ]\d\d)*(?:[.,' ]\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+"
NUMBER = re.compile(rf"(?P<digits>[-+]?(?:{_DIGITS}))(?P<exponent>[eE][-+]?\d+)? *(?P<unit>[^\W\d_][^\d.,;:|\t]*|%)?")
_EPOCH = re.compile(r"([6-9]\d{8}|[12]\d{9})(\d{3}){0,3}([.,]\d*)?|1[.,]\d+[eE]\+?(0?9|12|15|18)")
_CLOCKED = re.compile(r"(?:(\d{1,6})(?: days?,? |\.))?(\d{1,6}):(\d\d):(\d\d(?:[.,]\d+)?)")
_PART = re.compile(r"(\d{1,9}(?:\.\d+)?) ?([^\W\d_]+) ?")
_LONGEST = 100


def plain(text: str) -> str:
    """Without padding, typographic forms, or the marks by which a spreadsheet keeps a number as text."""
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_PLAIN)).strip()
    if text.startswith(("'", '="')):
        return text.removeprefix("=").strip("'\"")
    return text


def is_empty(text: str) -> bool:
    return plain(text).lower() in _EMPTY


def is_epoch(text: str) -> bool:
    """Whether it could be a time since 1989, in seconds or a finer unit."""
    return bool(_EPOCH.fullmatch(text.strip()))


def elapsed_seconds(text: str) -> float | None:
    """Of a duration such as `0 days 00:01:30` or `1m30s`."""
    if found := _CLOCKED.fullmatch(text):
        return ((int(found[1] or 0) * 24 + int(found[2])) * 60 + int(found[3])) * 60 + float(found[4].replace(",", "."))
    if len(text) > _LONGEST or not text or _PART.sub("", text):
        return None
    parts = [(float(number), parse_unit(name)) for number, name in _PART.findall(text)]
    seconds = [number * unit.factor for number, unit in parts if unit and unit.base == "seconds"]
    return sum(seconds) if len(seconds) == len(parts) else None


def look(text: str) -> Look:
    return _look(plain(text)) if len(text) <= _LONGEST or len(text.strip()) <= _LONGEST else "word"


@lru_cache(maxsize=4096)
def _look(text: str) -> Look:
    if text.lower() in _EMPTY:
        return "empty"
    if found := NUMBER.fullmatch(text):
        unit = found["unit"]
        if not unit or unit == "%" or parse_unit(unit) or re.search(r"\d [\w/]{1,12}$", text):
            return "number"
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return "number"
    return "date" if split_moment(text) else "word" if elapsed_seconds(text) is None else "number"
