"""What every pipeline does, and what those of plain numbers share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from numpy.typing import ArrayLike

from traffictwin.base.conversion import Spans, Times
from traffictwin.base.errors import BadInputError
from traffictwin.base.serialization import Saved
from traffictwin.stream.chunk import Chunk, Receipt, Samples, Screened
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import Summaries

Given = TypeVar("Given")
Valid = TypeVar("Valid")
Rows = TypeVar("Rows")


@dataclass(frozen=True)
class Arguments:
    """Those of `Stream.update`."""

    values: ArrayLike | None = None
    times: Times | None = None
    gaps: Spans | None = None
    sizes: ArrayLike | None = None
    clients: Iterable[Any] | None = None


@dataclass(frozen=True)
class Position:
    """All that a chunk's receipt needs to know of the stream."""

    newest: float | None
    """The stream's newest time before the chunk."""
    interval: float | None
    """After the chunk, if it is set or can be inferred."""
    late: int | None = None
    """How many of the chunk's rows were late, if it has been learnt."""


class Pipeline(ABC, Generic[Given, Valid, Rows]):
    """Validating a chunk and writing its receipt need no state, which the service keeps elsewhere."""

    summaries: Summaries

    @abstractmethod
    def __init__(self, settings: Settings) -> None: ...

    @classmethod
    @abstractmethod
    def chunk(cls, given: Arguments, settings: Settings) -> Given: ...

    @classmethod
    @abstractmethod
    def validate(cls, chunk: Given, settings: Settings) -> Valid:
        """What a stream with these settings can take of a chunk. Refuses one with nothing usable."""

    @classmethod
    @abstractmethod
    def receipt(cls, screened: Valid, position: Position, settings: Settings) -> Receipt: ...

    @abstractmethod
    def learn(self, rows: Rows) -> None:
        """Put validated rows on the time grid, and learn those whose place is certain."""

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
    def rejected(self) -> int:
        return self.summaries.rejected

    @property
    def slip(self) -> float:
        """The seconds by which the samples' times have run ahead of the intervals that they were put in."""
        return 0.0

    def allows(self, name: str, value: Any) -> bool:
        """Whether a setting can take this new value although there are samples."""
        return name in ("unit", "labels")

    def reconfigure(self, settings: Settings) -> None:
        self.summaries.settings = settings

    def save(self) -> dict[str, Any]:
        return self.summaries.save()

    def restore(self, saved: Saved) -> None:
        self.summaries.restore(saved)


AnyPipeline = Pipeline[Any, Any, Any]


class NumberPipeline(Pipeline[Chunk, Screened, Samples]):
    """Of values with optional times."""

    def __init__(self, settings: Settings) -> None:
        self.summaries = Summaries(settings)

    @classmethod
    def chunk(cls, given: Arguments, settings: Settings) -> Chunk:
        if given.values is None or not (given.gaps is given.sizes is given.clients is None):
            raise BadInputError(f"A {settings.kind} stream takes values and times. Is kind='arrivals' meant?")
        return Chunk.of(given.values, given.times)

    @classmethod
    def validate(cls, chunk: Chunk, settings: Settings) -> Screened:
        return chunk.screened(time.time())

    def allows(self, name: str, value: Any) -> bool:
        if name == "interval":
            return bool(value == (self.likely_interval or self.summaries.interval))
        return name == "period" or super().allows(name, value)
