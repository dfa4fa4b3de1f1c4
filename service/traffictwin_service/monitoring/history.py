"""A stream's history: its figures at past moments, further apart the older they are.

The figures are cumulative, so two rows are merged by dropping the earlier, and `recent_mean` stays right.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from traffictwin.stream.settings import Kind
from traffictwin_service.api.schemas.history import HistoryRow
from traffictwin_service.monitoring.figures import Figures

MOST_ROWS = 180


def is_final(newest: Figures, successor: Figures, is_first: bool, spacing: float) -> bool:
    """Whether the newest row stays. If not, it grows to take in its successor, which lies in the same period."""
    has_ended = is_first or newest.at // spacing != successor.at // spacing
    return has_ended and newest.count > 0 and not newest.has_same_samples(successor)


def rows_to_drop(times: ArrayLike) -> list[int]:
    """From a full history: several, so that it need seldom be read whole. Neither the first nor the last is among them.

    Each is the row whose loss then leaves the shortest gap for its age.
    """
    at, left, dropped = np.asarray(times), list(range(np.size(times))), []
    for _ in range(max(MOST_ROWS // 16, 1)):
        dropped.append(left.pop(1 + int(((at[left[2:]] - at[left[:-2]]) / (at[-1] - at[left[:-2]])).argmin())))
    return dropped


def rows(moments: Sequence[Figures], kind: Kind) -> Iterator[HistoryRow]:
    """Nothing says when the first row's samples came, so it has no length and no recent mean."""
    for before, figures in zip([*moments[:1], *moments], moments, strict=False):
        # While a rate's interval is being inferred, a change in it can take back samples that were counted.
        same_samples = kind != "rate" or before.interval == figures.interval
        yield HistoryRow(
            since=before.at,
            until=figures.at,
            count=figures.count,
            mean=figures.mean,
            p50=figures.p50,
            p95=figures.p95,
            p99=figures.p99,
            hurst=figures.hurst,
            drift=figures.drift,
            recent_mean=figures.mean_since(before) if same_samples else None,
        )
