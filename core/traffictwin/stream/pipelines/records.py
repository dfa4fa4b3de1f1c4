"""A rate that is made from records, such as the lines of a log or the flows of an exporter."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, Mask
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Chunk, Receipt, Samples, Screened, count_values
from traffictwin.stream.grid.binning import Intervals
from traffictwin.stream.grid.records import LONGEST_SILENCE, RecordSums, require_summable
from traffictwin.stream.grid.timeline import HEADROOM
from traffictwin.stream.kept.log import NOTHING
from traffictwin.stream.pipelines.base import Position
from traffictwin.stream.pipelines.rates import RatePipeline
from traffictwin.stream.settings import Settings


class RecordPipeline(RatePipeline):
    """What it keeps are the sums of the intervals that have closed."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._sums = RecordSums(settings)

    @classmethod
    def of(cls, records: Samples, settings: Settings, most_kept: int) -> "RecordPipeline":
        """To take the place of another pipeline."""
        pipeline = cls(settings)
        pipeline.kept.most = most_kept
        if len(records):
            require_summable(records, settings)
            pipeline.learn(records)
        return pipeline

    @classmethod
    def validate(cls, chunk: Chunk, settings: Settings) -> Screened:
        screened = super().validate(chunk, settings)
        require_summable(screened.samples, settings)
        return screened

    @classmethod
    def _receipt(cls, screened: Screened, position: Position, settings: Settings) -> Receipt:
        """It counts records, not intervals."""
        records, newest, sums, warnings = screened.samples, position.newest, RecordSums(settings), []
        assert records.times is not None
        if late := position.late or sums.count_late(records.times, newest):
            warnings.append(
                f"{late} late: their intervals were closed by the stream's newest time, {newest or 0:.3f}. "
                "To add older history, send it with backfill."
            )
        values, times = records.values[late:], records.times[late:]
        silences = np.diff(times if newest is None else np.append(newest, times))
        if len(silences) and (longest := silences.max()) > LONGEST_SILENCE * sums.interval:
            warnings.append(f"There is a silence of {longest:g} s, counted as missing. Check the sender's clock.")
        elif len(silences) > 100 and longest > max(10 * sums.interval, silences.sum() / 5):
            warnings.append(f"There is a silence of {longest:g} s, which is learnt as no traffic.")
        if settings.link_speed and (sums.totals(records)[1] > HEADROOM * settings.speed * sums.interval).any():
            warnings.append(f"Intervals that add up to over {HEADROOM:g} times link_speed are rejected.")
        accepted, rejected, missing = count_values(values)
        return Receipt(
            accepted=accepted,
            rejected=rejected + records.dropped,
            missing=missing,
            late=late,
            problems=screened.problems,
            warnings=warnings,
        )

    def _in_order(self, rows: Samples) -> Iterable[Samples]:
        if not len(rows):
            return []
        self._dropped += count_values(rows.values[self._count_older(rows.seconds) :])[1]
        return self._as_samples(self._sums.add(rows))

    def _as_samples(self, closed: Iterable[Intervals]) -> Iterator[Samples]:
        return (Samples(intervals.sums, intervals.slots * self._sums.interval) for intervals in closed)

    def _settle_order(self) -> None:
        for samples in self._as_samples(self._sums.settle()):
            self._pass_on(samples)

    def _close_until(self, end: float) -> None:
        for samples in self._as_samples(self._sums.close_until(end)):
            self._pass_on(samples)

    def remove(self, start: float, end: float) -> int:
        removed = super().remove(start, end)
        if not self._sums.waiting:
            self._sums.restart_after(self._learner.timeline.newest)
        return removed

    def _count_older(self, times: Floats) -> int:
        return self._sums.count_late(times, self.newest)

    def _wanted(self, older: Samples) -> tuple[Mask, Samples]:
        """The stream lacks an interval in which it has no traffic."""
        sums, kept = self._sums, self.kept.samples
        wanted = ~np.isin(sums.slots(older.seconds), sums.slots(kept.seconds[kept.values > 0]))
        if not wanted.any():
            return wanted, NOTHING
        intervals = sums.between(older.take(wanted), sums.slots(kept.seconds))
        samples = Samples.joined([NOTHING, *self._as_samples(intervals)])
        return wanted, samples.take((samples.values > 0) | ~np.isin(samples.seconds, kept.seconds))

    def _corrected(self, settings: Settings) -> RatePipeline:
        kept, multiple = self.kept.samples, (settings.interval or 1.0) / self._sums.interval
        if settings.reading != "records":
            raise self._conflict("reading", settings, "It keeps the sums of its intervals, not the records.")
        if abs(multiple - round(multiple)) > 1e-9 * multiple or (np.diff(self._sums.slots(kept.seconds)) > 1).any():
            cure = "It keeps the sums of its intervals, so the new one must be a multiple, and none may be missing."
            raise self._conflict("interval", settings, cure)
        pipeline = self.of(Samples.joined([kept, self._sums.open_sums()]), settings, self.kept.most)
        pipeline._sums.late, pipeline._dropped, pipeline._quarantine = self.late, self._dropped, self._quarantine
        return pipeline

    @property
    def waiting(self) -> int:
        return super().waiting + self._sums.waiting

    @property
    def newest(self) -> float | None:
        return self._sums.newest

    @property
    def late(self) -> int:
        return self._sums.late

    def save(self) -> dict[str, Any]:
        return super().save() | {"tally": self._sums.save()}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self._sums.restore(saved.part("tally"))
        timeline, closed = self._learner.timeline, self._sums.closed
        if timeline.newest is None and closed is not None:  # before format 4, records had no use for the timeline
            timeline.resume_after(closed * self._sums.interval)
