"""Rates, shares, dates and counts as a network engineer writes them."""

import math
from datetime import UTC, datetime

DAY = 86_400

_PREFIXES = ("", "k", "M", "G", "T", "P")
_WORDS = ("", "thousand ", "million ", "billion ", "trillion ")


def rate_unit(rate: float, unit: str | None) -> tuple[float, str]:
    """The unit that suits a rate of so many `unit` a second, after its size in those terms. Data is given in bit/s."""
    from traffictwin.base.units import parse_unit  # the library is slow to load, and a plain list needs none of it

    known = parse_unit(unit or "")
    if known and known.base in ("bits", "bytes"):
        factor, names = known.factor * (8 if known.base == "bytes" else 1), [f"{p}bit/s" for p in _PREFIXES]
    else:
        factor, name = (known.factor, known.base) if known else (1.0, (unit or "").removesuffix("/s"))
        names = [f"{word}{name}/s" if name else f"{word}per s" for word in _WORDS]
    power = min(int(math.log10(max(rate * factor / 0.9995, 1))) // 3, len(names) - 1)
    return 1000.0**power / factor, names[power]


def rate(value: float, unit: str | None) -> str:
    size, name = rate_unit(value, unit)
    return f"{value / size:.3g} {name}"


def share(fraction: float) -> str:
    return "<1%" if 0 < fraction < 0.005 else f"{fraction:.0%}"


def growth(fraction: float) -> str:
    return f"{fraction:+,.0%}" if abs(fraction) > 0.005 else "0%"


def day(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC)
    return f"{moment.day} {moment:%b %Y}"


def iso(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def ago(seconds: int) -> str:
    passed = max(datetime.now(UTC).timestamp() - seconds, 0)
    unit, length = next((u for u in (("d", DAY), ("h", 3600), ("min", 60)) if passed >= 2 * u[1]), ("s", 1))
    return f"{passed // length:.0f} {unit} ago"


def printable(text: str) -> str:
    """A label may hold a tab, a new line or a terminal's escape sequence."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def streams(count: int) -> str:
    return f"{count:,} stream{'s' * (count != 1)}"
