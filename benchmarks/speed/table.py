"""Figures beside their targets, as Markdown."""

import os
import platform
import re
import sys
from dataclasses import dataclass
from pathlib import Path

MISSED = ": **missed**"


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
            target = f"at least {self.least:g}" + (MISSED if self.figure < self.least else "")
        if self.most is not None:
            target = f"at most {self.most:g}" + (MISSED if self.figure > self.most else "")
        return f"| {self.work} | {self.measured} | {figure} | {target} |"


def show(rows, origin):
    """Each row goes to the standard error as it is measured, among the service's logs; the table comes last."""
    before, table = os.getloadavg()[0], ["| work | measured | figure | target |", "|---|---|---|---|"]
    for row in rows:
        print(row, file=sys.stderr)
        table.append(row)
    print(*table, sep="\n")
    print(
        f"\nMeasured on {os.cpu_count()} cores ({processor()}) with Python {platform.python_version()}, over loopback, "
        f"on {origin}. The load average was {before:.2f} before the run and {os.getloadavg()[0]:.2f} at its end."
    )


def processor():
    described = Path("/proc/cpuinfo")
    named = described.exists() and re.search(r"model name\s*: (.*)", described.read_text())
    return named[1] if named else platform.machine()
