"""What one request of a probe brings: a few samples for each of many series, and word of what could not be read."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats, Ints, Mask
from traffictwin.base.errors import TooLargeError
from traffictwin.readers.probes.series import ProbeSeries
from traffictwin.stream.chunk import (
    CLOCK_TOLERANCE,
    MOST_PROBLEMS,
    REJECTED,
    Chunk,
    Samples,
    impossible_times,
    value_fault,
)

MOST_SAMPLES = 1_000_000


def exact_number(number: str) -> float:
    """A whole number of 64 bits stays an integer."""
    return int(number) if number.isdigit() and len(number) <= 20 else float(number)


@dataclass(frozen=True)
class SeriesSamples:
    """The samples of one series, in time order."""

    series: ProbeSeries
    samples: Samples

    @property
    def usable(self) -> bool:
        """Whether any of them is neither missing nor rejected."""
        return bool((self.samples.values >= 0).any())


class Columns(Mapping[str, SeriesSamples]):
    """A request's screened samples, by stream and then by time. One series' own are taken out only if asked for."""

    def __init__(
        self, series: dict[str, ProbeSeries], names: list[str], counts: Ints, samples: Samples, ahead: Mask
    ) -> None:
        self.series, self._ahead, self.names, self.samples = series, ahead, names, samples
        self.owners: Ints = np.repeat(np.arange(len(names)), counts)
        """For each row, the place of its stream among the names."""
        self.ends: Ints = np.cumsum(counts)
        """Of each stream's rows."""
        self.doubtful: Mask = ahead | (samples.values == REJECTED)
        """The rows that are rejected, or ahead of the clock."""

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, name: str) -> SeriesSamples:
        place = self._places[name]
        rows = slice(self.ends[place - 1] if place else 0, self.ends[place])
        own, ahead = self.samples.take(rows), int(np.count_nonzero(self._ahead[rows]))
        return SeriesSamples(self.series[name], replace(own, ahead=ahead) if ahead else own)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}


class Batch:
    def __init__(self) -> None:
        self.series: dict[str, ProbeSeries] = {}
        """By the names of their streams."""
        self.declared: dict[str, bool] = {}
        """Whether a metric is a counter, as the sender says apart from any series."""
        self.starts: dict[str, float] = {}
        """When a counter began the count that its first sample shows, if the sender says."""
        self.dropped: Counter[str] = Counter()
        """Samples that no stream will see, by stream or else by their place in the request."""
        self.problems: dict[str, str] = {}
        """The first example of each cause, so that a common one hides no other."""
        self._names: list[str] = []
        self._values: list[float] = []
        self._times: list[float] = []
        self._columns: tuple[Ints, Chunk] | None = None
        self._room = MOST_SAMPLES

    @classmethod
    def of(cls, series: list[ProbeSeries], owners: Ints, values: Floats, times: Floats) -> "Batch":
        """All at once, given each sample's place among the series. No more can be added."""
        batch, names = cls(), [each.stream_name for each in series]
        batch._make_room(len(values))
        batch.series = dict(zip(names, series, strict=True))
        if len(batch.series) < len(names):  # some came more than once
            numbers = {name: number for number, name in enumerate(batch.series)}
            owners = np.array([numbers[name] for name in names])[owners]
        batch._columns = owners, Chunk(values, times)
        return batch

    def enter(self, series: ProbeSeries) -> str:
        """Returns the name to add its samples under."""
        name = series.stream_name
        self.series.setdefault(name, series)
        return name

    def add(self, name: str, value: float, time: float) -> None:
        """An integer stays exact. NaN is a missing value."""
        self._make_room()
        self._names.append(name)
        self._values.append(value)
        self._times.append(time)

    def drop(self, place: str, cause: str, samples: int = 1, example: str = "") -> None:
        self._make_room()
        self.dropped[place] += samples
        self.note(place, cause, example)

    def note(self, place: str, cause: str, example: str = "") -> None:
        if cause not in self.problems and len(self.problems) < MOST_PROBLEMS:
            self.problems[cause] = f"{place}: {cause} ({example[:60]!a})" if example else f"{place}: {cause}"

    def _make_room(self, samples: int = 1) -> None:
        self._room -= samples
        if self._room < 0:
            check_samples(MOST_SAMPLES - self._room)

    def screened(self, now: float) -> Columns:
        """Rows are judged as in a chunk, but all at once, which costs about as much as one series would."""
        names = list(self.series)
        owners, chunk = self._columns or self._as_columns(names)
        assert chunk.times is not None
        untimely = impossible_times(chunk.times, now)
        rejected = (chunk.values < 0) | (chunk.values > LARGEST)
        for owner in owners[untimely].tolist():
            self.dropped[names[owner]] += 1
            self.note(names[owner], "the time is before 1970 or over a day ahead of the clock")
        for row in np.flatnonzero(rejected)[:1].tolist():
            self.note(names[owners[row]], value_fault(chunk.values[row]))
        ahead = (chunk.times > now + CLOCK_TOLERANCE) & ~untimely
        for owner in owners[ahead][:1].tolist():
            self.note(names[owner], "its time is ahead of the clock, and is learnt only if the stream follows on")
        values = np.where(rejected, REJECTED, np.where(chunk.values < SMALLEST, 0.0, chunk.values))
        rows = np.lexsort((chunk.times, owners))
        rows = rows[~untimely[rows]]
        counts = np.bincount(owners[rows], minlength=len(names))
        names = names if counts.all() else list(compress(names, counts.tolist()))
        return Columns(
            self.series,
            names,
            counts[counts > 0],
            Samples(values, chunk.times, chunk.residuals).take(rows),
            ahead[rows],
        )

    def _as_columns(self, names: list[str]) -> tuple[Ints, Chunk]:
        numbers = {name: number for number, name in enumerate(names)}
        owners = np.array([numbers[name] for name in self._names], np.int64)
        return owners, Chunk.of(np.array(self._values, object), self._times)


def check_samples(count: int) -> None:
    if count > MOST_SAMPLES:
        raise TooLargeError(f"The request holds over {MOST_SAMPLES:,} samples. Send smaller batches.")
