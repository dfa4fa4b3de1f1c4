"""The stored form of a stream's outlook: some 150 bytes, which open with the number of their form.

It can always be worked out again, so one that cannot be read counts as missing.
"""

import math
import struct
from typing import Any

import numpy as np

from traffictwin_service.monitoring.outlook import FIGURES, SPARKLINE_POINTS, Outlook

_FORM = 1
_HEAD = struct.Struct(f"<HdI{len(FIGURES)}dd")  # the form, `through`, `basis`, the figures or NaN, and a scale
_SIZE = _HEAD.size + 2 * SPARKLINE_POINTS  # the sparkline follows as 16-bit floats, in units of that scale


def encode(outlook: Outlook) -> bytes:
    figures = (getattr(outlook, name) for name in FIGURES)
    points = np.full(SPARKLINE_POINTS, np.nan) if outlook.sparkline is None else outlook.sparkline
    scale = float(np.fmax.reduce(points))  # NaN without a sparkline
    head = _HEAD.pack(_FORM, outlook.through, outlook.basis, *(math.nan if x is None else x for x in figures), scale)
    return head + (points / (scale or 1.0)).astype("<f2").tobytes()


def decode(packed: bytes | None) -> Outlook | None:
    if not (packed and (head := _head(packed))):
        return None
    through, basis, *figures, scale = head
    known = {name: x if math.isfinite(x) else None for name, x in zip(FIGURES, figures, strict=True)}
    points = np.frombuffer(packed, "<f2", offset=_HEAD.size).astype(float) * scale if math.isfinite(scale) else None
    return Outlook(through, basis, sparkline=points, **known)


def figure(packed: bytes | None, name: str) -> float | None:
    """One alone, which is quicker."""
    if packed and (head := _head(packed)) and math.isfinite(value := head[2 + FIGURES.index(name)]):
        return float(value)
    return None


def _head(packed: bytes) -> list[Any] | None:
    if len(packed) != _SIZE:
        return None
    form, *head = _HEAD.unpack_from(packed)
    return head if form == _FORM else None
