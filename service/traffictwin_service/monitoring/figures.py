"""The few figures of a stream that are kept ready for the list, its history and Prometheus."""

import math
import sys
from dataclasses import dataclass
from typing import Self

from traffictwin.online.drift import ALARM
from traffictwin.stream.stream import Stream
from traffictwin.stream.summary import summary_of
from traffictwin_service.monitoring.faults import Faults

QUANTILES = (0.5, 0.95, 0.99)

_ROUNDING = 4 * sys.float_info.epsilon
_LARGEST_ERROR = 1e-3


@dataclass(frozen=True)
class Figures:
    at: float
    """When the stream was first seen to have these samples, by Redis's clock."""
    count: int
    weight: float | None
    """Behind the mean: its samples, less what has faded. None where the mean cannot be compared with a later one."""
    interval: float | None
    mean: float | None
    burstiness: float | None
    p50: float | None
    p95: float | None
    p99: float | None
    hurst: float | None
    drift: float | None
    corrections: int = 0
    """How often the stream was seen to have changed or taken back samples that it had counted."""
    faults: Faults | None = None
    """None in the older rows of a history, and in figures of form 1."""

    @classmethod
    def of(cls, stream: Stream, at: float) -> Self:
        """This is numerical work, though no fit."""
        stream = stream.settled()
        summary = summary_of(stream.pipeline, warn=False)
        quantiles = summary.quantiles or {}
        # Arrivals that come out of order change gaps that have already faded.
        comparable = not (stream.settings.kind == "arrivals" and stream.settings.half_life)
        return cls(
            at=at,
            count=summary.count,
            weight=stream.moments.weight if comparable else None,
            interval=summary.interval,
            mean=summary.mean,
            burstiness=math.sqrt(summary.variance or 0.0) / summary.mean if summary.mean else None,
            p50=quantiles.get("p50"),
            p95=quantiles.get("p95"),
            p99=quantiles.get("p99"),
            hurst=summary.hurst,
            drift=summary.drift,
            faults=Faults.of(summary),
        )

    @property
    def drifting(self) -> bool:
        return (self.drift or 0) >= ALARM

    def has_same_samples(self, other: "Figures") -> bool:
        return (self.count, self.corrections) == (other.count, other.corrections)

    def mean_since(self, earlier: "Figures") -> float | None:
        """Of the samples that came in between, from the growth of their sum. None where that does not tell."""
        if self.corrections != earlier.corrections:
            return None
        added = self.count - earlier.count
        if added <= 0 or self.weight is None or earlier.weight is None or self.weight - earlier.weight != added:
            return None  # some weight has faded
        total, total_before = self.weight * (self.mean or 0.0), earlier.weight * (earlier.mean or 0.0)
        mean, error = (total - total_before) / added, _ROUNDING * total
        if error > _LARGEST_ERROR * max(mean, self.p99 or self.mean or 0.0):
            return None  # a huge sample has drowned the digits of the others
        if mean < -error:
            return None  # a sample was taken back
        return mean if mean > error else 0.0
