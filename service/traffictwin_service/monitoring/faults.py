"""What a stream could not learn, or may have learnt wrongly."""

from dataclasses import dataclass
from typing import Self

from traffictwin.stream.grid.timeline import HEADROOM
from traffictwin.stream.pipelines.base import STALLED
from traffictwin.stream.summary import Summary

CAUSES = {
    "too_close": "they follow the sample before by under half an interval",
    "bad_reading": "the counter's next readings contradict them",
    "above_link_speed": f"they are above {HEADROOM:g} times its link_speed",
    "ahead_of_clock": "their times are far ahead of both the clock and the stream",
}
_UNLEARNT = f"its last {STALLED} or more samples were all late, rejected or empty"
_HELD_UP = "one of its members lags far behind, or cannot be added up. Its summary says which"


@dataclass(frozen=True)
class Faults:
    missing: int
    late: int
    rejected: int
    suspects: int
    stalled: bool
    by_cause: dict[str, int]
    """Of the rejected samples. A cause without any is left out."""

    @classmethod
    def of(cls, summary: Summary) -> Self:
        counts = summary.missing, summary.late, summary.rejected, len(summary.suspects)
        return cls(*counts, summary.stalled, summary.rejected_by_cause)

    def rejected_since(self, earlier: "Faults", cause: str) -> int:
        return self.by_cause.get(cause, 0) - earlier.by_cause.get(cause, 0)

    def news(self, earlier: "Faults", is_sum: bool = False) -> dict[str, str]:
        """What has gone wrong in between, by topic. Each line goes on from the stream's name."""
        lines = {
            cause: f"rejected {count:,} of its samples ({cause}): {reason}."
            for cause, reason in CAUSES.items()
            if (count := self.rejected_since(earlier, cause)) > 0
        }
        if self.stalled and not earlier.stalled:
            lines["stalled"] = f"is stalled: {_HELD_UP if is_sum else _UNLEARNT}."
        return lines


NO_FAULTS = Faults(0, 0, 0, 0, False, {})
