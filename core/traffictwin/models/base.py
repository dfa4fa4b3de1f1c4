"""What every model is and does."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import count, islice
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import BadInputError, ConflictError, either
from traffictwin.base.values import Value
from traffictwin.models.drawing import Drawing, Extent, drawing_for
from traffictwin.models.matrices import MarkovianArrivals, PhaseType
from traffictwin.models.source import Source
from traffictwin.models.timing import BLOCK
from traffictwin.online.autocovariance import LAGS
from traffictwin.stream.settings import Kind
from traffictwin.stream.summaries import Summaries

Capability = Literal["queue", "classes", "counts", "matrices", "superposition", "recursion"]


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
    ORDER_OPTION: ClassVar[str | None] = None
    """The option that sets `order`, if one does."""
    WARM_UP_OPTIONS: ClassVar[dict[str, Any] | None] = None
    """If it has compiled loops: options for a quick fit to a rate, which a server makes as it starts, to load them."""
    CAPABILITIES: ClassVar[tuple[Capability, ...]] = ()
    """The questions that it answers and some models cannot. `recursion`: it shows what the recursive EM has learnt."""
    FEWEST_SAMPLES: ClassVar[int] = 32
    KEEPS_RARE_EVENTS: ClassVar[bool] = False
    """Whether it draws even the rarest bursts of a history that is too long to be scored whole."""

    model: str
    samples: Annotated[int, Field(ge=1)] | None = None
    """How many samples it was fitted to."""
    source: Source = Source()

    @classmethod
    @abstractmethod
    def from_stream(cls, series: Summaries, options: Any) -> Self:
        """Fit to the summaries of a settled stream that has enough samples, leaving them as they are."""

    @abstractmethod
    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        """An endless stationary trace, BLOCK samples at a time."""

    @property
    @abstractmethod
    def whole(self) -> bool:
        """Whether it draws whole numbers."""

    @property
    def order(self) -> int:
        """Its states, phases or components, which an operator may limit; 0 if it is not made of such parts."""
        return 0

    @abstractmethod
    def survival(self, values: Floats) -> Floats:
        """The probability of a sample above each value."""

    def component_survivals(self, values: Floats) -> list[Floats]:
        """Of a mixture, each component's part of `survival`, rounded and bounded as the whole is."""
        return []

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
        from traffictwin.models.registry import models_with  # which imports this module

        raise ConflictError(f"{self.model} has no matrix form. Use {either(models_with('matrices'))}.")

    def shifted(self, slots: int) -> Self:
        """The model whose traces begin so many intervals later. Only one that follows the clock differs."""
        return self

    @property
    def drawing(self) -> Drawing:
        """How its samples become a trace."""
        return drawing_for(self)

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
        _require_whole("n", n, 1)
        if not 0 < scale <= 1e30:
            raise BadInputError(f"scale should be above 0 and at most 1e30, not {scale!r}.")
        return self.drawing.blocks(n, duration, np.random.default_rng(seed), scale, self.checked_start(start))

    def extent(self, n: int | None, duration: float | None, scale: float) -> Extent:
        return self.drawing.extent(n, duration, scale)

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


def modelled_series(model: type[Model], series: Summaries) -> Summaries:
    """The series itself, or the counts of arrivals where that is what the model describes."""
    return series.load if model.OF_ARRIVALS == "counts" else series


def measuring_scales(lags: Ints) -> Ints:
    """The length of the blocks between which a stream measures each lag."""
    return np.asarray(2 ** np.log2(np.maximum(lags // (LAGS // 2), 1)).astype(np.int64))


def require_traffic(series: Summaries, model: str) -> None:
    if not series.moments.maximum:
        raise ConflictError(f"{model} needs samples above zero, and the stream has none.")
