"""A rate that is polled: amounts, rates a second, or the readings of a counter."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, Mask
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Receipt, Samples, Screened
from traffictwin.stream.kept.edits import is_absent, is_repeat, lies_in_a_hole
from traffictwin.stream.pipelines.base import Position
from traffictwin.stream.pipelines.poll_receipts import is_fresh, poll_receipt
from traffictwin.stream.pipelines.rates import RatePipeline
from traffictwin.stream.pipelines.records import RecordPipeline
from traffictwin.stream.recognition import has_learnt_a_counter
from traffictwin.stream.settings import Reading, Settings

_LOOKS_LIKE_A_COUNTER = (
    "The values hardly ever fall, like a counter's, but the stream has reading={}. If they are one, every figure is "
    "far too high. Set reading=counter; if its whole history is not kept, delete the stream and create it with that."
)


class PollPipeline(RatePipeline):
    late = 0

    @classmethod
    def _receipt(cls, screened: Screened, position: Position, settings: Settings) -> Receipt:
        return poll_receipt(screened, position, settings)

    def _learn(self, rows: Samples) -> None:
        if rows.fills and (older := self._count_older(rows.seconds)):
            # They come from the stream's own probe, so their times match exactly or not at all.
            in_reach, earlier = self.reaches_back_to(rows.seconds[:older]), rows.take(slice(older))
            wanted, repeats = in_reach & is_absent(earlier, self.kept.samples), is_repeat(earlier, self.kept.samples)
            self._fill(earlier.take(wanted))
            rest = np.append(~(wanted | repeats), np.ones(len(rows) - older, bool))
            rows = replace(rows.take(rest), dropped=rows.dropped, ahead=min(rows.ahead, int(rest.sum())))
        if len(rows):
            super()._learn(rows)

    def _in_order(self, rows: Samples) -> Iterable[Samples]:
        if rows.times is None or (fresh := is_fresh(rows.times, self.newest)).all():
            return [rows]
        self.late += int((~fresh).sum())
        return [rows.take(fresh)]

    def _pass_on(self, samples: Samples) -> None:
        if self.guesses.counter is not None and len(samples):
            # The reading must be right before the oldest sample is dropped, wherever in a chunk that happens.
            seen = len(self.kept)
            room = max(self.kept.limit(self.summaries.settings) - seen, 0)
            super()._pass_on(samples.take(slice(room)))
            self._review(seen, self.summaries.settings.reading)
            if len(samples := samples.take(slice(room, None))):
                self.guesses = self.guesses.closed()
        super()._pass_on(samples)

    def _relearn(self, samples: Samples) -> None:
        super()._relearn(samples)
        self.guess(self.guesses.counter)

    def guess(self, counter: bool | None) -> None:
        """Review a guessed reading from the start, with this word on whether the series is a counter."""
        if self.guesses.counter is not None:
            self.guesses = self.guesses.model_copy(update={"counter": counter})
            self._review(0, self.guesses.reading())

    def _review(self, seen: int, reading: Reading) -> None:
        settings = self.summaries.settings
        if not self.keeps_whole_history:
            self.guesses = self.guesses.closed()
            return
        self.guesses, reading = self.guesses.reviewed(self.kept.samples.values, seen, reading)
        if reading != settings.reading:
            self._learner = self.kept.relearn(settings.revised({"reading": reading}))

    def _count_older(self, times: Floats) -> int:
        return 0 if self.newest is None else int(np.searchsorted(times, self.newest, side="right"))

    def _wanted(self, older: Samples) -> tuple[Mask, Samples]:
        wanted = lies_in_a_hole(older, self.kept.samples, self.likely_interval or 0.0)
        return wanted, older.take(wanted)

    def _corrected(self, settings: Settings) -> RatePipeline:
        if settings.reading != "records":
            self._learner = self.kept.relearn(settings)
            return self
        if self.late or (np.diff(self.kept.samples.seconds) == 0).any():
            cure = "Rows that shared a time, were late or had none are not kept, and records would need them."
            raise self._conflict("reading", settings, cure)
        return RecordPipeline.of(self.kept.samples, settings, self.kept.most)

    @property
    def newest(self) -> float | None:
        return self._learner.timeline.newest

    @property
    def likely_pace(self) -> float | None:
        return self._learner.timeline.likely_pace

    @property
    def slip(self) -> float:
        summaries, splits = self.summaries, self.summaries.splits
        if summaries.start is None or not splits or splits.origin is None or self.newest is None:
            return 0.0
        return self.newest - summaries.start - (summaries.slots - 1 - splits.origin) * (summaries.interval or 1.0)

    def warnings(self) -> list[str]:
        settings, splits = self.summaries.settings, self.summaries.splits
        if settings.reading == "counter" or splits is None or not has_learnt_a_counter(splits):
            return super().warnings()
        return [*super().warnings(), _LOOKS_LIKE_A_COUNTER.format(settings.reading)]

    def _allows(self, name: str, value: Any) -> bool:
        lone_sample = not self.summaries.slots and self.waiting == 1
        return (name == "interval" and lone_sample) or super()._allows(name, value)

    def save(self) -> dict[str, Any]:
        return super().save() | {"late": self.late}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.late = (saved if "late" in saved else saved.part("timeline")).count("late")  # the latter before format 4
