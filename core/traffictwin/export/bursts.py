"""Cuts a trace into packets. What an interval or arrival cannot send is carried to the next, so no volume is lost."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.base.times import clock_decimals, since
from traffictwin.export.samples import Trace


@dataclass(frozen=True)
class Packets:
    nanoseconds: Ints
    """From the start of the trace."""
    sizes: Ints
    numbers: Ints
    """Their places in the trace, from 1."""


@dataclass(frozen=True)
class Bursts:
    """A block of intervals or arrivals, without the idle ones. Each one's packets share its time and volume evenly.

    Counts and volumes are whole, but held as floats: until a trace is checked, they may be of any size.
    """

    starts: Floats
    """Seconds from the start of the trace."""
    span: float
    """The seconds that each lasts; 0 for arrivals."""
    counts: Floats
    volumes: Floats


@dataclass(frozen=True)
class Cutting:
    """How a trace's numbers become packets."""

    factor: float
    """Turns a value, or an arrival's size, into bytes, or into packets."""
    counted: bool
    """Whether the numbers count packets, which then all have the largest size."""
    smallest: int
    largest: int
    equal: bool
    """Whether the packets of a burst must be of exactly one size."""

    def bursts(self, trace: Trace) -> Iterator[Bursts]:
        limits, owed = (1.0, 1.0) if self.counted else (float(self.smallest), float(self.largest)), 0.0
        for starts, amounts in _amounts(trace):
            counts, volumes, owed = _cut(amounts * self.factor, owed, *limits, self.equal, trace.arrivals)
            if (busy := counts > 0).any():
                volumes = counts * self.largest if self.counted else volumes
                yield Bursts(starts[busy], trace.interval or 0.0, counts[busy], volumes[busy])


def _amounts(trace: Trace) -> Iterator[tuple[Floats, Floats]]:
    first, start = 0, since(trace.origin, trace.start or 0.0)
    for block in trace.blocks:
        if trace.arrivals:
            sizes = np.ones(len(block)) if trace.sizes is None else next(trace.sizes)[: len(block)]
            yield (block - start).round(clock_decimals(start)).clip(0), sizes
        else:
            yield np.arange(first, first + len(block), dtype=float) * (trace.interval or 0.0), block
        first += len(block)


@compiled
def _cut(
    amounts: Floats, owed: float, smallest: float, largest: float, equal: bool, arrivals: bool
) -> tuple[Floats, Floats, float]:
    counts, volumes = np.zeros(len(amounts)), np.zeros(len(amounts))
    for i, amount in enumerate(amounts):
        if amount == 0 and not arrivals:
            continue  # an idle interval stays idle, whatever is owed
        owed += amount
        # Every arrival is sent. One that is too small is padded, and those that follow make up for it.
        due = max(np.floor(owed + 0.5), smallest if arrivals else 0.0)
        counts[i] = min(np.ceil(due / largest), due // smallest)
        volumes[i] = min(due, counts[i] * largest)
        if equal and counts[i]:
            volumes[i] -= volumes[i] % counts[i]
        owed -= volumes[i]
    return counts, volumes, owed


def packets(blocks: Iterable[Bursts], at_once: int) -> Iterator[Packets]:
    """So many at a time, however many a burst holds."""
    sent = 0
    for bursts in blocks:
        counts, volumes = bursts.counts.astype(np.int64), bursts.volumes.astype(np.int64)
        ends, starts = np.cumsum(counts), np.rint(bursts.starts * 1e9).astype(np.int64)
        for first in range(0, ends[-1], at_once):
            indices = np.arange(first, min(first + at_once, ends[-1]))
            burst = np.searchsorted(ends, indices, side="right")
            count = counts[burst]
            place = indices - ends[burst] + count
            size, larger = np.divmod(volumes[burst], count)
            delays = np.rint(place * (bursts.span * 1e9) / count).astype(np.int64)
            yield Packets(starts[burst] + delays, size + (place < larger), sent + indices + 1)
        sent += ends[-1]
