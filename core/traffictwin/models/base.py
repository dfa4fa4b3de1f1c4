"""What every model is and does."""

import secrets
from abc import abstractmethod
from collections.abc import Iterator
from itertools import count, islice
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.conversion import Seconds, Time, as_time, in_seconds, zone_of
from traffictwin.base.errors import BadInputError, ConflictError, either
from traffictwin.base.optional import require
from traffictwin.base.values import Value
from traffictwin.models import pandas_series
from traffictwin.models.drawing import Drawing, Extent, drawing_for
from traffictwin.models.marking import Marking
from traffictwin.models.matrices import MarkovianArrivals, PhaseType
from traffictwin.models.peak import Cut, find_peak, is_peak
from traffictwin.models.source import Source
from traffictwin.models.timing import BLOCK
from traffictwin.online.autocovariance import LAGS
from traffictwin.stream.settings import Kind, effective_interval
from traffictwin.stream.summaries import Summaries

if TYPE_CHECKING:
    import pandas as pd

Capability = Literal["queue", "classes", "counts", "matrices", "superposition", "recursion"]

MOST_WARNINGS, LONGEST_WARNING = 32, 1000


class NoOptions(Value):
    """The options of a model that takes none."""


class Model(Value):
    """A frozen model of traffic, as `fit` and `load_model` return it. `model_dump()` gives its JSON document.

    Each model adds the fields `parameters`, which is all that a draw needs, and `fit`, which says how the fit went.

    Examples
    --------
    >>> model = traffictwin.fit(traffic, "mixture")
    >>> isinstance(model, traffictwin.Model), model.model
    (True, 'mixture')
    >>> traffictwin.load_model(model.model_dump()) == model
    True
    """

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
    JOINT_SIZES: ClassVar[bool] = False
    """Whether it draws the sizes of arrivals together with their times."""

    model: str
    samples: Annotated[int, Field(ge=1)] | None = None
    """How many samples it was fitted to."""
    source: Source = Source()
    warnings: Annotated[
        tuple[Annotated[str, Field(max_length=LONGEST_WARNING)], ...],
        Field(max_length=MOST_WARNINGS, exclude_if=lambda warnings: not warnings),
    ] = ()
    """Why the fit should not be trusted, if it is poor or did not converge. Answers made from the model repeat them."""

    def _headline(self) -> dict[str, Any]:
        source = {name: value for name in ("kind", "interval", "unit") if (value := getattr(self.source, name))}
        own = {name: value for name, value in super()._headline().items() if name not in ("source", "fit")}
        if not self.warnings:
            del own["warnings"]
        return {"model": self.model} | source | own

    @classmethod
    @abstractmethod
    def from_stream(cls, series: Summaries, options: Any) -> Self:
        """Fit to the summaries of a settled stream that has enough samples, leaving them as they are.

        It may give `warnings` of its own. `Fitter` adds those of the test that every fit gets.
        """

    @classmethod
    def is_plausible(cls, series: Summaries) -> bool:
        """Whether such a process could have made this stream. If not, `best` fits it only for want of a close model."""
        return True

    @abstractmethod
    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        """An endless stationary trace, BLOCK samples at a time."""

    def _short_trace(self, n: int, random: np.random.Generator) -> Floats:
        """Up to BLOCK samples. They need not begin a longer trace, so a model may spare itself the block's rest."""
        return next(self._blocks(random))[:n]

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

    def variances_by_scale(self, scales: Ints) -> Floats:
        """Of the mean of m samples, for each m: (γ(0) + 2·Σ_{k<m} (1 - k/m)·γ(k)) / m."""
        covariances = self.autocovariance(np.arange(scales.max(initial=1)))
        return np.array([(covariances[0] + 2 * (1 - np.arange(1, m) / m) @ covariances[1:m]) / m for m in scales])

    def matrices(self) -> MarkovianArrivals | PhaseType:
        """The model as queueing tools take it: D0 and D1 of a Markovian arrival process, or a phase-type law.

        Examples
        --------
        >>> traffictwin.fit(sizes, "hyperexponential", kind="size", phases=1).matrices().alpha
        [1.0]
        """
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

    def checked_start(self, start: Time | None) -> float:
        if start is None:
            return self.default_start
        if not 0 <= (seconds := as_time(start, "start")) <= 1e10:
            raise BadInputError("start should be from 1970 to 2286, in seconds (not milliseconds).")
        return seconds

    def blocks(
        self,
        n: int | None = None,
        *,
        seed: int | None = None,
        scale: float = 1.0,
        duration: Seconds | None = None,
        start: Time | None = None,
    ) -> Iterator[Floats]:
        """The trace that `draw` returns, in pieces, so that any length takes constant memory.

        Parameters
        ----------
        n, seed, scale, duration, start
            As for `draw`.

        Examples
        --------
        >>> sum(len(block) for block in model.blocks(100_000, seed=1))
        100000
        """
        seed = secrets.randbits(48) if seed is None else seed  # a peak is drawn twice
        cut = self.cut(n, duration, seed, scale, start)
        origin, blocks = self.drawing.origin(cut.drawn_from), cut.blocks(self, seed, scale)
        return (origin + block for block in blocks) if origin else blocks

    def cut(self, n: int | None, duration: Seconds | None, seed: int | None, scale: float, start: Time | None) -> Cut:
        """Which part of which draw a trace is."""
        _require_whole("seed", seed, 0)
        _require_whole("n", n, 1)
        _require_scale(scale)
        if isinstance(seconds := in_seconds(duration, "duration"), str):
            raise BadInputError(f"duration should be seconds or a timedelta, not {duration!r}.")
        if is_peak(start):
            return find_peak(self, n, seconds, seed, scale)
        return Cut(first := self.checked_start(start), n, seconds, 0, first)

    def extent(self, n: int | None, duration: float | None, scale: float) -> Extent:
        return self.drawing.extent(n, duration, scale)

    def draw(
        self,
        n: int | None = None,
        *,
        seed: int | None = None,
        scale: float = 1.0,
        duration: Seconds | None = None,
        start: Time | None = None,
    ) -> Floats:
        """A synthetic trace as an array: its values, or the times of its arrivals in seconds since 1970.

        Such floats are 238 ns apart. `draw_series` and `write_trace` keep the nanoseconds of a model that has them.

        Parameters
        ----------
        n
            How many samples. By default as many as were fitted, up to 100,000.
        seed
            The same seed draws the same trace. By default each trace is new.
        scale
            Multiplies every value, or the rate of arrivals.
        duration
            How long a trace, instead of `n`: seconds or a timedelta.
        start
            When the trace begins, which places it in the daily and weekly cycles: seconds since 1970, a datetime,
            a Timestamp, datetime64 or ISO 8601 text. Without a zone it is UTC. By default, when the stream began.
            "peak" begins at the busiest stretch of the wanted length, in a draw as long as the stream's history.

        Examples
        --------
        >>> model.draw(duration=3600, start="2026-03-14 09:00", seed=1).shape
        (12,)
        """
        return np.concatenate([np.empty(0), *self.blocks(n, seed=seed, scale=scale, duration=duration, start=start)])

    def draw_series(
        self,
        n: int | None = None,
        *,
        seed: int | None = None,
        scale: float = 1.0,
        duration: Seconds | None = None,
        start: Time | None = None,
    ) -> "pd.Series":
        """The trace of `draw` as a pandas Series, indexed by time.

        The times are in the zone of `start`, or else in UTC; where there is no date, they are timedeltas from 0.
        Arrivals give their sizes by time, or a Series of their times if they have no sizes.

        Parameters
        ----------
        n, seed, scale, duration, start
            As for `draw`.

        Examples
        --------
        >>> series = model.draw_series(duration=pd.Timedelta(days=1), start="2026-03-14", seed=1)
        >>> len(series), str(series.index[1])
        (288, '2026-03-14 00:05:00+00:00')
        """
        require("pandas", "draw_series")
        seed = secrets.randbits(48) if seed is None else seed  # times and sizes must come from the same one
        cut = self.cut(n, duration, seed, scale, start)
        drawn, first = np.concatenate([np.empty(0), *cut.blocks(self, seed, scale)]), cut.start
        origin, zone = self.drawing.origin(cut.drawn_from), None if is_peak(start) else zone_of(start)
        if self.drawing.SERIES == "samples":
            return pandas_series.of_values(
                drawn, effective_interval(self.source.kind, self.source.interval), first, zone
            )
        sizes = _first(len(drawn), cut.size_blocks(self, seed, scale)) if self.source.sizes else None
        return pandas_series.of_arrivals(drawn, sizes, first, zone, origin)

    def draw_frame(
        self,
        n: int | None = None,
        *,
        seed: int | None = None,
        scale: float = 1.0,
        duration: Seconds | None = None,
        start: Time | None = None,
    ) -> "pd.DataFrame":
        """The trace of `draw_series` as a DataFrame, in which arrivals have their size, marks and path.

        Parameters
        ----------
        n, seed, scale, duration, start
            As for `draw`.

        Examples
        --------
        >>> requests = traffictwin.Stream(kind="arrivals")
        >>> receipt = requests.update(gaps=np.linspace(1, 2, 100), sizes=[20] * 100, marks={"prompt": [900] * 100})
        >>> traffictwin.fit(requests, "renewal").draw_frame(1).to_dict("list")
        {'size': [20.0], 'prompt': [900.0]}
        """
        require("pandas", "draw_frame")
        series = self.draw_series(n, seed=seed, scale=scale, duration=duration, start=start)
        if self.drawing.SERIES == "samples":
            return series.to_frame()
        sizes = series.to_numpy() if self.source.sizes else None
        _, _, marks, paths = Marking(self.source, seed).marked(np.zeros(len(series)), sizes)
        columns = [column for column in (sizes, *marks.values(), paths) if column is not None]
        return pandas_series.frame(series, dict(zip(self.source.columns, columns, strict=True)))

    def size_blocks(self, seed: int | None, scale: float, start: float) -> Iterator[Floats]:
        """Endless sizes, BLOCK at a time, for the arrivals that are drawn with the same seed, scale and start."""
        if (sizes := self.source.sizes) is None:
            raise ConflictError("The model has no sizes: its stream's arrivals came without them.")
        random = np.random.default_rng(None if seed is None else [seed, 1])
        return (sizes.sample(random, BLOCK) for _ in count())

    def draw_sizes(self, n: int, *, seed: int | None = None, scale: float = 1.0, start: Time | None = None) -> Floats:
        """The sizes that go with the times of `draw`, for a model of arrivals that came with sizes.

        Parameters
        ----------
        n
            How many arrivals.
        seed, scale, start
            Those of the trace. Sizes that depend on the times match them only if all three are the same.

        Examples
        --------
        >>> packets = traffictwin.Stream(kind="arrivals")
        >>> receipt = packets.update(gaps=np.linspace(0.01, 0.02, 100), sizes=[1500] * 100)
        >>> traffictwin.fit(packets, "renewal").draw_sizes(2, seed=1)
        array([1500., 1500.])
        """
        _require_whole("n", n, 0)
        _require_whole("seed", seed, 0)
        _require_scale(scale)
        if is_peak(start):
            raise BadInputError('For the sizes at start="peak", use draw_series, which gives them with their times.')
        return _first(n, self.size_blocks(seed, scale, self.checked_start(start)))


def _first(n: int, blocks: Iterator[Floats]) -> Floats:
    return np.concatenate(list(islice(blocks, n // BLOCK + 1)))[:n]


def _require_scale(scale: float) -> None:
    if not 0 < scale <= 1e30:
        raise BadInputError(f"scale should be above 0 and at most 1e30, not {scale!r}.")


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
