"""Units as dashboards and network engineers write them: `kB`, `MiB/s`, `Mbps`, `K req/s`, `ms`."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple


@dataclass(frozen=True)
class Unit:
    base: str
    """`bytes`, `bits`, `packets`, `requests` or `seconds`; empty for a bare multiplier such as `K`."""
    factor: float = 1.0
    per_second: bool = False

    def in_terms_of(self, other: "Unit") -> float | None:
        """How many of the other one of these is; None if they measure different things."""
        if {self.base, other.base} == {"bits", "bytes"}:
            return self.factor / other.factor * (8 if self.base == "bytes" else 1 / 8)
        return self.factor / other.factor if self.base == other.base else None


_SECONDS = {
    name: seconds
    for names, seconds in (
        ("ns nsec nanosecond nanos", 1e-9),
        ("us µs μs usec microsecond micros", 1e-6),
        ("ms msec millisecond millis", 1e-3),
        ("s sec second", 1.0),
        ("min minute", 60.0),
        ("h hr hour", 3600.0),
        ("d day", 86_400.0),
        ("week", 604_800.0),
    )
    for name in names.split()
}
_POWERS = {
    name: power
    for power, names in enumerate(("", "k kilo", "m mega mil", "g giga bil", "t tera tri", "p peta"))
    for name in names.split(" ")
}
_BASES = {
    name: base
    for base, names in (
        ("bytes", "byte bytes octet octets"),
        ("bits", "bit bits"),
        ("packets", "p pck pkt pkts packet packets frames"),
        ("requests", "r req reqs request requests"),
        ("", " c o op ops io"),
    )
    for name in names.split(" ")
}
_A_SECOND = "ps|/s|/sec|/second| per sec| per second"
_UNIT = re.compile(
    rf"(?P<prefix>{'|'.join(_POWERS)})(?P<binary>i?) ?(?P<base>b|{'|'.join(_BASES)})(?P<rate>{_A_SECOND})?",
    re.IGNORECASE | re.ASCII,
)
_PER_SECOND = re.compile(r"(?i)(/|[ _]?per[ _]?)s(ec(ond)?)?(?![a-z])")
_PER_OTHER = re.compile(
    r"(?i)(/|\bper )(\d+ ?)?(min(ute)?s?|h|hr|hour|day|week|month|interval)\b|\b(volume|used|usage)\b"
)
_RATE_WORD = re.compile(r"(?i)\b(speed|throughput|bandwidth|(bit|data|i)?rate|geschwindigkeit|débit|velocidad)\b")
_RATE_IN_TITLE = re.compile(rf"(?i)(\d[ -]?(?:[kmgt] )?)?(?<![a-z])([a-z]{{1,12}}(?:{_A_SECOND}))(?![a-z])")
_BETWEEN_WORDS = re.compile(r"[\W_]|(?<=[A-Za-z][a-z])(?=[A-Z][a-z])")
_TIME_WORDS = ("t", "time", "elapsed", "duration")
_OTHER_SPELLINGS = {"m": "min", "ko": "kB", "Ko": "kB", "Mo": "MB", "Go": "GB", "Kio": "KiB", "Mio": "MiB"}


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit | None:
    """`B` is bytes and `b` bits. `k` and `K` are 1,000, `Ki` is 1,024, and `m` is mega, as in `mbps` and `mpps`."""
    text = _OTHER_SPELLINGS.get(text.strip(), text.strip())
    if seconds := _SECONDS.get(text.lower()) or _SECONDS.get(text.lower().removesuffix("s")):
        return Unit("seconds", seconds)
    found = _UNIT.fullmatch(text)
    if not text or not found or (found["binary"] and not found["prefix"]):
        return None
    if len(found["base"]) == 1 and found["base"] not in "bB" and not found["rate"]:
        return None
    letter = "b" if text.endswith("BPS") else found["base"]  # in capitals throughout, Mbps is MBPS
    base = {"B": "bytes", "b": "bits"}.get(letter) or _BASES[letter.lower()]
    factor = float((1024 if found["binary"] else 1000) ** _POWERS[found["prefix"].lower()])
    return Unit(base, factor, bool(found["rate"]))


def kilobyte_note(text: str, *, binary: bool = False) -> str | None:
    """Says how a unit was taken that some tools mean in powers of 1,000, and others of 1,024."""
    if not re.fullmatch(rf"([kKMGTP] ?Bytes?|KB{'|[kMGTP]B' * binary})({_A_SECOND})?", text):
        return None
    if binary:
        return "A KByte was taken as 1,024 bytes and an MByte as 1,024 of those, as this file's writer means them."
    return "A KByte was taken as 1,000 bytes and an MByte as 1,000 of those. For 1,024, write KiB and MiB."


def in_powers_of_1024(unit: Unit) -> Unit:
    return replace(unit, factor=1024.0 ** round(math.log(unit.factor, 1000)))


class Quantity(NamedTuple):
    number: float
    unit: Unit | None


def parse_quantity(text: str) -> Quantity | None:
    """A number, perhaps with a unit of traffic after it: `2.5e9` or `10 Gbit/s`."""
    if not (found := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*(.*?)\s*", text, re.ASCII)):
        return None
    unit = parse_unit(found[3])
    if found[3] and (unit is None or unit.base in ("", "seconds")):
        return None
    return Quantity(float(found[1] + (found[2] or "")), unit)


def unit_in_name(name: str) -> str | None:
    """The unit in a column's name, as in `In (Mbit/s)`, `rxkB/s`, `duration_ms` or `Bytes received per second`."""
    name, rates = _PER_SECOND.subn("", name.strip()[:200])
    bracketed = re.search(r"[(\[](?:in )?([^()\[\]]+)[)\]]$", name)
    words = [re.sub("^[rt]x|(?i:^[a-z]+(?=octets$))", "", word) for word in _BETWEEN_WORDS.split(name) if word]
    marked = [bracketed[1]] if bracketed and parse_unit(bracketed[1]) else []
    # Without brackets, a word such as `b`, `min` or `packet` is more likely part of the name.
    pairs = [(f"{before} {word}", word) for before, word in zip(["", *words], words, strict=False)]
    for place, text in [(place, text) for place, pair in enumerate(pairs[::-1]) for text in pair]:
        if (unit := parse_unit(text)) is None or unit.base == "":
            continue
        if unit.base == "seconds":
            likely = place == 0 and len(words) > 1 and (unit.factor <= 1 or words[0].lower() in _TIME_WORDS)
        else:
            likely = len(text.strip()) > 1 and (place == 0 or unit.per_second or unit.base in ("bytes", "bits"))
        marked += [text.strip()] * likely
    found = next(iter(marked), "")
    return f"{found}/s" if rates and parse_unit(f"{found}/s") else found or None


def says_rate(text: str) -> bool:
    """Whether a heading or title calls its values a rate a second, perhaps without a unit: `Traffic In (speed)`."""
    text = " ".join(re.split(r"_|(?<=[a-z])(?=[A-Z])", text[:300]))
    return bool(_PER_SECOND.search(text) or (_RATE_WORD.search(text) and not _PER_OTHER.search(text)))


def rates_in_title(title: str) -> list[str]:
    """Its units a second, such as `bits per second`. One that follows a number is a link's speed or a statistic."""
    found = (found[2] for found in _RATE_IN_TITLE.finditer(title) if not found[1])
    return list({unit: text for text in found if (unit := parse_unit(text)) and unit.base}.values())


def unit_of_name(name: str) -> Unit | None:
    return parse_unit(unit_in_name(name) or "")


def amount_unit(named: str, unit: Unit) -> str:
    """The unit of the amounts: `Mbit` for `Mbps`."""
    if unit.factor == 1:
        return unit.base
    if unit.base == "seconds":
        return named.lower()
    label = re.sub(rf"(?i)({_A_SECOND})$", "", named)
    if unit.base == "bits":
        return re.sub("[bB]$", "bit", label)
    return re.sub(r"(?i) ?(?<![a-z]{3})[pr]$", f" {unit.base}", label)
