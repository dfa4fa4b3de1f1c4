"""The stored form of a stream's figures, and so of a row of its history. It opens with its form's number."""

import math
import struct

from traffictwin.base.errors import BadInputError
from traffictwin_service.monitoring.figures import Figures

_FORM = 1
_OPTIONAL = ("weight", "interval", "mean", "burstiness", "p50", "p95", "p99", "hurst", "drift")
_LAYOUT = struct.Struct("<HdQ9d")  # the form, `at`, `count`, and the optional figures with NaN for none


def encode(figures: Figures) -> bytes:
    optional = (getattr(figures, name) for name in _OPTIONAL)
    return _LAYOUT.pack(_FORM, figures.at, figures.count, *(math.nan if x is None else x for x in optional))


def decode(row: bytes) -> Figures:
    if (form := int.from_bytes(row[:2], "little")) != _FORM:
        raise BadInputError(f"Its figures have format version {form}. Upgrade traffictwin to open them.")
    if len(row) != _LAYOUT.size:
        raise BadInputError("Its figures are damaged. Export its state and import it again to start them afresh.")
    _, at, count, *optional = _LAYOUT.unpack(row)
    return Figures(
        at, count, **{name: x if math.isfinite(x) else None for name, x in zip(_OPTIONAL, optional, strict=True)}
    )
