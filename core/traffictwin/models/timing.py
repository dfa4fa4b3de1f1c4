"""From a model's endless gaps or counts to a trace of arrivals with a beginning and an end."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.times import clock_decimals

BLOCK = 32_768
"""Samples drawn at a time. It never varies, so a shorter trace is a prefix of a longer one."""

MOST_AT_ONCE = 1_000_000
"""Arrivals at one time or in one interval, which must be held together."""


def accumulated(gaps: Iterable[Floats]) -> Iterator[Floats]:
    time = 0.0
    for block in gaps:
        times = time + np.cumsum(block)
        time = float(times[-1])
        yield times


def repeated(times: Floats, counts: Ints) -> Iterator[Floats]:
    """Each time as often as its count says, in pieces of about BLOCK."""
    pieces = np.cumsum(counts) // BLOCK
    cuts = np.flatnonzero(np.diff(pieces)) + 1
    return map(np.repeat, np.split(times, cuts), np.split(counts, cuts))


def scattered(counts: Iterable[Floats], interval: float, random: np.random.Generator) -> Iterator[Floats]:
    """Each interval's arrivals, at independent times within it. A count that is not whole is rounded at random."""
    for first, block in zip(count(0, BLOCK), counts):
        whole = np.floor(block.clip(max=MOST_AT_ONCE) + random.random(BLOCK)).astype(np.int64)
        for slots in repeated(np.arange(first, first + BLOCK, dtype=float), whole):
            yield np.sort(slots + random.random(len(slots))) * interval


def in_blocks(pieces: Iterable[Floats]) -> Iterator[Floats]:
    """An endless series, cut anew into blocks of exactly BLOCK."""
    kept = np.empty(0)
    for piece in pieces:
        kept = np.append(kept, piece)
        while len(kept) >= BLOCK:
            yield kept[:BLOCK]
            kept = kept[BLOCK:]


def trimmed(offsets: Iterable[Floats], n: int | None, duration: float | None, start: float) -> Iterator[Floats]:
    """The first n arrivals, or those within the duration, as times from `start` in blocks of exactly BLOCK."""
    decimals, kept = clock_decimals(start), np.empty(0)
    for block in offsets:
        taken = block[:n] if duration is None else block[: np.searchsorted(block, duration)]
        n = None if n is None else n - len(taken)
        kept = np.append(kept, np.round(start + taken, decimals))
        while len(kept) >= BLOCK:
            yield kept[:BLOCK]
            kept = kept[BLOCK:]
        if len(taken) < len(block) or n == 0:
            break
    if len(kept):
        yield kept
