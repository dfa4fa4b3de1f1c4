"""How a model's endless samples become a trace: as values, or as the gaps or the counts of arrivals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.base.times import NANOSECONDS_UNTIL, since
from traffictwin.models import timing
from traffictwin.models.timing import BLOCK
from traffictwin.stream.grid.binning import slots_of
from traffictwin.stream.settings import effective_interval

if TYPE_CHECKING:
    from traffictwin.models.base import Model

MOST_SAMPLES = 10**10
_SLOWEST, _FASTEST = 1e-10, 1e12  # arrivals a second
_SPARSEST = 1e-4  # arrivals an interval; every empty interval must be drawn too
_LONGEST_DEFAULT = 100_000

Described = Literal["samples", "gaps", "counts"]


class Extent(NamedTuple):
    """Of a trace. For arrivals, one of the two is an average."""

    samples: int
    seconds: float


class Drawing(ABC):
    SERIES: ClassVar[Described]
    """What the model's distribution and autocovariance describe."""

    def __init__(self, model: "Model") -> None:
        self.model, self.interval = model, model.source.interval or 1.0

    @abstractmethod
    def blocks(
        self, n: int | None, duration: float | None, random: np.random.Generator, scale: float, start: float
    ) -> Iterator[Floats]:
        """Values, or times that count from `origin`."""

    def trace(self, n: int, seed: int | None, start: float) -> Floats:
        """The blocks joined. Unlike those of `Model.draw`, times keep their gaps to the nanosecond."""
        return np.concatenate(list(self.blocks(n, None, np.random.default_rng(seed), 1.0, start)))

    def origin(self, start: float) -> int:
        """The second from which drawn times count: 0, unless they have nanoseconds that a float would then lose."""
        return 0

    @abstractmethod
    def load(self, slots: int, first: int, seed: int) -> Floats:
        """The traffic, or the count of arrivals, in each of so many intervals from the stream's `first` on."""

    @abstractmethod
    def _step(self, scale: float) -> float | None:
        """The mean seconds from one sample to the next."""

    def extent(self, n: int | None, duration: float | None, scale: float) -> Extent:
        step = self._step(scale)
        if duration is None:
            n = n or min(self.model.samples or 1000, _LONGEST_DEFAULT)
        elif n is not None:
            raise BadInputError("Give n or duration, not both.")
        elif step is None:
            raise BadInputError("These samples have no interval, so a duration says nothing of their number. Give n.")
        elif not 0 < duration <= MOST_SAMPLES * step:
            raise BadInputError(f"duration should be at most {MOST_SAMPLES * step:g} s, or {MOST_SAMPLES} samples.")
        else:
            n = max(1, math.ceil(round(duration / step, 6)))
        return Extent(n, duration or n * (step or 0))

    def _model_from(self, start: float) -> "Model":
        return self.model.shifted(round((start - self.model.default_start) / self.interval))


class ValueDrawing(Drawing):
    SERIES = "samples"

    def blocks(
        self, n: int | None, duration: float | None, random: np.random.Generator, scale: float, start: float
    ) -> Iterator[Floats]:
        return _scaled(self._model_from(start), self.extent(n, duration, scale).samples, random, scale)

    def load(self, slots: int, first: int, seed: int) -> Floats:
        model, random = self.model.shifted(first), np.random.default_rng(seed)
        if slots < BLOCK:
            return model._short_trace(slots, random.spawn(1)[0]).copy()  # a view would keep the whole block
        return np.concatenate(list(_scaled(model, slots, random, 1.0)))

    def _step(self, scale: float) -> float | None:
        return effective_interval(self.model.source.kind, self.model.source.interval)


class ArrivalDrawing(Drawing):
    """Its trace is of times."""

    SERIES: ClassVar[Described] = "gaps"

    @property
    @abstractmethod
    def rate(self) -> float:
        """Arrivals a second, in the long run."""

    @abstractmethod
    def offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        """Endless arrivals at `scale` times the rate, in seconds from `start` and in order."""

    def origin(self, start: float) -> int:
        return int(start) if self.model.source.nanoseconds and start >= NANOSECONDS_UNTIL else 0

    def blocks(
        self, n: int | None, duration: float | None, random: np.random.Generator, scale: float, start: float
    ) -> Iterator[Floats]:
        n, first = self.extent(n, duration, scale).samples, since(self.origin(start), start)
        return timing.trimmed(self.offsets(random, scale, start), None if duration else n, duration, first)

    def load(self, slots: int, first: int, seed: int) -> Floats:
        start, counts = min(self.model.default_start + first * self.interval, 1e10), np.zeros(slots + 1)
        opening = since(self.origin(start), start)
        for times in self.blocks(None, slots * self.interval, np.random.default_rng(seed), 1.0, start):
            np.add.at(counts, slots_of(times - opening, self.interval).astype(np.int64).clip(0, slots), 1.0)
        return counts[:-1]

    def _step(self, scale: float) -> float:
        if not _SLOWEST <= (rate := self.rate * scale) <= _FASTEST:
            raise BadInputError(f"That makes {rate:g} arrivals a second, and the range is {_SLOWEST} to {_FASTEST:g}.")
        return 1 / rate


class GapDrawing(ArrivalDrawing):
    @property
    def rate(self) -> float:
        return 1 / mean if (mean := self.model.moment(1)) else math.inf

    def offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        return timing.accumulated(gaps / scale for gaps in self.model._blocks(random.spawn(1)[0]))


class CountDrawing(ArrivalDrawing):
    SERIES = "counts"

    @property
    def rate(self) -> float:
        return self.model.moment(1) / self.interval

    def offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        (drawing, placing), mean, most = random.spawn(2), scale * self.model.moment(1), timing.MOST_AT_ONCE
        if mean > most:
            raise BadInputError(f"That makes {mean:.3g} arrivals in an interval, and the limit is {most:,}.")
        if mean < _SPARSEST:
            raise BadInputError(
                f"That makes under {_SPARSEST:g} arrivals an interval. Use a larger scale, or a model of the gaps."
            )
        counts = (block * scale for block in self._model_from(start)._blocks(drawing))
        return timing.scattered(counts, self.interval, placing)

    def load(self, slots: int, first: int, seed: int) -> Floats:
        return ValueDrawing(self.model).load(slots, first, seed)


def drawing_for(model: "Model") -> Drawing:
    """Of a model of numbers, by what those numbers were in its stream."""
    if model.source.kind != "arrivals":
        return ValueDrawing(model)
    return CountDrawing(model) if model.OF_ARRIVALS == "counts" else GapDrawing(model)


def _scaled(model: "Model", n: int, random: np.random.Generator, scale: float) -> Iterator[Floats]:
    drawing, rounding = random.spawn(2)
    for start, block in zip(range(0, n, BLOCK), model._blocks(drawing), strict=False):
        values = block[: n - start] * scale
        if model.whole and scale % 1:
            # Round up or down at random: rounding to the nearest would bias the mean of small counts.
            values = np.floor(values) + (rounding.random(len(values)) < values % 1)
        yield values
