"""What one request of a probe brings: a few samples for each of many series, and word of what could not be read."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST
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
    usable: bool
    """Whether any of them is neither missing nor rejected."""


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
        self._room = MOST_SAMPLES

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

    def _make_room(self) -> None:
        self._room -= 1
        if self._room < 0:
            raise TooLargeError(f"The request holds over {MOST_SAMPLES:,} samples. Send smaller batches.")

    def screened(self, now: float) -> dict[str, SeriesSamples]:
        """By stream. Rows are judged as in a chunk, but all at once, which costs about as much as one series would."""
        chunk = Chunk.of(np.array(self._values, object), self._times)
        assert chunk.times is not None
        untimely = impossible_times(chunk.times, now)
        rejected = (chunk.values < 0) | (chunk.values > LARGEST)
        for row in np.flatnonzero(untimely).tolist():
            self.dropped[self._names[row]] += 1
            self.note(self._names[row], "the time is before 1970 or over a day ahead of the clock")
        for row in np.flatnonzero(rejected)[:1].tolist():
            self.note(self._names[row], value_fault(chunk.values[row]))
        values = np.where(rejected, REJECTED, np.where(chunk.values < SMALLEST, 0.0, chunk.values))
        numbers = {name: number for number, name in enumerate(self.series)}
        owners = np.array([numbers[name] for name in self._names], np.int64)
        rows = np.lexsort((chunk.times, owners))
        rows = rows[~untimely[rows]]
        samples = Samples(values, chunk.times, chunk.residuals).take(rows)
        counts = np.bincount(owners[rows], minlength=len(numbers))
        usable = np.bincount(owners[rows], samples.values >= 0, len(numbers)) > 0
        ahead = np.bincount(owners[rows][samples.seconds > now + CLOCK_TOLERANCE], minlength=len(numbers))
        runs, ends = {}, counts.cumsum()
        for (name, series), count, end, any_usable, early in zip(
            self.series.items(), counts.tolist(), ends.tolist(), usable.tolist(), ahead.tolist(), strict=True
        ):
            if count:
                own = samples.take(slice(end - count, end))
                runs[name] = SeriesSamples(series, replace(own, ahead=early) if early else own, any_usable)
                if early:
                    self.note(name, "its time is ahead of the clock, and is learnt only if the stream follows on")
        return runs
