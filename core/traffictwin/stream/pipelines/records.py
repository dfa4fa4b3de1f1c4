"""A rate that is made from records, such as the lines of a log or the flows of an exporter."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Chunk, Receipt, Samples, Screened, count_values
from traffictwin.stream.grid.binning import Intervals
from traffictwin.stream.grid.records import LONGEST_SILENCE, RecordSums, require_summable
from traffictwin.stream.pipelines.base import NumberPipeline, Position
from traffictwin.stream.settings import Settings


class RecordPipeline(NumberPipeline):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._sums = RecordSums(settings)

    @classmethod
    def validate(cls, chunk: Chunk, settings: Settings) -> Screened:
        screened = super().validate(chunk, settings)
        require_summable(screened.samples, settings)
        return screened

    @classmethod
    def receipt(cls, screened: Screened, position: Position, settings: Settings) -> Receipt:
        """It counts records, not intervals."""
        records, newest, sums, warnings = screened.samples, position.newest, RecordSums(settings), []
        assert records.times is not None
        if late := sums.count_late(records.times, newest):
            warnings.append(f"{late} late: their intervals were closed by the stream's newest time, {newest:.3f}.")
        values, times = records.values[late:], records.times[late:]
        silences = np.diff(times if newest is None else np.append(newest, times))
        if len(silences) and (longest := silences.max()) > LONGEST_SILENCE * sums.interval:
            warnings.append(f"There is a silence of {longest:g} s, counted as missing. Check the sender's clock.")
        elif len(silences) > 100 and longest > max(10 * sums.interval, silences.sum() / 5):
            warnings.append(f"There is a silence of {longest:g} s, which is learnt as no traffic.")
        accepted, rejected, missing = count_values(values)
        return Receipt(
            accepted=accepted,
            rejected=rejected + records.dropped,
            missing=missing,
            late=late,
            problems=screened.problems,
            warnings=warnings,
        )

    def learn(self, rows: Samples) -> None:
        late_before = self.late
        self._learn_closed(self._sums.add(rows))
        self.summaries.rejected += rows.dropped + count_values(rows.values[self.late - late_before :])[1]

    def settle(self) -> None:
        self._learn_closed(self._sums.settle())

    def _learn_closed(self, closed: Iterable[Intervals]) -> None:
        for intervals in closed:
            self.summaries.learn(intervals.sums, intervals.steps, intervals.slots * self._sums.interval)

    @property
    def waiting(self) -> int:
        return self._sums.waiting

    @property
    def newest(self) -> float | None:
        return self._sums.newest

    @property
    def late(self) -> int:
        return self._sums.late

    @property
    def interval(self) -> float:
        return self._sums.interval

    def save(self) -> dict[str, Any]:
        return super().save() | {"tally": self._sums.save()}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self._sums.restore(saved.part("tally"))
