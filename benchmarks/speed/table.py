"""Figures beside their targets, as Markdown."""

import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    figure: float | None = None
    unit: str = "times"
    least: float | None = None
    most: float | None = None

    def __str__(self):
        figure = target = ""
        if self.figure is not None:
            figure = f"{self.figure:,.0f} {self.unit}" if self.figure >= 100 else f"{self.figure:.3g} {self.unit}"
        if self.least is not None:
            target = f"at least {self.least:g}" + ": **missed**" * (self.figure < self.least)
        if self.most is not None:
            target = f"at most {self.most:g}" + ": **missed**" * (self.figure > self.most)
        return f"| {self.work} | {self.measured} | {figure} | {target} |"


def show(rows, origin):
    """Prints each row as soon as it is measured."""
    before = os.getloadavg()[0]
    print("| work | measured | figure | target |\n|---|---|---|---|", flush=True)
    for row in rows:
        print(row, flush=True)
    print(
        f"\nMeasured on {os.cpu_count()} cores ({processor()}) with Python {platform.python_version()}, over loopback, "
        f"on {origin}. The load average was {before:.2f} before the run and {os.getloadavg()[0]:.2f} at its end."
    )


def processor():
    described = Path("/proc/cpuinfo")
    named = described.exists() and re.search(r"model name\s*: (.*)", described.read_text())
    return named[1] if named else platform.machine()
