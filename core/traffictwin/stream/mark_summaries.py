"""All that is learnt from the marks and paths of arrivals, in 32 KiB together with those that wait their turn.

A thousand held arrivals could carry 200 KiB of paths. So only the newest keep theirs, as many as fit in 9 KiB, and the
others' are learnt ahead of their times. An arrival that comes from further back than that is learnt out of turn,
which changes the state's bits but loses nothing.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from traffictwin.base.request_paths import LONGEST_PATH, NO_PATH, NOT_GET, UNUSABLE
from traffictwin.base.serialization import Part, Saved
from traffictwin.online.common_paths import CommonPaths
from traffictwin.online.forgetting import LEAST_WEIGHT, Forgetting
from traffictwin.online.histogram import Histogram
from traffictwin.online.joint_sample import JointSample
from traffictwin.stream.events import Events
from traffictwin.stream.settings import Settings
from traffictwin.stream.stored_marks import stored_bytes

_HELD_BYTES, _LEARNT_BYTES, _SAMPLE_BYTES = 9 * 1024, 21 * 1024, 10 * 1024
_BINS, _MOST_BINS, _BIN_BYTES = 256, 160, 32  # shared among the marks; for any one of them


class MarkSummaries:
    def __init__(self, settings: Settings) -> None:
        width = len(settings.marks)
        bins = min(_BINS // max(width, 1), _MOST_BINS)
        self.histograms = [Histogram(bins) for _ in range(width)]
        self.whole = np.ones(width, np.uint8)
        """Whether each mark has had only whole numbers."""
        self.sample = JointSample(1 + width, _SAMPLE_BYTES)
        """Of the size, and then the marks."""
        self.paths = CommonPaths(_LEARNT_BYTES - width * bins * _BIN_BYTES - bool(width) * _SAMPLE_BYTES)
        self.weight = 0.0
        """The arrivals that had marks or a path, less what has faded."""
        self.set_half_life(settings.half_life)

    def set_half_life(self, half_life: float | None) -> None:
        self._forgetting = None if half_life is None else Forgetting(half_life)

    def learn_oldest(self, held: Events, kept: int, aside: Events) -> Events:
        """Learn the marks and paths of all but the newest `kept` arrivals, and of any more for which there is no room.

        Returns the arrivals without what was learnt. Those that are set `aside` share the room.
        """
        if held.marks is None and held.paths is None:
            return held
        rows, width = np.flatnonzero(held.carrying), len(self.histograms)
        room = _HELD_BYTES - stored_bytes(aside.take(aside.carrying), width).max(initial=0)
        costs = stored_bytes(held.take(rows[rows >= len(held) - kept]), width)
        due = rows[: len(rows) - np.searchsorted(costs, room, "right")]
        self._learn(held.take(due))
        left = held.take(np.arange(len(held)))
        for column, nothing in ((left.marks, np.nan), (left.paths, NO_PATH)):
            if column is not None:
                column[due] = nothing
        return left if len(due) < len(rows) else replace(held, marks=None, paths=None)

    def _learn(self, events: Events) -> None:
        for piece, factor in self._forgetting.pieces(events.seconds) if self._forgetting else [(slice(None), 1.0)]:
            self._update(events.take(piece))
            if (factor := max(factor, LEAST_WEIGHT / max(self.weight, LEAST_WEIGHT))) < 1:
                self.weight = float(round(self.weight * factor))  # whole, so that adding to it is exact
                self.sample.fade(factor)
                self.paths.fade(factor)
                for histogram in self.histograms:
                    histogram.fade(factor)

    def _update(self, events: Events) -> None:
        self.weight += len(events)
        if events.paths is not None:
            self.paths.update(events.paths.tolist(), events.sizes)
        if (marks := events.marks) is not None:
            given = ~np.isnan(marks)
            for histogram, column, rows in zip(self.histograms, marks.T, given.T, strict=True):
                histogram.update(column[rows])
            self.whole &= ((marks == np.rint(marks)) | ~given).all(axis=0)
            self.sample.update(np.column_stack([events.sizes, marks])[given.any(axis=1)])

    def _parts(self) -> dict[str, Part]:
        parts: dict[str, Part] = {f"mark {index}": histogram for index, histogram in enumerate(self.histograms)}
        parts |= {"sample": self.sample, "paths": self.paths}
        return parts | ({"forgetting": self._forgetting} if self._forgetting else {})

    def save(self) -> dict[str, Any]:
        return {"weight": self.weight, "whole": self.whole} | {name: p.save() for name, p in self._parts().items()}

    def restore(self, saved: Saved) -> None:
        self.weight, self.whole = saved.number("weight", most=2.0**62), saved.array("whole", -1, dtype="u1")
        saved.require(len(self.whole) == len(self.histograms), "has the wrong number of marks")
        for name, part in self._parts().items():
            part.restore(saved.part(name))


def mark_warnings(events: Events, names: tuple[str, ...]) -> list[str]:
    """For a chunk's receipt. Any log has a few odd paths, so only many are worth a word."""
    lacking = [] if events.marks is None else zip(names, np.isnan(events.marks).sum(axis=0).tolist(), strict=True)
    warnings = [f"{n} of the arrivals have no {name}. It is learnt from the others." for name, n in lacking if n]
    if events.paths is not None and 10 * (unusable := int((events.paths == UNUSABLE).sum())) > len(events):
        warnings.append(
            f"{unusable} of the paths are counted as rare, and never drawn: a path must begin with one slash, and "
            f"have up to {LONGEST_PATH} characters before its query."
        )
    if events.paths is not None and 2 * (others := int((events.paths == NOT_GET).sum())) > len(events):
        warnings.append(
            f"{others} of the requests are not GETs. Their times and sizes are learnt, but not their paths."
        )
    return warnings
