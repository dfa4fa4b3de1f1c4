"""A rate that is the sum of other streams. It takes no samples of its own: `stream/sums` works them out."""

from typing import Annotated, Any, Literal, cast

import numpy as np

from traffictwin.base.errors import ConflictError
from traffictwin.base.serialization import Saved
from traffictwin.base.values import Between, Value
from traffictwin.stream.chunk import Chunk, Samples, Screened
from traffictwin.stream.pipelines.polls import PollPipeline
from traffictwin.stream.pipelines.rates import RatePipeline
from traffictwin.stream.settings import Reading, Settings

Marks = Literal["start", "end"] | None
"""Which edge of its interval a sample's time is, if that is known."""

SHAPING = ("sum", "unit", "reading", "interval")
"""The settings that a sum's samples depend on."""


class Makeup(Value):
    """How a sum's samples were made, and how it stands with its members."""

    chosen: tuple[Literal["sum", "unit", "reading", "interval"], ...] = ()
    """The settings that a user gave. The others follow the members."""
    phase: Annotated[float, Between(-1e10, 1e10)] = 0.0
    """The seconds by which its times lie after a multiple of its interval."""
    marks: Marks = None
    terms: tuple[tuple[Reading, float, float], ...] = ()
    """How each member's samples were taken: its reading, its interval, and what its values were multiplied by."""
    overrun: Annotated[float, Between(0, 1e11)] | None = None
    """The last time before which a member dropped samples that the sum had not yet seen."""
    fault: str | None = None
    """Why it cannot follow its members."""
    held_up: bool = False
    """Whether one member lags far behind the others."""
    notes: tuple[str, ...] = ()


class SumPipeline(PollPipeline):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.makeup = Makeup()

    @classmethod
    def validate(cls, chunk: Chunk, settings: Settings) -> Screened:
        raise ConflictError("This stream is a sum of others, and takes no samples of its own. Send them to a member.")

    def remove(self, start: float, end: float) -> int:
        raise ConflictError("This stream is a sum of others. Remove the period from a member, and the sum will follow.")

    @property
    def start(self) -> float | None:
        """The time of its first sample, even while that is held back."""
        if self.summaries.start is None:
            return float(self.kept.samples.seconds[0]) if len(self.kept) else self.newest
        return self.summaries.start

    def relabelled(self, settings: Settings) -> "SumPipeline":
        """A copy with another `unit` or `keep`, whose samples stay as they are."""
        return cast(SumPipeline, super().reconfigured(settings, relearn=False))

    def rewrite(self, samples: Samples) -> Literal["same", "extended", "repaired"]:
        """Have these in place of the kept samples. They are all learnt again only if one that was learnt differs."""
        old = self.kept.samples
        shared = min(len(old), len(samples))
        differs = (old.seconds[:shared] != samples.seconds[:shared]) | (old.values[:shared] != samples.values[:shared])
        if (same := int(np.append(differs, True).argmax())) == len(old) == len(samples):
            return "same"
        if len(samples) < len(old) or len(old) - same > self._learner.timeline.waiting:
            self._relearn(samples)
            return "repaired"
        if same < len(old):  # as is usual, since a counter's newest intervals are estimates until its next polls
            self._learner.timeline.take_back(len(old) - same)
            self.kept.replace(old.take(slice(same)))
        self.learn(samples.take(slice(same, None)))
        return "extended"

    def reconfigured(self, settings: Settings, *, relearn: bool) -> RatePipeline:
        old = self.summaries.settings
        if settings.sum is None:  # an ordinary stream from now on, with all that it has learnt
            plain = PollPipeline(settings)
            copied = self.relabelled(old)
            plain._learner, plain.kept = copied._learner, copied.kept
            plain._learner.reconfigure(old.revised({"sum": None}))
            return plain.reconfigured(settings, relearn=relearn)
        for name in SHAPING:
            if getattr(settings, name) != getattr(old, name):
                raise self._conflict(name, settings, "Add its members up again, with sum_streams.")
        return super().reconfigured(settings, relearn=relearn)

    @property
    def stalled(self) -> bool:
        return self.makeup.held_up or self.makeup.fault is not None

    def warnings(self) -> list[str]:
        return [self.makeup.fault] if self.makeup.fault else list(self.makeup.notes)

    def save(self) -> dict[str, Any]:
        return super().save() | {"makeup": self.makeup.model_dump()}

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.makeup = Makeup.parse(saved.part("makeup").fields)
