"""Tells a counter from amounts and rates: one rule for files and probes, in which the values have the last word.

A step between two readings is a rise, a fall, or neither. A fall is one of these:

- a *wrap* of a 32-bit counter, which counts as a rise;
- a *fault*, of which a counter has a few: a reset to near zero, or a reading far off a course that then resumes;
- a *decline*, which only a gauge has.

Many rises with hardly a decline make a counter. Values that often fall do not. Otherwise the hint stands.
"""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from traffictwin.base.arrays import LARGEST, Floats, Mask
from traffictwin.online.splits.summary import Splits
from traffictwin.stream.grid.counter import RANGE_32

LONG_RUN = 48  # rises
_MOST_JUDGED = 2**16  # readings
_NEARBY = 4  # readings on either side
_RESET = 10  # times less than the reading before
_FAR = 8  # times the usual rise

# Those of SNMP's IF-MIB, and of OpenConfig's interfaces.
INTERFACE_COUNTERS = (
    r"if(HC)?(In|Out)(Octets|\w*Pkts|Errors|Discards|UnknownProtos)"
    r"|(in|out)[_-](octets|(\w+[_-])?pkts|(fcs[_-])?errors|discards)"
)
_COUNTER_NAME = re.compile(rf"(?i)(?<![a-z])({INTERFACE_COUNTERS}|counter|cumulative)(?![a-z])|[_.]total($|{{)")


def hint_in_name(name: str) -> bool | None:
    """True for a name such as `ifHCInOctets.3` or `bytes_total`. No name rules a counter out."""
    return True if _COUNTER_NAME.search(name[:200]) else None


def is_counter(values: Floats, hint: bool | None = None, *, timed: bool = True) -> bool | None:
    """Whether these readings, oldest first, are a counter's. None if neither they nor the hint can tell.

    `hint` is what a name or a declared type says. `timed` is whether the order is known to be that of time, rather
    than that of a list, which may have been sorted. Missing and negative values are passed over.
    """
    readings = values[(values >= 0) & (values <= LARGEST)][:_MOST_JUDGED]
    steps = np.diff(readings)
    if not steps.any():
        return hint
    wraps = _wraps(readings, steps)
    steps = steps + RANGE_32 * wraps
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    declines = falls and int(((steps < 0) & ~_faults(readings, steps)).sum())
    if _are_few(falls, declines, rises):
        if rises >= LONG_RUN and (falls or wraps.any() or not _may_be_sorted(steps, timed)):
            return True
        return hint
    if _fills_32_bits(readings):  # as does a counter that wraps at almost every poll
        return hint
    if (4 * falls >= rises + falls and (falls >= 4 or declines >= 2)) or declines >= max(4, rises / 25):
        return False
    return hint if hint is False or declines <= 1 else None


def has_learnt_a_counter(splits: Splits) -> bool:
    """The same question for a stream's summaries, which hold a sample of the steps between neighbouring values."""
    if not (tables := splits.tables()) or tables[0].scale > 2:
        return False
    contrasts = np.append(tables[0].splits, -tables[0].adjacent)
    rises, falls = int((contrasts > 0).sum()), int((contrasts < 0).sum())
    declines = int(((contrasts < 0) & (contrasts > (1 - _RESET) / (1 + _RESET))).sum())
    return rises >= LONG_RUN and _are_few(falls, declines, rises)


def _are_few(falls: int, declines: int, rises: int) -> bool:
    return declines <= rises // 100 and falls <= 1 + rises // 8


def _wraps(readings: Floats, steps: Floats) -> Mask:
    """The falls that, taken round the range of 32 bits, are like the rises near them."""
    if not RANGE_32 / 2 < readings.max() < RANGE_32:
        return np.zeros(len(steps), bool)
    nearby = sliding_window_view(np.pad(steps.clip(0), _NEARBY), 2 * _NEARBY + 1).max(axis=1)
    around = steps + RANGE_32
    wraps = (steps < 0) & (around <= np.where(around < RANGE_32 / 4, _FAR, 1.5) * nearby)
    # A gauge that hops between low and high looks the same, but passes through few of the values between.
    often = wraps.sum() > max(np.count_nonzero(steps) / 8, 2)
    return np.asarray(wraps & (not often or _fills_32_bits(readings)))


def _faults(readings: Floats, steps: Floats) -> Mask:
    """Where a fall would be a reset, or the start or end of a few bad readings."""
    far = _FAR * (float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0)
    before, after = readings[:-1], readings[1:]
    reset = (after <= before / _RESET) | ((after <= far) & (after <= before / 2))
    windows = sliding_window_view(np.pad(readings, _NEARBY, mode="edge"), _NEARBY)
    earlier, later = windows[: len(steps)].min(axis=1), windows[_NEARBY + 2 :].max(axis=1)
    return np.asarray(reset | ((-steps > far) & ((earlier <= after) | (later >= before))))


def _fills_32_bits(readings: Floats) -> bool:
    """Whether they might be spread evenly over that range, by the Kolmogorov-Smirnov test at about 0.1%."""
    if not RANGE_32 / 2 < readings.max() < RANGE_32 or (readings % 1).any():
        return False
    moved = np.sort(readings[np.diff(readings, prepend=-1) != 0]) / RANGE_32
    distance = np.abs(moved - (np.arange(len(moved)) + 0.5) / len(moved)).max()
    return bool(distance < min(max(2 / np.sqrt(len(moved)), 0.05), 0.4))


def _may_be_sorted(steps: Floats, timed: bool) -> bool:
    """The gaps in a sorted list are as uneven as exponential numbers, and widen towards its largest values.

    Two such neighbours differ by half their sum on average. Those of most traffic are closer, but not of all.
    """
    sums = steps[1:] + steps[:-1]
    if (np.abs(np.diff(steps))[sums > 0] / sums[sums > 0]).mean() < 0.35:
        return False
    if not timed:
        return True
    last, rest = np.split(steps[::-1], [max(len(steps) // 100, 4)])
    return bool(last.mean() > 3 * rest.mean() and steps.argmax() >= len(rest))
