"""The kept samples, and the *checkpoint*: the learner as it was just before the oldest of them.

To learn them again from there gives exactly the stream, so a repair edits them and does that. A stream whose whole
history is kept needs no checkpoint. A sample without a time is kept under the time of the one before it.
"""

import copy
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from traffictwin.base.values import Value
from traffictwin.stream.chunk import Samples
from traffictwin.stream.kept.learner import Learner
from traffictwin.stream.settings import Settings

NOTHING = Samples(np.empty(0), np.empty(0))

_LEAST_SURPLUS = 1024  # samples
_MOST_PARTS = 64
MOST_ERAS = 64


def most_held(limit: int) -> int:
    """To drop samples is to learn them into the checkpoint, which is only worth doing for many at once."""
    return limit + max(limit // 4, _LEAST_SURPLUS)


class Era(Value):
    """Settings that have been changed since, and held for the samples up to a time."""

    until: float
    half_life: float | None
    link_speed: float | None


class Origin(Value):
    """Where the kept samples begin, apart from the checkpoint itself."""

    after: float | None = None
    """The newest time that the checkpoint has learnt."""
    eras: tuple[Era, ...] = ()


_FROM_THE_START = Origin()


class KeptSamples:
    """A store may leave what it holds unloaded, and the log can then only be added to."""

    def __init__(self) -> None:
        self.origin: Origin | None = None
        """None while nothing is kept."""
        self.checkpoint: bytes | None = None
        self.most = sys.maxsize
        """A limit on any stream's `keep`."""
        self.stored = 0
        """How many of the oldest samples a store has."""
        self.loaded = True
        self.rewritten = False
        """Whether its checkpoint or samples have changed, other than by adding more."""
        self._parts: list[Samples] = []
        self._count = 0

    @classmethod
    def from_store(cls, origin: Origin, checkpoint: bytes | None, samples: Samples | int) -> "KeptSamples":
        """Given the samples, or only their number."""
        kept = cls()
        kept.origin, kept.checkpoint = origin, checkpoint
        if isinstance(samples, int):
            kept.loaded, kept._count = False, samples
        elif len(samples):
            kept._parts, kept._count = [samples], len(samples)
        kept.stored = kept._count
        return kept

    def unload(self) -> None:
        """A store has it all."""
        self._parts, self.stored, self.rewritten = [], self._count, False
        self.checkpoint, self.loaded = None, self.origin is None

    def __len__(self) -> int:
        return self._count

    def __deepcopy__(self, _: Any) -> "KeptSamples":
        """No part is ever changed, so copies share them."""
        kept = copy.copy(self)
        kept._parts = list(self._parts)
        return kept

    @property
    def samples(self) -> Samples:
        assert self.loaded
        return self._joined()

    @property
    def unstored(self) -> Samples:
        return self._joined().take(slice(self.stored if self.loaded else 0, None))

    def _joined(self) -> Samples:
        if len(self._parts) != 1:
            self._parts = [Samples.joined([NOTHING, *self._parts])]
        return self._parts[0]

    def limit(self, settings: Settings) -> int:
        return min(settings.keep, self.most)

    def is_overfull(self, settings: Settings, count: int | None = None) -> bool:
        return (self._count if count is None else count) > most_held(self.limit(settings))

    def begin(self, learner: Learner) -> None:
        """Keep the samples that come after those it has learnt."""
        self.stop()
        self.origin = _FROM_THE_START if (newest := learner.timeline.newest) is None else Origin(after=newest)
        self.checkpoint = None if learner.is_empty else learner.to_bytes()
        self.rewritten = True

    def stop(self) -> None:
        if self.origin is not None:
            self.origin, self.checkpoint, self.loaded = None, None, True
            self.replace(NOTHING)

    def append(self, samples: Samples) -> None:
        self._parts.append(Samples.joined([samples]))  # a copy, which does not hold on to the chunk
        self._count += len(samples)
        if len(self._parts) > _MOST_PARTS:
            self._joined()

    def replace(self, samples: Samples) -> None:
        self._parts, self._count, self.stored, self.rewritten = [], 0, 0, True
        self.append(samples)

    def trim(self, settings: Settings) -> None:
        """Move the checkpoint on, until no more samples are kept than the settings ask for."""
        if not self.limit(settings) and self._count:
            self.stop()
        elif self.origin is not None and (surplus := self._count - self.limit(settings)) > 0:
            samples, learner = self.samples, self.first_learner(settings)
            for era, run in self.runs(settings, samples.take(slice(surplus))):
                learner.reconfigure(era)
                learner.learn(run)
            after = float(samples.seconds[surplus - 1])
            self.origin = Origin(after=after, eras=tuple(era for era in self.origin.eras if era.until >= after))
            self.checkpoint = learner.to_bytes()
            self.replace(samples.take(slice(surplus, None)))

    def relearn(self, settings: Settings) -> Learner:
        learner = self.first_learner(settings)
        for era, run in self.runs(settings, self.samples):
            learner.reconfigure(era)
            learner.learn(run)
        learner.reconfigure(settings)
        return learner

    def first_learner(self, settings: Settings) -> Learner:
        return Learner.from_bytes(self.checkpoint) if self.checkpoint else Learner(settings)

    def runs(self, settings: Settings, samples: Samples) -> Iterator[tuple[Settings, Samples]]:
        """The oldest kept samples as they came, with or without times, and the settings that they came under."""
        assert self.origin is not None
        eras, times = self.origin.eras, samples.seconds
        era_of = np.searchsorted([era.until for era in eras], times)
        untimed = np.diff(times, prepend=np.nan if self.origin.after is None else self.origin.after) == 0
        cuts = np.flatnonzero(np.diff(era_of, prepend=-1) | np.diff(untimed, prepend=False))
        for start, end in pairwise([*cuts.tolist(), len(times)]):
            run, era = samples.take(slice(start, end)), era_of[start]
            then = settings.revised(eras[era].model_dump(exclude={"until"})) if era < len(eras) else settings
            yield then, replace(run, times=None) if untimed[start] else run

    def end_era(self, settings: Settings, newest: float) -> None:
        """These settings are about to change, for the samples to come."""
        assert self.origin is not None
        if not self.origin.eras or self.origin.eras[-1].until < newest:
            era = Era(until=newest, **settings.model_dump(include={"half_life", "link_speed"}))
            self._set_eras([*self.origin.eras, era][-MOST_ERAS:])

    def rewrite_eras(self, changes: dict[str, Any]) -> None:
        assert self.origin is not None
        self._set_eras([era.model_copy(update=changes) for era in self.origin.eras])

    def _set_eras(self, eras: list[Era]) -> None:
        assert self.origin is not None
        self.origin = Origin(after=self.origin.after, eras=tuple(eras))
