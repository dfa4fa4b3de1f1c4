"""A column of numbers: its decimal mark, its thousands separators and its units."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import AmbiguousError, BadInputError
from traffictwin.base.units import Unit, in_powers_of_1024, kilobyte_note, parse_unit
from traffictwin.readers.columns.names import COUNTED
from traffictwin.readers.options import Decimal
from traffictwin.readers.parsing.fields import NUMBER, elapsed_seconds, is_empty, plain
from traffictwin.stream.chunk import REJECTED

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    name: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d\d)*(?:[{group}' ]\d{{3}})+)(?:[{mark}](\d*))?")
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
_MARKS: tuple[Decimal, Decimal] = ("point", "comma")
_TELLING = 50  # this many decimals, trimmed of zeros, would not all have three places


@dataclass
class Parsed:
    values: Floats
    faults: dict[int, str] = field(default_factory=dict)
    """By row. The value is REJECTED there."""
    residuals: Floats | None = None


class NumberColumn:
    """Reads a column part by part, and keeps to what the earlier parts have settled."""

    def __init__(self, name: str, delimiter: str, decimal: Decimal | None, *, binary: bool = False) -> None:
        """`binary` is whether the file's writer is known to mean 1,024 bytes by a KByte."""
        self._binary = binary
        self._name, self._delimiter, self._told = name, delimiter, decimal is not None
        self.decimal = decimal
        self.unit: Unit | None = None
        """Of the values as read, if they were written with units."""
        self.warnings: list[str] = []

    def read(self, texts: Sequence[str], neighbours: Iterable[str] = (), *, dotted_dates: bool = False) -> Parsed:
        """The table's other numbers, and whether its dates are like 14.03.2026, may show its decimal mark."""
        first = (text for text in texts[:1000] if "." in text)
        in_doubt = self._delimiter != "," and all(_EITHER.fullmatch(text.strip()) for text in first)
        if self.decimal == "point" or (self.decimal is None and not (in_doubt and "." in "".join(texts))):
            with suppress(ValueError):
                return _exact(np.fromiter(map(float, texts), float, len(texts)), texts)
        distinct = {text: plain(text) for text in texts}
        matches = {text: NUMBER.fullmatch(form) if len(form) < 400 else None for text, form in distinct.items()}
        if not self._told:
            self._settle_mark([found["digits"] for found in matches.values() if found], neighbours, dotted_dates)
        suffixes = Counter(found["unit"] for text in texts if (found := matches[text]) and found["unit"])
        factors = self._settle_units(suffixes, len(texts))
        known = {text: self._value(distinct[text], found, factors) for text, found in matches.items()}
        faults = {
            row: f"{text.strip()[:40]!r} is not a number" for row, text in enumerate(texts) if known[text] is None
        }
        # Spellings fall on the larger values, so keeping only the other rows would bias the stream.
        spelt = [texts[row] for row in faults if distinct[texts[row]][:1].isdigit()]
        if len(spelt) > max(1, len(texts) // 20):
            raise BadInputError(
                f"The column {self._name[:40]} has fields such as {spelt[0][:40]!r}, whose spelling or unit is not "
                "known. Write them as plain numbers, or times as yyyy-mm-dd hh:mm:ss."
            )
        values = np.array([REJECTED if known[text] is None else known[text] for text in texts], float)
        return Parsed(values, faults, _exact(values, texts).residuals)

    def _value(self, text: str, found: re.Match[str] | None, factors: dict[str, float]) -> float | None:
        if is_empty(text):
            return math.nan
        if found is None:
            if (seconds := elapsed_seconds(text)) is not None:
                return seconds
            return math.inf if text.lower().lstrip("+-") in ("inf", "infinity") else None
        parts = _WRITTEN[self.decimal or "point"].fullmatch(found["digits"])
        if not parts or (found["unit"] and found["unit"] not in factors):
            return None
        sign, whole = "-" * text.startswith("-"), re.sub(r"\D", "", parts[1])
        value = float(f"{sign}0{whole}.{parts[2] or ''}{found['exponent'] or ''}")
        # 1.1 kB is 1100 bytes, not 1100.0000000000002.
        return float(f"{value * factors[found['unit']]:.15g}") if found["unit"] else value

    def _settle_mark(self, numbers: list[str], neighbours: Iterable[str], dotted_dates: bool) -> None:
        shown = _marks_shown(numbers)
        if self.decimal is not None:
            shown.setdefault(self.decimal, "its earlier rows")
        if len(shown) > 1:
            raise self._doubt(f"has both decimal points and commas: {' and '.join(shown.values())}")
        doubtful = [number for number in numbers if _EITHER.fullmatch(number)]
        if shown or not doubtful:
            self.decimal = next(iter(shown), None)
            return
        self.decimal = self._likely_mark(numbers, doubtful, self._mark_beside(neighbours, dotted_dates))

    def _mark_beside(self, neighbours: Iterable[str], dotted_dates: bool) -> Decimal | None:
        if dotted_dates and self._delimiter != "," and COUNTED.search(self._name):
            return "comma"  # where dates have dots, decimals have commas
        shown = _marks_shown(found["digits"] for text in neighbours if (found := NUMBER.fullmatch(plain(text))))
        return next(iter(shown)) if len(shown) == 1 else None

    def _likely_mark(self, numbers: list[str], doubtful: list[str], beside: Decimal | None) -> Decimal:
        """For a column in which every mark has three digits after it, as in 1.200."""
        if len({number[-4] for number in doubtful}) > 1:
            raise self._doubt(f"has numbers such as {doubtful[0]!r} with points and with commas")
        as_decimal, as_thousands = _MARKS if doubtful[0][-4] == "." else _MARKS[::-1]
        wholes = [number for number in numbers if number.isdigit() and number != "0"]
        grouped_otherwise = any(" " in number or "'" in number for number in numbers)
        if grouped_otherwise or any(len(number) > 3 for number in wholes):
            return as_decimal
        if as_decimal == "point" and self._delimiter == ",":
            return beside or as_decimal
        # Decimals come padded, as in 980.000, or trimmed, as in 1.2. So 980 beside 1.200 shows thousands.
        telling = wholes and (len(doubtful) >= _TELLING or any(number.endswith("0") for number in doubtful))
        counted = COUNTED.search(self._name)
        if beside and not (telling and counted):
            return beside
        if as_decimal == "point":
            if self._delimiter == ";" and telling:
                return as_thousands
            if (self._delimiter == ";" and (wholes or counted)) or (telling and counted):
                raise self._doubt(f"has numbers such as {doubtful[0]!r}, whose point may separate thousands")
            if self._delimiter == ";" or telling:
                self.warnings.append(f"{doubtful[0]} was read with a decimal point. If not, give decimal=comma.")
            return as_decimal
        if telling or (counted and self._delimiter == ","):
            return as_thousands
        if self._delimiter == ";" and not counted and not wholes:
            return as_decimal
        raise self._doubt(f"has numbers such as {doubtful[0]!r}, whose comma may mark decimals or thousands")

    def _doubt(self, cause: str) -> AmbiguousError:
        message = f"The column {self._name[:40]} {cause}. Name the decimal mark: decimal=point or decimal=comma."
        return AmbiguousError(message, "decimal", _MARKS)

    def _settle_units(self, suffixes: Counter[str], rows: int) -> dict[str, float]:
        """What each unit that belongs in this column multiplies by."""
        factors = {}
        for suffix, count in suffixes.most_common():
            unit = parse_unit(suffix)
            if unit and unit.factor == 1e6 and re.match("m(?!ega|il)", suffix) and self._is_milli(suffix, suffixes):
                unit = replace(unit, factor=1e-3)
            if unit and (note := kilobyte_note(suffix, binary=self._binary)):
                unit = in_powers_of_1024(unit) if self._binary else unit
                self.warnings += [note] * (note not in self.warnings)
            if unit is None and 2 * count > rows and len(suffixes) == 1:
                unit = Unit(suffix.removesuffix("/s")[:20], per_second=suffix.endswith("/s"))
            if unit is None or (not unit.base and count == 1 and rows > 20 and len(suffixes) == 1):
                continue  # likelier a slip than the column's only multiplier
            self.unit = self.unit or Unit(unit.base, per_second=unit.per_second)
            factor = unit.in_terms_of(self.unit)
            if factor is None or unit.per_second != self.unit.per_second:
                raise BadInputError(
                    f"The column {self._name[:40]} mixes units that measure different things: "
                    f"{', '.join(name[:20] for name in list(suffixes)[:8])}."
                )
            factors[suffix] = factor
        return factors

    def _is_milli(self, suffix: str, suffixes: Iterable[str]) -> bool:
        """People write `mbps` and `mpps` for mega, but Grafana shows an idle link in `mb/s` and `mp/s`, for milli."""
        sizes = {unit.factor for other in suffixes if other[0] != "m" and (unit := parse_unit(other))}
        if re.fullmatch("m[bB](/s)?", suffix):
            return bool(sizes & {1, 1e6})
        if re.match("(?i)m ?(b|octet)", suffix):
            return False
        if 1e6 in sizes or len(sizes & {1, 1e3}) == 1:  # a column passes from one prefix to the next
            return 1e6 in sizes or 1 in sizes
        if milli := suffix.endswith("/s"):
            self.warnings.append(f"The m of {suffix} was read as a thousandth. For millions, write M{suffix[1:]}.")
        return milli


def _marks_shown(numbers: Iterable[str]) -> dict[Decimal, str]:
    """Each decimal mark that some number can only be read with, and that number."""
    shown: dict[Decimal, str] = {}
    for number in numbers:
        if "." in number or "," in number:
            fitting = [mark for mark in _MARKS if _WRITTEN[mark].fullmatch(number)]
            if len(fitting) == 1:
                shown.setdefault(fitting[0], repr(number[:40]))
    return shown


def _exact(values: Floats, texts: Sequence[str]) -> Parsed:
    """With what rounding took from large integers, so that 64-bit counters are differenced exactly."""
    large = np.flatnonzero((values >= 2.0**53) & (values <= 2.0**64)).tolist()
    if not large:
        return Parsed(values)
    residuals = np.zeros(len(values))
    for row in large:
        digits = re.sub(r"[.,' ]", "", plain(texts[row]))
        if digits.isdecimal() and len(digits) <= 20 and float(digits) == values[row]:
            residuals[row] = int(digits) - int(values[row])
    return Parsed(values, residuals=residuals)
