"""Axes in the units that a network engineer writes: bit/s, kB, ms."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FixedLocator, FuncFormatter, Locator, LogLocator, MaxNLocator, NullLocator

from traffictwin.base.arrays import Floats
from traffictwin.base.times import DAY, HOUR, WEEK
from traffictwin.base.units import Unit, parse_unit
from traffictwin.stream.settings import Settings

_TIME_UNITS = ((DAY, "d"), (HOUR, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
_ROUND_TIMES = np.array([*10.0 ** np.arange(-9, 2), 60, 600, HOUR, 6 * HOUR, DAY, WEEK, 30 * DAY, 365 * DAY])
_ROUND_STEPS = np.concatenate(
    [
        np.outer(10.0 ** np.arange(-9, 1), [1, 2, 5]).ravel(),
        [10, 20, 30, 60, 120, 300, 600, 1800],
        HOUR * np.array([1, 2, 3, 6, 12]),
        DAY * np.array([1, 2, 7, 14, 28]),
        DAY * np.outer(10.0 ** np.arange(2, 30), [0.5, 1, 2]).ravel(),
    ]
)
_TICK_SPACING = {"x": 0.85, "y": 0.45}  # inches
_ENGINEERING = EngFormatter()


def span(seconds: float) -> str:
    """Such as `5 min`. A minute and a half is `90 s`."""
    for size, name in _TIME_UNITS:
        if seconds >= size * (0.9995 if size <= 1 or seconds % size == 0 else 2):
            return f"{float(f'{seconds / size:.4g}'):,g} {name}"
    return f"{seconds:.3g} s" if seconds else "0"


def _percentage(share: float) -> str:
    return np.format_float_positional(100 * share, 4, fractional=False, trim="-") + "%"


def _prefixed(value: float) -> str:
    return f"{value:.10g}" if 1e-3 <= abs(value) < 1000 else str(_ENGINEERING(value))


@dataclass(frozen=True)
class Measure:
    """What an axis shows. A number of the stream times `factor` is in `unit`."""

    name: str
    unit: str = ""
    factor: float = 1.0

    def __call__(self, numbers: Any) -> Floats:
        return np.asarray(np.array(numbers, dtype=float) * self.factor)

    def named(self, name: str) -> "Measure":
        return replace(self, name=name)

    def label(self, axes: Axes, side: Literal["x", "y"], *, log: bool) -> None:
        """Once the curves are drawn, since the ticks depend on their range."""
        axis = axes.xaxis if side == "x" else axes.yaxis
        if log:
            (axes.set_xscale if side == "x" else axes.set_yscale)("log")
        low, high = axis.get_view_interval()
        inches = (axes.bbox.width if side == "x" else axes.bbox.height) / axes.figure.dpi
        axis.set_major_locator(self._ticks(low, high, max(int(inches / _TICK_SPACING[side]), 4) + 1, log))
        axis.set_minor_locator(NullLocator())
        axis.set_label_text(self.name if self.unit in ("", "s", "%") else f"{self.name} ({self.unit})")
        if not log and high - low < 1e-4 * high:  # matplotlib's own labels then show the offset apart
            axis.set_label_text(f"{self.name} ({self.unit})" if self.unit not in ("", "%") else self.name)
        else:
            written = {"s": span, "%": _percentage}.get(self.unit, _prefixed)
            axis.set_major_formatter(FuncFormatter(lambda value, _: written(value)))

    def _ticks(self, low: float, high: float, most: int, log: bool) -> Locator:
        if log and high > 4 * low:
            times = _ROUND_TIMES[np.searchsorted(_ROUND_TIMES, low) : np.searchsorted(_ROUND_TIMES, high)]
            if self.unit == "s" and len(times) >= 3:
                return FixedLocator(times[:: math.ceil(len(times) / (most + 1))].tolist())
            return LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=most + 2)
        if self.unit == "s":
            step = _ROUND_STEPS[np.searchsorted(_ROUND_STEPS[:-1], (high - low) / most)]
            return FixedLocator((np.arange(np.ceil(max(low, 0) / step), high // step + 1)[:most] * step).tolist())
        return MaxNLocator(most, steps=[1, 2, 5, 10])


def load_measure(settings: Settings, interval: float) -> Measure:
    """Of the traffic in one interval."""
    if settings.kind == "arrivals":
        return Measure("Rate", "arrivals/s", 1 / interval)
    unit, seconds = parse_unit(settings.unit or ""), 1.0 if settings.per_second else interval
    if unit and (bits := unit.in_terms_of(Unit("bits"))):
        return Measure("Rate", "bit/s", bits / seconds)
    if unit and unit.base in ("packets", "requests"):
        return Measure("Rate", f"{unit.base}/s", unit.factor / seconds)
    if unit and unit.base == "seconds":
        return Measure("Value", "s", unit.factor)
    if settings.unit == "%":
        return Measure("Value", "%", 0.01)
    if unit and unit.per_second:
        return Measure("Rate", settings.unit or "")
    return Measure("Traffic", f"{settings.unit or ''} per {span(seconds).removeprefix('1 ')}".strip())


def sample_measure(settings: Settings, interval: float) -> Measure:
    """Of a sample, or of the gap between two arrivals."""
    if settings.kind == "rate":
        return load_measure(settings, interval)
    if settings.kind == "arrivals":
        return Measure("Gap", "s")
    name, unit = settings.kind.capitalize(), parse_unit(settings.unit or ("s" if settings.kind == "duration" else ""))
    if unit and unit.base == "seconds":
        return Measure(name, "s", unit.factor)
    if unit and (size := unit.in_terms_of(Unit("bytes"))):
        return Measure(name, "bytes", size)
    return Measure(name, settings.unit or "")
