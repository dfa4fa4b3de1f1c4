"""What a table's rows are, beyond their numbers: samples or records, and in what unit."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import AmbiguousError, BadInputError
from traffictwin.base.units import Unit, amount_unit, kilobyte_note, parse_unit, rates_in_title, says_rate, unit_in_name
from traffictwin.readers.columns import names
from traffictwin.readers.columns.counters import counter_warning
from traffictwin.readers.columns.layout import Layout
from traffictwin.readers.columns.link_speed import link_setting
from traffictwin.readers.columns.rows import Rows
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.recognition import hint_in_name, is_counter
from traffictwin.stream.settings import Settings


@dataclass
class Meaning:
    """What a file says of its stream."""

    required: dict[str, Any] = field(default_factory=dict)
    """Settings without which its rows would be misread."""
    suggested: dict[str, Any] = field(default_factory=dict)
    """Settings for a stream that has yet to learn anything."""
    factor: float = 1.0
    """Brings the values to the stream's unit."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Warnings that hold only if the suggested settings are taken."""

    @property
    def implied(self) -> dict[str, Any]:
        return self.suggested | self.required

    def take_heading(
        self, written: Unit | None, column: str, table: FileTable, layout: Layout, settings: Settings, may_infer: bool
    ) -> None:
        """The unit of the values, and whether they are rates a second: by the tool, the heading, or else the title."""
        named = layout.unit or unit_in_name(column) or ""
        if not written and (note := kilobyte_note(named)):
            self.warnings.append(note)
        unit, evidence = written or parse_unit(named), ""
        if settings.kind == "rate" and not layout.tool and not (unit and unit.per_second):
            named, evidence = _rate_beyond_unit(named, unit, column, table)
        self.take_unit(written, named, column, layout, settings)
        if evidence and may_infer and settings.reading == "amount" and not settings.per_second:
            self.suggested["reading"] = "per_second"
            self.notes.append(f"The values were read as rates a second, since {evidence}. If not, give reading=amount.")

    def take_unit(self, written: Unit | None, named: str, column: str, layout: Layout, settings: Settings) -> None:
        """Numbers written with units are converted, and so are a tool's. A unit in the name only labels them."""
        unit, kind, subject = written or parse_unit(named), settings.kind, f"The column {column[:40]}"
        if unit is None:
            if settings.unit is None and names.UNIT_VARIES.fullmatch(column):
                self.warnings.append(f"{subject} is in seconds, ms or us, as its writer chose. Say which with unit=.")
            return
        in_bytes = unit.in_terms_of(Unit("bytes"))
        if kind == "arrivals" and (settings.unit is None or (settings.unit == "bytes" and in_bytes)):
            self.factor = in_bytes or 1.0
            if in_bytes and settings.unit is None and not unit.per_second:
                self.required["unit"] = "bytes"
            return
        if written and written.base and not written.per_second and settings.reading == "per_second":
            self.warnings.append(f"{subject} has amounts, but the stream's reading is per_second.")
        if unit.per_second and kind == "rate" and settings.reading == "amount":
            self.suggested["reading"] = "per_second"
        if not unit.base:
            return
        label = unit.base if written else amount_unit(named, unit)
        if settings.unit is None:
            self.required["unit"] = label
        elif (factor := _factor(unit, settings.unit)) and (written or layout.tool or layout.unit):
            self.factor = factor
        elif written:
            raise BadInputError(f"{subject} is in {label}, but the stream's unit is {settings.unit}.")
        elif factor != 1:
            self.warnings.append(f"{subject} was taken as it is, though the unit is {settings.unit}.")
        if unit.base in (("bytes", "bits") if kind == "duration" else ("seconds",)):
            self.warnings.append(f"{subject} is in {label}, which is unusual for kind={kind}.")

    def take_spacing(self, rows: Rows, layout: Layout, settings: Settings, may_infer: bool) -> None:
        """For a rate: whether the rows are records, to be summed into intervals."""
        if layout.tool or not layout.values:
            if settings.reading not in ("amount", "records") or not layout.times:
                raise BadInputError(
                    "Each row of this file is a record, and a rate sums them into intervals. That takes their times, "
                    "and reading=records or no reading=."
                )
            self.required["reading"] = "records"
            if layout.tool and not layout.values and settings.unit is None:
                self.required["unit"] = layout.tool.records
            return
        undecided = may_infer and settings.reading == "amount" and not self.suggested
        if undecided and layout.times and _are_records(rows, settings.interval):
            self.suggested["reading"] = "records"
            if settings.unit in ("packets", "requests", "flows"):
                self.warnings.append("The values were summed. To count the rows instead, give an empty column=.")

    def take_counter(self, values: Floats, column: str, settings: Settings, *, timed: bool, may_infer: bool) -> None:
        """For a rate, whose values are in time order."""
        joined = column.replace(" ", "")
        reading, hint = self.implied.get("reading", settings.reading), hint_in_name(column) or hint_in_name(joined)
        undecided = may_infer and reading == "amount" and not settings.per_second
        verdict = is_counter(values, hint if reading == "amount" else None, timed=timed)
        if verdict and undecided:
            self.suggested["reading"] = "counter"
            self.notes.append(f"The column {column[:40]} was read as a counter. If it is not, give reading=amount.")
        elif warning := counter_warning(values, verdict, reading, timed=timed):
            self.warnings.append(warning)
        if settings.wraps and names.WIDE_COUNTER.search(joined) and (reading == "counter" or (verdict and undecided)):
            self.required["wraps"] = False

    def take_link_speed(self, bits: float, times: Floats | None, values: Floats, settings: Settings) -> None:
        found = link_setting(bits, times, values, settings.revised(self.implied))
        if isinstance(found, str):
            self.warnings.append(found)
        elif found:
            self.required["link_speed"] = found

    def check_total(self, values: Floats, layout: Layout, settings: Settings) -> None:
        values = values[(values >= 0) & (values < 1e100)]
        if len(values) < 4 or layout.tool or settings.reading == "counter" or settings.kind == "arrivals":
            return
        if not layout.times and values[-1] > values[:-1].max() and np.isclose(values[-1], values[:-1].sum(), 1e-6, 0):
            self.warnings.append("The last value is the sum of the others. If it is a total, remove it.")


def _rate_beyond_unit(named: str, unit: Unit | None, column: str, table: FileTable) -> tuple[str, str]:
    """The values' unit, perhaps from the title, and what shows that they are rates a second; empty if nothing does."""
    if named == "/s" or (table.tool and table.tool.per_second):
        return "" if named == "/s" else named, f"{table.tool and table.tool.format} keeps them so"
    if says_rate(column) and not (unit and unit.base == "bytes" and "bandwidth" in column.lower()):
        return named, f"the column is called {column[:40]}"
    if hint_in_name(column) or "volume" in column.lower():
        return named, ""
    if len(rates := rates_in_title(table.title)) == 1:
        titled = parse_unit(rates[0])
        if not unit or (titled and titled.base == unit.base):
            return named or rates[0], f"the title says {rates[0]}"
    # Beside a number, a speed is more likely the link's.
    lines = [line for line in table.title.splitlines() if says_rate(line) and not re.search(r"\b\d", line)]
    return named, f"the title says {' '.join(lines[0].split())[:60]}" if lines and not rates else ""


def _factor(unit: Unit, wanted: str) -> float | None:
    """None if they measure different things. A unit of the user's own is taken to be the file's."""
    known = parse_unit(wanted)
    return unit.in_terms_of(known) if known else 1.0


def _distinct(rows: Rows) -> Floats:
    """The times in order, without rows that merely repeat another."""
    rows = rows[np.isfinite(rows["seconds"])][:100_000]
    return np.asarray(np.unique(np.column_stack([rows["seconds"], np.nan_to_num(rows["value"])]), axis=0)[:, 0])


def _are_records(rows: Rows, interval: float | None) -> bool:
    distances = np.diff(_distinct(rows).clip(0, 1e11))
    apart = distances[distances > 0]
    if len(distances) < 3:
        return False
    if interval and len(apart) and (apart < 0.5 * interval).mean() > 0.25:
        return True
    # Polls are a whole number of intervals apart, though many may be skipped.
    shortest = interval or (np.quantile(apart, 0.25, method="higher") if len(apart) else 1.0)
    multiples = apart / shortest
    uneven = len(apart) >= 8 and not interval and (np.abs(multiples - multiples.round().clip(1)) > 0.3).mean() > 0.3
    if uneven or (distances == 0).mean() > 0.25:
        raise AmbiguousError(
            f"The rows {'come at uneven times' if uneven else 'share their times'}, but a rate has one sample an "
            "interval. Give reading=records and an interval= to sum them, kind=arrivals if each is an event, "
            "split_by= if they are of several series, or reading=amount to take them as they are.",
            "reading",
            ["records", "amount"],
        )
    return False
