"""Takes one written date apart. Which of its numbers is the day is left for the whole column to settle."""

import re
from dataclasses import dataclass
from functools import lru_cache

from traffictwin.readers.parsing.zones import HOURS_AHEAD

_MONTHS = {
    name: month
    for month, names in enumerate(
        (
            "january januar jänner janvier enero gennaio janeiro januari",
            "february februar février febrero febbraio fevereiro februari",
            "march märz mrz mars marzo março maart mrt",
            "april avril abril aprile",
            "may mai mayo maggio maio mei maj",
            "june juni juin junio giugno junho",
            "july juli juillet julio luglio julho",
            "august août agosto augustus",
            "september septembre septiembre settembre setembro",
            "october oktober octobre octubre ottobre outubro",
            "november novembre noviembre novembro",
            "december dezember décembre diciembre dicembre dezembro",
        ),
        1,
    )
    for whole in names.split()
    for name in (whole[:3], whole[:4], whole)
    if name != "jui"
}
_CLOCK = re.compile(
    r"(?i)(?:(上午|午前|오전)|(下午|午後|오후))? ?(?<![\d+])(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)?(?!\d)"
    r"(?: ?([ap])\.? ?m\b\.?)?"
)
_OTHER_CLOCKS = (
    re.compile(r"(\d{8})[T_ -]?(\d\d)(\d\d)(\d\d)?(?!\d)"),
    re.compile(r"(\d{1,4}[./-]\d\d?[./-]\d{1,4}\.?),?[T_ -](?:klo )?(\d\d?)[.h-]?(\d\d)(?:[.-]?(\d\d))?(?!\d)"),
)
_RANGE_END = re.compile(r" - \d\d?:\d\d:\d\d( [AP]M)?$")
_OFFSET = re.compile(r"(?i) ?(?:utc|gmt)?([+-])(\d\d?)(?::?(\d\d))?(?!\d)")
_ZONE = r"[A-Z]{1,5}|z|utc|gmt|[A-Z]\w+/[\w/]+"
_WORD = re.compile(r"[^\W\d_]+")
_BETWEEN = re.compile(r"[\w ,./:@-]*")
_NUMERIC = re.compile(r"(\d{1,4}) ?[./年년-] ?(\d\d?) ?[./月월-] ?(\d{1,4})|(\d{4})(\d\d)(\d\d)")


@dataclass(frozen=True)
class Day:
    """All of a written time but its clock."""

    numbers: tuple[int, ...]
    """Year, month and day if `settled`, with 0 for no year; else as written. Empty where there is only a clock."""
    settled: bool = True
    separator: str = ""
    offset: int | None = None
    """Seconds ahead of UTC."""
    unknown_zone: str = ""


def split_moment(text: str) -> tuple[Day, float] | None:
    """The day, and the seconds since its midnight; None if this is no date or time of day."""
    text = _RANGE_END.sub("", text) if " - " in text and text.count(":") > 2 else text
    clock = _CLOCK.search(text)
    if not clock or (clock.start() and text[clock.start() - 1] == "-" and text.count("-") != 3):
        for other in _OTHER_CLOCKS:
            if found := other.match(text):
                text = f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}{text[found.end() :]}"
                clock = _CLOCK.search(text)
                break
    if not clock:
        day = _day(text, "")
        return (day, 0.0) if day and day.numbers[:1] not in ((), (0,)) else None
    day = _day(text[: clock.start()], text[clock.end() :])
    morning, afternoon, hours, minutes, seconds, fraction, half = clock.groups()
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    if morning or afternoon or half:
        hour = hour % 12 + (12 if afternoon or half in ("p", "P") else 0)
    if not day or minute > 59 or second > 60 or (hour > 24 and day.numbers):
        return None
    return day, hour * 3600 + minute * 60 + second + (float(f".{fraction}") if fraction else 0.0)


@lru_cache(maxsize=4096)
def _day(before: str, after: str) -> Day | None:
    """From the text on either side of the clock."""
    after = re.sub(rf"^ ?[(\[]({_ZONE}|(?:UTC|GMT)[+-][\d:]+)[)\]]$", r" \1", after)
    before, after, offset, unknown = before.lstrip("["), re.sub(r" ?(\(.*\)|\[.*\]|\]|Uhr)$", "", after), None, ""
    if found := _OFFSET.match(after):
        offset, after = int(f"{found[1]}1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60), after[found.end() :]
    if found := re.match(rf" ?({_ZONE})\b", after):
        if offset is None and found[1].upper() in HOURS_AHEAD:
            offset = HOURS_AHEAD[found[1].upper()] * 3600
        elif offset is None:
            unknown = found[1]
        after = after[found.end() :]
    if before.strip() and not re.fullmatch(r"( \d{4})?\s*", after):  # ctime puts the year last
        return None
    text = f"{before} {after}".strip(" ,:@Tt_-")
    if not text:
        return Day((), offset=offset, unknown_zone=unknown)
    words = _WORD.findall(text.lower())
    if not _BETWEEN.fullmatch(text) or len(words) > 4:
        return None
    # The last, since a weekday may look like a month: mar. is a Tuesday in French.
    if month := next((_MONTHS[word] for word in reversed(words) if word in _MONTHS), None):
        numbers = _with_month(month, re.findall(r"\d+", text))
        return Day(numbers, offset=offset, unknown_zone=unknown) if numbers else None
    found = _NUMERIC.fullmatch(re.sub(r"^[^\W\d]{2,10}\.?,? |[.日일]$", "", text))
    if not found:
        return None
    parts = [part for part in found.groups() if part]
    settled, numbers = len(parts[0]) == 4, tuple(map(int, parts))
    if not settled and (len(parts[0]) > 2 or len(parts[2]) not in (2, 4)):
        return None
    return Day(numbers, settled, next((mark for mark in "/-." if mark in text), ""), offset, unknown)


def _with_month(month: int, numbers: list[str]) -> tuple[int, ...] | None:
    match [len(number) for number in numbers]:
        case [1 | 2]:
            return 0, month, int(numbers[0])
        case [4, 1 | 2]:
            return int(numbers[0]), month, int(numbers[1])
        case [1 | 2, 2 | 4]:
            return whole_year(int(numbers[1])), month, int(numbers[0])
    return None


def whole_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= 70 else 2000)
