"""What every pipeline does, and what those of plain numbers share."""

import copy
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from numpy.typing import ArrayLike

from traffictwin.base.conversion import Spans, Times
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Chunk, Receipt, Samples, Screened
from traffictwin.stream.events import Events, ScreenedEvents
from traffictwin.stream.guesses import NO_GUESSES
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import Purpose, Summaries

STALLED = 10  # rows in a row that were not learnt

Given = TypeVar("Given")
Valid = TypeVar("Valid", bound=Screened | ScreenedEvents)
Rows = TypeVar("Rows", bound=Samples | Events)


@dataclass(frozen=True)
class Arguments:
    """Those of `Stream.update`."""

    values: ArrayLike | None = None
    times: Times | None = None
    gaps: Spans | None = None
    sizes: ArrayLike | None = None
    clients: Iterable[Any] | None = None
    marks: Mapping[str, ArrayLike] | None = None
    paths: Iterable[str | None] | None = None


@dataclass(frozen=True)
class Position:
    """All that a chunk's receipt needs to know of the stream."""

    newest: float | None
    """The stream's newest time before the chunk."""
    interval: float | None
    """After the chunk, if it is set or can be inferred."""
    pace: float | None = None
    """The seconds between polls after the chunk, if they are not the interval."""
    late: int | None = None
    """How many of the chunk's rows were late, if it has been learnt."""
    doubted: int = 0
    """How many of its last rows were set aside for their times."""


class Pipeline(ABC, Generic[Given, Valid, Rows]):
    """Validating a chunk and writing its receipt need no state, which the service keeps elsewhere."""

    unlearnt = 0
    """The rows that have come since the last that was learnt."""
    guesses = NO_GUESSES

    @abstractmethod
    def __init__(self, settings: Settings) -> None: ...

    @property
    @abstractmethod
    def summaries(self) -> Summaries: ...

    @classmethod
    @abstractmethod
    def chunk(cls, given: Arguments, settings: Settings) -> Given: ...

    @classmethod
    @abstractmethod
    def validate(cls, chunk: Given, settings: Settings) -> Valid:
        """What a stream with these settings can take of a chunk. Refuses one with nothing usable."""

    @classmethod
    def receipt(cls, screened: Valid, position: Position, settings: Settings) -> Receipt:
        rows, doubted = screened.samples, position.doubted
        believed = cast(Valid, screened.take(slice(len(rows) - doubted))) if doubted else screened
        receipt = cls._receipt(believed, position, settings)
        if not rows.ahead:
            return receipt
        ahead = f"{rows.seconds[-1] - time.time():.0f} s ahead of the clock"
        if not doubted:
            return receipt.adding(warnings=[f"The newest time is {ahead}. Check the sender's clock."])
        problem = (
            f"time {rows.seconds[-1]:.0f} is {ahead} and far ahead of the stream, "
            "so it is learnt only if more samples follow on from it"
        )
        return receipt.adding(rejected=doubted, problems=[problem])

    @classmethod
    @abstractmethod
    def _receipt(cls, screened: Valid, position: Position, settings: Settings) -> Receipt: ...

    def take(self, screened: Valid) -> Receipt:
        newest, late = self.newest, self.late
        self.learn(cast(Rows, screened.samples))
        doubted = min(self.doubted, screened.samples.ahead)
        position = Position(newest, self.likely_interval, self.likely_pace, self.late - late, doubted)
        return self.receipt(screened, position, self.summaries.settings)

    @classmethod
    def require_backfillable(cls, screened: Valid) -> None:
        """Sizes and durations are never late, so for them there is nothing to it."""

    def backfill(self, screened: Valid) -> Receipt:
        """As `take`, but rows older than the newest are learnt too, where the stream has none."""
        self.require_backfillable(screened)
        return self.take(screened)

    def learn(self, rows: Rows) -> None:
        """Put validated rows on the time grid, and learn those whose place is certain."""
        late = self.late
        self._learn(rows)
        self.unlearnt = 0 if self.late - late < len(rows) else self.unlearnt + len(rows)

    @abstractmethod
    def _learn(self, rows: Rows) -> None: ...

    def serve_only(self, purpose: Purpose) -> None:
        """Spare the work that this does not need. The pipeline must then be settled, and cannot be saved or fitted."""
        self.summaries.serve_only(purpose)

    @abstractmethod
    def settle(self) -> None:
        """Learn the rows that are held back too, as if no more would come."""

    @property
    @abstractmethod
    def waiting(self) -> int:
        """The rows or intervals that are held back."""

    @property
    @abstractmethod
    def newest(self) -> float | None: ...

    @property
    @abstractmethod
    def late(self) -> int: ...

    @property
    def interval(self) -> float | None:
        """As set, or as inferred for good."""
        return self.summaries.settings.interval

    @property
    def likely_interval(self) -> float | None:
        """As set, or as the times so far suggest."""
        return self.interval

    @property
    def likely_pace(self) -> float | None:
        """The seconds between the newest polls, if they are not the interval."""
        return None

    @property
    def doubted(self) -> int:
        """The rows that are set aside for their times, and that reads leave out."""
        return 0

    @property
    def rejected(self) -> int:
        return self.summaries.rejected

    @property
    def causes(self) -> dict[str, int]:
        """How many of the rejected rows were valid in themselves, and why they were rejected all the same."""
        return {}

    @property
    def stalled(self) -> bool:
        return self.unlearnt >= STALLED

    def warnings(self) -> list[str]:
        """Of the ways in which what was learnt may differ from the real traffic."""
        return []

    @property
    def slip(self) -> float:
        """The seconds by which the samples' times have run ahead of the intervals that they were put in."""
        return 0.0

    def reconfigured(self, settings: Settings, *, relearn: bool) -> "AnyPipeline":
        """A copy with these settings. With `relearn`, it may learn its kept samples again in another way."""
        if refused := self._fixed_changes(settings):
            raise self._conflict(refused[0], settings, "Use another stream, or delete this one first.")
        pipeline = copy.deepcopy(self)
        pipeline.summaries.reconfigure(settings)
        return pipeline

    def _fixed_changes(self, settings: Settings) -> list[str]:
        """The settings that these change, although what was learnt rests on them."""
        changed = [name for name, old in self.summaries.settings if getattr(settings, name) != old]
        return [name for name in changed if not self._allows(name, getattr(settings, name))]

    def _allows(self, name: str, value: Any) -> bool:
        if name == "wraps":
            return not value
        return name in ("unit", "labels", "keep", "link_speed") or (name == "half_life" and value is not None)

    def _conflict(self, name: str, settings: Settings, cure: str) -> ConflictError:
        old = getattr(self.summaries.settings, name)
        old = self.likely_interval or self.summaries.interval if name == "interval" else old
        new = getattr(settings, name)
        if name == "marks":
            old, new = (",".join(marks) or "(none)" for marks in (self.summaries.settings.marks, new))
        return ConflictError(
            f"The stream has learnt from samples with {name}={old}, so it cannot change to {new}. {cure}"
        )

    def save(self) -> dict[str, Any]:
        return self.summaries.save() | {"unlearnt": self.unlearnt}

    def restore(self, saved: Saved) -> None:
        self.summaries.restore(saved)
        self.unlearnt = saved.count("unlearnt") if "unlearnt" in saved else 0  # from format 4 on


AnyPipeline = Pipeline[Any, Any, Any]


class NumberPipeline(Pipeline[Chunk, Screened, Samples]):
    """Of values with optional times."""

    @classmethod
    def chunk(cls, given: Arguments, settings: Settings) -> Chunk:
        if given.values is None or not (
            given.gaps is given.sizes is given.clients is given.marks is given.paths is None
        ):
            raise BadInputError(f"A {settings.kind} stream takes values and times. Is kind='arrivals' meant?")
        return Chunk.of(given.values, given.times)

    @classmethod
    def validate(cls, chunk: Chunk, settings: Settings) -> Screened:
        return chunk.screened(time.time())

    def _allows(self, name: str, value: Any) -> bool:
        if name == "interval":
            return bool(value == (self.likely_interval or self.summaries.interval))
        return name == "period" or super()._allows(name, value)
