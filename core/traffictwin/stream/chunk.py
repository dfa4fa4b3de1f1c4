"""A chunk of samples: as it was read, once it is screened, and the receipt for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats, Ints, Mask
from traffictwin.base.conversion import Times, as_floats, as_times
from traffictwin.base.errors import BadInputError
from traffictwin.base.times import DAY
from traffictwin.base.values import Value

REJECTED = -1.0  # stands for a rejected value, which keeps its place in time; NaN stands for a missing one
MOST_PROBLEMS = 5
CLOCK_TOLERANCE = 60.0  # seconds


class Receipt(Value):
    """What became of a chunk's rows. The four counts add up to the number of rows."""

    accepted: int
    rejected: int
    """Negative, infinite or unreadable values, impossible times, bad readings, and samples above the link's speed."""
    missing: int
    """Empty values."""
    late: int
    """Rate samples no newer than one that came before, and arrivals behind the reorder window. They are ignored."""
    problems: list[str]
    """The first few rejections, each with its place in the chunk."""
    warnings: list[str]
    """What was taken as given but looks like a fault in the sender's times."""

    def adding(
        self, *, rejected: int = 0, late: int = 0, problems: Sequence[str] = (), warnings: Sequence[str] = ()
    ) -> "Receipt":
        counts = {"rejected": self.rejected + rejected, "late": self.late + late}
        texts = {"problems": [*self.problems, *problems][:MOST_PROBLEMS], "warnings": [*self.warnings, *warnings]}
        return self.model_copy(update=counts | texts)


@dataclass(frozen=True)
class Origin:
    """Where a chunk's rows came from, to name the bad ones."""

    noun: str = "index"
    numbers: Ints | None = None
    """Each row's line, record or packet in a file; without them, a row is named by its index."""
    unreadable: dict[int, str] = field(default_factory=dict)
    """By that number, why a reader could not read a row. It leaves the value as REJECTED, or the time as NaN."""

    def _number(self, row: int) -> int:
        return row if self.numbers is None else int(self.numbers[row])

    def place(self, row: int) -> str:
        return f"{self.noun} {self._number(row)}"

    def take(self, rows: Ints) -> "Origin":
        return replace(self, numbers=rows if self.numbers is None else self.numbers[rows])

    def problem(self, row: int, fault: str) -> str:
        return f"{self.place(row)}: {self.unreadable.get(self._number(row), fault)}"


@dataclass(frozen=True)
class Chunk:
    values: Floats
    times: Floats | None = None
    """Seconds since 1970."""
    residuals: Floats | None = None
    """What rounding to a float took from each integer, so that 64-bit counters are differenced exactly."""
    origin: Origin = field(default_factory=Origin)

    @classmethod
    def of(cls, values: ArrayLike, times: Times | None = None) -> "Chunk":
        """From arrays or lists. Values and times are of any type that `base.conversion` knows."""
        floats = as_floats(values, "values")
        residuals = None
        large = np.flatnonzero(floats >= 2.0**53)
        if len(large):
            exact = np.atleast_1d(np.asarray(values, dtype=object))
            residuals = np.zeros(len(floats))
            residuals[large] = [int(x) - int(float(x)) if isinstance(x, int | np.integer) else 0 for x in exact[large]]
        if times is None:
            return cls(floats, None, residuals)
        seconds = as_times(times)
        if len(seconds) != len(floats):
            raise BadInputError(f"There are {len(floats)} values but {len(seconds)} times. Give one time for each.")
        return cls(floats, seconds, residuals)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Chunk":
        part = Samples(self.values, self.times, self.residuals).take(rows)
        return Chunk(part.values, part.times, part.residuals, self.origin.take(rows))

    def exact_values(self) -> list[float | int]:
        values: list[float | int] = self.values.tolist()
        if self.residuals is not None:
            for row in np.flatnonzero((self.values >= 2.0**53) & (self.values <= 2.0**64)).tolist():
                values[row] = int(values[row]) + int(self.residuals[row])
        return values

    def screened(self, now: float) -> "Screened":
        """Reject what cannot be traffic and sort the rest by time. Refuses a chunk with nothing left."""
        if not len(self.values):
            raise BadInputError("The chunk holds no samples.")
        in_place = self.times is None and self.values.flags.writeable  # a read-only array would be compiled for anew
        if in_place and self.values.min() >= SMALLEST and self.values.max() <= LARGEST:
            return Screened(Samples(self.values, None, self.residuals), self, None, [])
        bad_values = (self.values < 0) | (self.values > LARGEST)
        bad_times = np.zeros(len(self.values), bool)
        if self.times is not None:
            bad_times = impossible_times(self.times, now)
        bad = np.flatnonzero(bad_values | bad_times)
        problems = [self.origin.problem(row, self._fault(row, bad_times)) for row in bad[:MOST_PROBLEMS].tolist()]
        if len(bad) == len(self.values):
            raise BadInputError(f"No sample in the chunk can be used: {'; '.join(problems)}.")
        values = np.where(self.values < SMALLEST, 0.0, self.values)
        values[bad_values] = REJECTED
        if self.times is None:
            return Screened(Samples(values, None, self.residuals), self, None, problems)
        rows = np.flatnonzero(~bad_times)
        rows = rows[np.argsort(self.times[rows], kind="stable")]
        samples = Samples(values, self.times, self.residuals).take(rows)
        return Screened(
            replace(samples, dropped=int(bad_times.sum()), ahead=count_ahead(samples.seconds, now)),
            self,
            rows,
            problems,
        )

    def _fault(self, row: int, bad_times: Mask) -> str:
        if self.times is not None and bad_times[row]:
            return time_fault(self.times[row])
        return value_fault(self.values[row])


@dataclass(frozen=True)
class Samples:
    """Screened rows in time order. What a stream does with them depends on nothing else, not even the clock."""

    values: Floats
    times: Floats | None = None
    residuals: Floats | None = None
    dropped: int = 0
    """Rows rejected for their time, which therefore have no place here."""
    ahead: int = 0
    """How many of the last rows were ahead of the clock when they came."""
    fills: bool = False
    """Whether those older than the stream's newest are learnt too, at times for which it has no sample."""

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints | Mask | slice) -> "Samples":
        times, residuals = (None if column is None else column[rows] for column in (self.times, self.residuals))
        return Samples(self.values[rows], times, residuals)

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        """Of parts that all have times, or none."""
        times = [part.times for part in parts if part.times is not None]
        residuals = None
        if any(part.residuals is not None for part in parts):
            residuals = np.concatenate([np.zeros(len(p)) if p.residuals is None else p.residuals for p in parts])
        values, dropped = np.concatenate([part.values for part in parts]), sum(part.dropped for part in parts)
        return cls(values, np.concatenate(times) if times else None, residuals, dropped)

    @property
    def seconds(self) -> Floats:
        """The times, of samples that have them."""
        assert self.times is not None
        return self.times


@dataclass(frozen=True)
class Screened:
    samples: Samples
    chunk: Chunk
    rows: Ints | None
    """Where each sample stood in the chunk, if they were sorted."""
    problems: list[str]

    def take(self, rows: Mask | slice) -> "Screened":
        samples = replace(self.samples.take(rows), dropped=self.samples.dropped)
        return replace(self, samples=samples, rows=None if self.rows is None else self.rows[rows])


def count_ahead(times: Floats, now: float) -> int:
    return len(times) - int(np.searchsorted(times, now + CLOCK_TOLERANCE, side="right"))


def count_values(values: Floats) -> tuple[int, int, int]:
    """How many screened values are accepted, rejected and missing."""
    if values.min(initial=0.0) >= 0:  # a NaN would be the least
        return len(values), 0, 0
    accepted = int(np.count_nonzero(values >= 0))
    rejected = int(np.count_nonzero(values == REJECTED))
    return accepted, rejected, len(values) - accepted - rejected


def impossible_times(times: Floats, now: float) -> Mask:
    return ~((times >= 0) & (times <= now + DAY))


def time_fault(time: float) -> str:
    if time > 0:
        return f"time {time:.0f} is over a day ahead of the clock (times are seconds since 1970)"
    return "the time is missing" if np.isnan(time) else f"time {time:g} is before 1970"


def value_fault(value: float, limit: float = LARGEST) -> str:
    if not np.isfinite(value):
        return "the value is missing" if np.isnan(value) else "the value is infinite"
    return f"{value:g} is negative" if value < 0 else f"{value:g} is above the limit of {limit:g}"
