"""What every model is and does."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from traffictwin.arrays import Floats, Ints
from traffictwin.errors import BadInputError, ConflictError
from traffictwin.settings import Interval, Kind
from traffictwin.stream import Stream
from traffictwin.values import Value

BLOCK = 32_768
"""Samples drawn at a time. It never varies, so a shorter trace is a prefix of a longer one."""

_LONGEST_DEFAULT = 100_000


class Source(Value):
    """What the samples of the modelled stream are."""

    kind: Kind = "rate"
    interval: Interval | None = None
    start: Annotated[float, Field(ge=0, le=1e10)] | None = None
    unit: Annotated[str, Field(max_length=64)] | None = None


class NoOptions(Value):
    """The options of a model that takes none."""


class Model(Value):
    """A subclass adds the fields `parameters`, which is all that a draw needs, and `fit`, which says how it went."""

    KINDS: ClassVar[tuple[Kind, ...]]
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

    def blocks(self, n: int | None = None, *, seed: int | None = None, scale: float = 1.0) -> Iterator[Floats]:
        """The trace that `draw` returns, in pieces, so that any length takes constant memory."""
        if n is not None and not (isinstance(n, int | np.integer) and n >= 1):
            raise BadInputError(f"n should be a whole number of 1 or more, not {n!r}.")
        if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
            raise BadInputError(f"seed should be a whole number of 0 or more, not {seed!r}.")
        if not 0 < scale <= 1e30:
            raise BadInputError(f"scale should be above 0 and at most 1e30, not {scale!r}.")
        return self._scaled_blocks(n or self.default_length, np.random.default_rng(seed), scale)

    def _scaled_blocks(self, n: int, random: np.random.Generator, scale: float) -> Iterator[Floats]:
        drawing, rounding = random.spawn(2)
        for start, block in zip(range(0, n, BLOCK), self._blocks(drawing), strict=False):
            values = block[: n - start] * scale
            if self.whole and scale % 1:
                # Round up or down at random: rounding to the nearest would bias the mean of small counts.
                values = np.floor(values) + (rounding.random(len(values)) < values % 1)
            yield values

    def draw(self, n: int | None = None, *, seed: int | None = None, scale: float = 1.0) -> Floats:
        """A synthetic trace, multiplied by `scale`. By default it is as long as the stream, up to 100,000."""
        return np.concatenate(list(self.blocks(n, seed=seed, scale=scale)))

    @property
    def default_length(self) -> int:
        return min(self.samples or 1000, _LONGEST_DEFAULT)


def require_traffic(stream: Stream, model: str) -> None:
    if not stream.moments.maximum:
        raise ConflictError(f"{model} needs samples above zero, and the stream has none.")
