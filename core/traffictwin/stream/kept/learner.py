"""The part of a rate stream that a repair makes anew: its timeline and its summaries."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from traffictwin.base import serialization
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Samples
from traffictwin.stream.grid.resampling import Slots
from traffictwin.stream.grid.timeline import Timeline
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import Summaries


class Learner:
    """What it holds depends on its settings and on the samples in time order, and on nothing else."""

    def __init__(self, settings: Settings) -> None:
        self.timeline, self.summaries = Timeline(settings), Summaries(settings)

    @property
    def is_empty(self) -> bool:
        return not (self.summaries.slots or self.timeline.waiting)

    def learn(self, samples: Samples) -> None:
        if len(samples):
            self._learn_slots(self.timeline.place(samples))

    def release(self) -> None:
        self._learn_slots(self.timeline.release())

    def settle(self) -> None:
        self._learn_slots(self.timeline.settle())

    def _learn_slots(self, placed: Iterable[Slots]) -> None:
        summaries = self.summaries
        for values, steps, times, sources in placed:
            summaries.interval = self.timeline.interval or 1.0
            if not len(values):
                continue
            if summaries.settings.reading == "counter" and not summaries.slots and np.isnan(values[0]):
                summaries.missing -= 1  # the first reading is a baseline, with no interval before it to be missing
            if summaries.start is None and times is not None and (known := values >= 0).any():
                summaries.start = max(float(times[known.argmax()]), 0.0)
            summaries.learn(values, steps, sources)
            if summaries.calendar and times is not None:
                summaries.calendar.update(values, times)

    def reconfigure(self, settings: Settings) -> None:
        self.timeline.reconfigure(settings)
        self.summaries.interval = self.timeline.interval or 1.0
        self.summaries.reconfigure(settings)

    def save(self) -> dict[str, Any]:
        return self.summaries.save() | self.timeline.save()

    def restore(self, saved: Saved) -> None:
        self.summaries.restore(saved)
        self.timeline.restore(saved)
        self.summaries.interval = self.timeline.interval or 1.0

    def to_bytes(self) -> bytes:
        return serialization.encode({"settings": self.summaries.settings.model_dump()} | self.save())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Learner":
        saved = serialization.decode(data)
        learner = cls(Settings.parse(saved.part("settings").fields))
        learner.restore(saved)
        return learner
