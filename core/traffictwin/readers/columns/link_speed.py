"""A link's speed, from a column such as `ifSpeed` beside the traffic."""

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.units import Unit, parse_unit, unit_of_name
from traffictwin.readers.columns import names
from traffictwin.readers.options import Decimal
from traffictwin.readers.parsing.numbers import NumberColumn
from traffictwin.readers.tables.table import FileTable
from traffictwin.stream.settings import Settings

_FULL_GAUGE = 2**32 - 1  # what ifSpeed says of any faster link


def link_speeds(table: FileTable, columns: tuple[int, ...], decimal: Decimal) -> Floats:
    """Each row's, in bits a second; 0 where it is not known."""
    speeds = np.zeros(len(table.numbers))
    for column in columns:
        name = table.names[column]
        numbers = NumberColumn(name, table.delimiter, decimal)
        try:
            values = numbers.read(table.texts(column)).values
        except BadInputError:  # such as `1G-full`, which is no reason to refuse the traffic
            continue
        found = names.LINK_SPEED.fullmatch(name)
        snmp = Unit("bits", 1e6 if found["high"] else 1) if found and found["snmp"] else None
        if (unit := numbers.unit or unit_of_name(name) or snmp) and (factor := unit.in_terms_of(Unit("bits"))):
            speeds = np.fmax(
                speeds, np.where((values >= 1) & (values < 1e12) & (values != _FULL_GAUGE), values, 0) * factor
            )
    return speeds


def link_setting(bits: float, times: Floats | None, values: Floats, settings: Settings) -> float | str | None:
    """The stream's `link_speed`, or a warning, or nothing to do. The values are in time order."""
    subject = f"The file gives a link speed of {bits / 1e6:g} Mbit/s"
    unit = parse_unit(settings.unit or "")
    if not (factor := unit and Unit("bits").in_terms_of(unit)):
        unknown = settings.link_speed is None and settings.unit is None
        return f"{subject}. To set link_speed by it, give the values' unit=, such as bytes." if unknown else None
    if settings.link_speed is not None:
        same = np.isclose(settings.speed, bits * factor, 0.01, 0)
        return None if same else f"{subject}, but the stream keeps its own link_speed."
    if _usual_peak(times, values, settings) > 1.5 * bits * factor:
        return f"{subject}. The traffic is often faster, so link_speed was not set."
    return bits * factor


def _usual_peak(times: Floats | None, values: Floats, settings: Settings) -> float:
    """A second. Tunnels and virtual interfaces report speeds that they exceed, which would reject their samples."""
    usable = (values >= 0) & (values < 1e100)
    amounts = np.diff(values[usable]) if settings.reading == "counter" else values[usable]
    steps = np.diff(times[np.isfinite(times)]) if times is not None else np.empty(0)
    interval = settings.interval or (float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0)
    peak = float(np.quantile(amounts, 0.95, method="lower")) if len(amounts) else 0.0
    return peak if settings.per_second else peak / max(interval, 1e-9)
