"""A rate that is polled: amounts, rates a second, or the readings of a counter."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import MOST_PROBLEMS, Receipt, Samples, Screened, count_values
from traffictwin.stream.grid.counter import Counter
from traffictwin.stream.grid.timeline import Timeline, is_crowded, is_fresh
from traffictwin.stream.pipelines.base import NumberPipeline, Position
from traffictwin.stream.settings import Settings


class PollPipeline(NumberPipeline):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._timeline, self._counter = Timeline(settings.interval), Counter()

    @classmethod
    def receipt(cls, screened: Screened, position: Position, settings: Settings) -> Receipt:
        samples, problems, newest, interval = (
            screened.samples,
            list(screened.problems),
            position.newest,
            position.interval,
        )
        values, late, crowded, warnings = samples.values, 0, 0, []
        if samples.times is not None and screened.rows is not None:
            fresh = is_fresh(samples.times, newest)
            close = is_crowded(samples.times[fresh], newest, interval or 0.0)
            values, late, crowded = values[fresh][~close], int((~fresh).sum()), int(close.sum())
            warnings = _warnings(samples.times[fresh], newest, interval, late)
            problems += [
                f"{screened.chunk.origin.place(row)}: it follows the sample before by under half the interval of "
                f"{interval:g} s (give a shorter interval=, or reading=records to sum them)"
                for row in screened.rows[fresh][close][: MOST_PROBLEMS - len(problems)]
            ]
        accepted, rejected, missing = count_values(values)
        return Receipt(
            accepted=accepted,
            rejected=rejected + crowded + samples.dropped,
            missing=missing,
            late=late,
            problems=problems,
            warnings=warnings,
        )

    def learn(self, rows: Samples) -> None:
        self.summaries.rejected += rows.dropped
        self._learn_placed(self._timeline.place(rows))

    def settle(self) -> None:
        self._learn_placed(self._timeline.settle())

    def _learn_placed(self, placed: Iterable[tuple[Samples, Ints | None]]) -> None:
        summaries = self.summaries
        summaries.interval = self._timeline.interval or 1.0
        for samples, steps in placed:
            values = samples.values
            if summaries.settings.reading == "counter":
                values = self._counter.increments(values, samples.residuals, steps)
                if not summaries.slots and samples.values[0] >= 0:
                    summaries.missing -= 1  # the first reading is a baseline, with no interval before it to be missing
            summaries.learn(values, steps, samples.times)

    @property
    def waiting(self) -> int:
        return self._timeline.waiting

    @property
    def newest(self) -> float | None:
        return self._timeline.newest

    @property
    def late(self) -> int:
        return self._timeline.late

    @property
    def interval(self) -> float | None:
        return self._timeline.interval

    @property
    def likely_interval(self) -> float | None:
        return self._timeline.likely_interval

    @property
    def rejected(self) -> int:
        return self.summaries.rejected + self._timeline.crowded

    @property
    def slip(self) -> float:
        summaries, splits = self.summaries, self.summaries.splits
        if summaries.start is None or not splits or splits.origin is None or self.newest is None:
            return 0.0
        return self.newest - summaries.start - (summaries.slots - 1 - splits.origin) * (summaries.interval or 1.0)

    def allows(self, name: str, value: Any) -> bool:
        lone_sample = not self.summaries.slots and self.waiting == 1
        return (name == "interval" and lone_sample) or super().allows(name, value)

    def reconfigure(self, settings: Settings) -> None:
        if settings.interval != self.summaries.settings.interval:
            self.settle()
        super().reconfigure(settings)
        self._timeline.interval = settings.interval or self._timeline.interval
        self.summaries.interval = self._timeline.interval or 1.0

    def save(self) -> dict[str, Any]:
        return super().save() | {"timeline": self._timeline.save(), "counter": self._counter.save()}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self._timeline.restore(saved.part("timeline"))
        self._counter.restore(saved.part("counter"))
        self.summaries.interval = self._timeline.interval or 1.0


def _warnings(times: Floats, newest: float | None, interval: float | None, late: int) -> list[str]:
    warnings = []
    if late:
        since = "an earlier row" if newest is None else f"an earlier row or the stream's newest time, {newest:.3f}"
        warnings.append(f"{late} late: no newer than {since}.")
    distances = np.diff(times if newest is None else np.append(newest, times))
    if len(distances) and interval:
        usual, longest = float(np.median(distances)), float(distances.max())
        if abs(usual / interval - 1) > 0.15:
            warnings.append(
                f"Samples are {usual:g} s apart, but each is taken as one interval of {interval:g} s. "
                "Skipped intervals are missing; if the rows are events, give reading=records."
            )
        elif len(distances) > 20 and (distances > 1.5 * interval).mean() > 0.25:
            warnings.append(f"Many intervals of {interval:g} s are skipped, and missing. Has the polling changed?")
        elif longest > 1000 * interval:
            warnings.append(f"There is a gap of {longest:g} s, counted as missing. Check the sender's clock.")
    return warnings
