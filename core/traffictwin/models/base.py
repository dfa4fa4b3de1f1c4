"""What every model is and does."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import count, islice
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.values import Value
from traffictwin.models import timing
from traffictwin.models.matrices import MarkovianArrivals, PhaseType
from traffictwin.models.source import Source
from traffictwin.models.timing import BLOCK
from traffictwin.online.autocovariance import LAGS
from traffictwin.stream.settings import Kind, effective_interval
from traffictwin.stream.stream import Stream

MOST_SAMPLES = 10**10
_SLOWEST, _FASTEST = 1e-10, 1e12  # arrivals a second
_SPARSEST = 1e-4  # arrivals an interval; every empty interval must be drawn too
_LONGEST_DEFAULT = 100_000


class NoOptions(Value):
    """The options of a model that takes none."""


class Model(Value):
    """A subclass adds the fields `parameters`, which is all that a draw needs, and `fit`, which says how it went."""

    KINDS: ClassVar[tuple[Kind, ...]]
    OF_ARRIVALS: ClassVar[Literal["gaps", "counts"] | None] = None
    """What it models in an arrival stream, if it is a model of numbers that applies to one."""
    EXAMPLE: ClassVar[dict[str, Any]]
    """Parameters as someone might type them in."""
    OPTIONS: ClassVar[type[Value]] = NoOptions
    FEWEST_SAMPLES: ClassVar[int] = 32

    model: str
    samples: Annotated[int, Field(ge=1)] | None = None
    """How many samples it was fitted to."""
    source: Source = Source()

    @classmethod
    @abstractmethod
    def from_stream(cls, stream: Stream, options: Any) -> Self:
        """Fit to a settled stream that has enough samples, leaving the stream as it is."""

    @abstractmethod
    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        """An endless stationary trace, BLOCK samples at a time."""

    @property
    @abstractmethod
    def whole(self) -> bool:
        """Whether it draws whole numbers."""

    @abstractmethod
    def survival(self, values: Floats) -> Floats:
        """The probability of a sample above each value."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """The mean of a sample's first, second or third power, which may be infinite."""

    def quantiles(self, levels: Floats) -> Floats:
        """The least value that each share of the samples does not pass."""
        # Floats of one sign are ordered as their bits are, so this bisection is exact at any scale.
        low, high = np.full(len(levels), -1), np.full(len(levels), 1e100).view(np.int64)
        while (high - low > 1).any():
            middle = high - (high - low) // 2
            enough = self.survival(middle.view(np.float64)) <= 1 - levels
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high.view(np.float64)

    @abstractmethod
    def autocovariance(self, lags: Ints) -> Floats:
        """Of the traces that it draws; lag 0 gives their variance."""

    def matrices(self) -> MarkovianArrivals | PhaseType:
        """The model as queueing tools take it."""
        raise ConflictError(f"{self.model} has no matrix form. Use mmpp, hyperexponential or feldmann-whitt.")

    def shifted(self, slots: int) -> Self:
        """The model whose traces begin so many intervals later. Only one that follows the clock differs."""
        return self

    @property
    def draws_times(self) -> bool:
        return self.source.kind == "arrivals"

    @property
    def event_rate(self) -> float:
        """Arrivals a second, in the long run."""
        mean = self.moment(1)
        return mean / (self.source.interval or 1.0) if self.OF_ARRIVALS == "counts" else 1 / mean if mean else np.inf

    def _offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        """Endless arrivals at `scale` times the rate, in seconds from `start` and in order."""
        drawing, placing = random.spawn(2)
        if self.OF_ARRIVALS != "counts":
            return timing.accumulated(gaps / scale for gaps in self._blocks(drawing))
        mean, most = scale * self.moment(1), timing.MOST_AT_ONCE
        if mean > most:
            raise BadInputError(f"That makes {mean:.3g} arrivals in an interval, and the limit is {most:,}.")
        if mean < _SPARSEST:
            raise BadInputError(f"That makes under {_SPARSEST:g} arrivals an interval. Use a larger scale, or renewal.")
        counts = (block * scale for block in self._from(start)._blocks(drawing))
        return timing.scattered(counts, self.source.interval or 1.0, placing)

    def _from(self, start: float) -> Self:
        return self.shifted(round((start - self.default_start) / (self.source.interval or 1.0)))

    @property
    def default_start(self) -> float:
        return self.source.start or 0.0

    def checked_start(self, start: float | None) -> float:
        if start is not None and not 0 <= start <= 1e10:
            raise BadInputError("start should be from 1970 to 2286, in seconds (not milliseconds).")
        return self.default_start if start is None else start

    def blocks(
        self,
        n: int | None = None,
        *,
        seed: int | None = None,
        scale: float = 1.0,
        duration: float | None = None,
        start: float | None = None,
    ) -> Iterator[Floats]:
        """The trace that `draw` returns, in pieces, so that any length takes constant memory."""
        _require_whole("seed", seed, 0)
        if not 0 < scale <= 1e30:
            raise BadInputError(f"scale should be above 0 and at most 1e30, not {scale!r}.")
        random, start, (n, _) = np.random.default_rng(seed), self.checked_start(start), self.extent(n, duration, scale)
        if self.draws_times:
            return timing.trimmed(self._offsets(random, scale, start), None if duration else n, duration, start)
        return self._from(start)._scaled_blocks(n, random, scale)

    def extent(self, n: int | None, duration: float | None, scale: float) -> tuple[int, float]:
        """The samples and seconds of the trace that these ask for. For arrivals, one of the two is an average."""
        _require_whole("n", n, 1)
        step = effective_interval(self.source.kind, self.source.interval)
        if self.draws_times:
            if not _SLOWEST <= (rate := self.event_rate * scale) <= _FASTEST:
                raise BadInputError(
                    f"That makes {rate:g} arrivals a second, and the range is {_SLOWEST} to {_FASTEST:g}."
                )
            step = 1 / rate
        if duration is None:
            n = n or min(self.samples or 1000, _LONGEST_DEFAULT)
        elif n is not None:
            raise BadInputError("Give n or duration, not both.")
        elif step is None:
            raise BadInputError("These samples have no interval, so a duration says nothing of their number. Give n.")
        elif not 0 < duration <= MOST_SAMPLES * step:
            raise BadInputError(f"duration should be at most {MOST_SAMPLES * step:g} s, or {MOST_SAMPLES} samples.")
        else:
            n = max(1, math.ceil(round(duration / step, 6)))
        return n, duration or n * (step or 0)

    def _scaled_blocks(self, n: int, random: np.random.Generator, scale: float) -> Iterator[Floats]:
        drawing, rounding = random.spawn(2)
        for start, block in zip(range(0, n, BLOCK), self._blocks(drawing), strict=False):
            values = block[: n - start] * scale
            if self.whole and scale % 1:
                # Round up or down at random: rounding to the nearest would bias the mean of small counts.
                values = np.floor(values) + (rounding.random(len(values)) < values % 1)
            yield values

    def draw(
        self,
        n: int | None = None,
        *,
        seed: int | None = None,
        scale: float = 1.0,
        duration: float | None = None,
        start: float | None = None,
    ) -> Floats:
        """A synthetic trace with `scale` times the traffic: its values, or the times of its arrivals.

        By default it is as long as the stream, up to 100,000 samples, and starts when the stream did.
        """
        return np.concatenate([np.empty(0), *self.blocks(n, seed=seed, scale=scale, duration=duration, start=start)])

    def load(self, slots: int, first: int, seed: int) -> Floats:
        """The traffic, or the count of arrivals, in each of so many intervals from the stream's `first` on."""
        if not self.draws_times or self.OF_ARRIVALS == "counts":
            return np.concatenate(list(self.shifted(first)._scaled_blocks(slots, np.random.default_rng(seed), 1.0)))
        interval, counts = self.source.interval or 1.0, np.zeros(slots + 1)
        start = min(self.default_start + first * interval, 1e10)
        for times in self.blocks(duration=slots * interval, seed=seed, start=start):
            np.add.at(counts, ((times - start) / interval).astype(np.int64).clip(0, slots), 1.0)
        return counts[:-1]

    def size_blocks(self, seed: int | None) -> Iterator[Floats]:
        """Endless sizes for arrivals, BLOCK at a time."""
        if (sizes := self.source.sizes) is None:
            raise ConflictError("The model has no sizes: its stream's arrivals came without them.")
        random = np.random.default_rng(None if seed is None else [seed, 1])
        return (sizes.sample(random, BLOCK) for _ in count())

    def draw_sizes(self, n: int, *, seed: int | None = None) -> Floats:
        """The sizes of the first n arrivals of the trace with this seed."""
        _require_whole("n", n, 0)
        _require_whole("seed", seed, 0)
        return np.concatenate(list(islice(self.size_blocks(seed), n // BLOCK + 1)))[:n]


def _require_whole(name: str, given: int | None, least: int) -> None:
    if given is not None and not (isinstance(given, int | np.integer) and given >= least):
        raise BadInputError(f"{name} should be a whole number of {least} or more, not {given!r}.")


def modelled_series(model: type[Model], stream: Stream) -> Stream:
    """The stream itself, or its counts where that is what the model describes."""
    return stream.load if model.OF_ARRIVALS == "counts" else stream


def measuring_scales(lags: Ints) -> Ints:
    """The length of the blocks between which a stream measures each lag."""
    return np.asarray(2 ** np.log2(np.maximum(lags // (LAGS // 2), 1)).astype(np.int64))


def require_traffic(stream: Stream, model: str) -> None:
    if not stream.moments.maximum:
        raise ConflictError(f"{model} needs samples above zero, and the stream has none.")
