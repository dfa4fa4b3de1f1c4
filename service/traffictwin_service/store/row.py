"""The stored form of a stream's figures, and so of a row of its history. It opens with its form's number.

Form 2 is form 1 followed by the number of corrections and, in the newest row alone, by the stream's faults.
"""

import math
import struct

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin_service.monitoring.faults import Faults
from traffictwin_service.monitoring.figures import Figures

_FORM = 2
_OPTIONAL = ("weight", "interval", "mean", "burstiness", "p50", "p95", "p99", "hurst", "drift")
_CAUSES = ("too_close", "bad_reading", "above_link_speed", "ahead_of_clock")
_FIGURES = struct.Struct("<HdQ9d")  # the form, `at`, `count`, and the optional figures with NaN for none
_CORRECTIONS = struct.Struct("<I")
_FAULTS = struct.Struct("<3QH?4Q")  # missing, late, rejected, suspects, stalled, and the rejected by cause
_BRIEF = _FIGURES.size + _CORRECTIONS.size
_SIZES = {1: (_FIGURES.size,), 2: (_BRIEF, _BRIEF + _FAULTS.size)}


def encode(figures: Figures) -> bytes:
    optional = (getattr(figures, name) for name in _OPTIONAL)
    row = _FIGURES.pack(_FORM, figures.at, figures.count, *(math.nan if x is None else x for x in optional))
    row += _CORRECTIONS.pack(figures.corrections)
    if faults := figures.faults:
        by_cause = (faults.by_cause.get(cause, 0) for cause in _CAUSES)
        row += _FAULTS.pack(faults.missing, faults.late, faults.rejected, faults.suspects, faults.stalled, *by_cause)
    return row


def without_faults(row: bytes) -> bytes:
    """As the history keeps it."""
    return row[:_BRIEF]


def times(rows: list[bytes]) -> Floats:
    """The `at` of each, which is in the same place in every form."""
    return np.frombuffer(b"".join([row[2:10].ljust(8) for row in rows]), "<f8")


def decode(row: bytes) -> Figures:
    if (form := int.from_bytes(row[:2], "little")) not in _SIZES:
        raise BadInputError(f"Its figures have format version {form}. Upgrade traffictwin to open them.")
    if len(row) not in _SIZES[form]:
        raise BadInputError("Its figures are damaged. Export its state and import it again to start them afresh.")
    _, at, count, *optional = _FIGURES.unpack_from(row)
    return Figures(
        at,
        count,
        **{name: x if math.isfinite(x) else None for name, x in zip(_OPTIONAL, optional, strict=True)},
        corrections=_CORRECTIONS.unpack_from(row, _FIGURES.size)[0] if form > 1 else 0,
        faults=_faults(row[_BRIEF:]) if len(row) > _BRIEF else None,
    )


def _faults(packed: bytes) -> Faults:
    missing, late, rejected, suspects, stalled, *counts = _FAULTS.unpack(packed)
    by_cause = {cause: count for cause, count in zip(_CAUSES, counts, strict=True) if count}
    return Faults(missing, late, rejected, suspects, stalled, by_cause)
