"""A chunk of arrivals: as it was read, and once it is screened."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats, Ints, Mask
from traffictwin.base.conversion import Spans, Times, as_floats, as_residuals, as_spans, as_times, is_missing
from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import Residuals, no_residuals
from traffictwin.base.times import NANOSECONDS_UNTIL
from traffictwin.online.sessions import NO_CLIENT
from traffictwin.stream.chunk import MOST_PROBLEMS, Origin, count_ahead, impossible_times, time_fault, value_fault

_LONGEST_GAP = 1e9


@dataclass(frozen=True)
class Events:
    """Screened arrivals, in the order of their seconds."""

    seconds: Floats
    """Each one's time; or, if they are not `timed`, its gap from the one before."""
    sizes: Floats
    """NaN where there is none."""
    clients: NDArray[np.uint32]
    """Hashes of their names."""
    residuals: Residuals
    """The nanoseconds that the seconds of a time cannot hold."""
    timed: bool = True
    dropped: int = 0
    """Rejected rows."""
    ahead: int = 0
    """How many of the last rows were ahead of the clock when they came."""

    def __len__(self) -> int:
        return len(self.seconds)

    @property
    def times(self) -> Floats | None:
        return self.seconds if self.timed else None

    def take(self, rows: Ints | Mask | slice) -> "Events":
        return Events(self.seconds[rows], self.sizes[rows], self.clients[rows], self.residuals[rows], self.timed)

    @classmethod
    def joined(cls, parts: Sequence["Events"]) -> "Events":
        return cls(
            np.concatenate([part.seconds for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.clients for part in parts]),
            np.concatenate([part.residuals for part in parts]),
            parts[0].timed,
            sum(part.dropped for part in parts),
        )


@dataclass(frozen=True)
class ScreenedEvents:
    samples: Events
    problems: list[str]

    def take(self, rows: slice) -> "ScreenedEvents":
        return replace(self, samples=replace(self.samples.take(rows), dropped=self.samples.dropped))


@dataclass(frozen=True)
class EventChunk:
    events: Events
    """As they came."""
    origin: Origin = field(default_factory=Origin)

    @classmethod
    def of(
        cls,
        times: Times | None = None,
        gaps: Spans | None = None,
        sizes: ArrayLike | None = None,
        clients: Iterable[Any] | None = None,
    ) -> "EventChunk":
        if times is not None and gaps is None:
            seconds = as_times(times)
        elif gaps is not None and times is None:
            seconds = as_spans(gaps, "gaps")
        else:
            raise BadInputError("Arrivals come as times or as gaps: give one of the two.")
        events = Events(
            seconds,
            np.full(len(seconds), np.nan) if sizes is None else as_floats(sizes, "sizes"),
            np.full(len(seconds), NO_CLIENT, np.uint32) if clients is None else client_hashes(clients),
            as_residuals(times, seconds) if gaps is None else no_residuals(len(seconds)),
            timed=gaps is None,
        )
        for name, column in (("sizes", events.sizes), ("clients", events.clients)):
            if len(column) != len(events):
                raise BadInputError(f"There are {len(events)} arrivals but {len(column)} {name}. Give one for each.")
        return cls(events)

    @classmethod
    def of_bare_numbers(cls, numbers: ArrayLike) -> "EventChunk":
        """Numbers that came with no name are times, unless they go up and down as gaps do."""
        chunk = cls.of(times=numbers)
        chunk.refuse_gaps_as_times()
        return chunk

    def __len__(self) -> int:
        return len(self.events)

    @property
    def times(self) -> Floats | None:
        return self.events.times

    def take(self, rows: Ints) -> "EventChunk":
        return EventChunk(self.events.take(rows), self.origin.take(rows))

    def refuse_gaps_as_times(self) -> None:
        times = self.events.seconds[np.isfinite(self.events.seconds)].clip(0, LARGEST)
        if len(times) < 3:
            return
        # Times, even a little out of order, cross their range about once. Gaps cross it again and again.
        lower, upper = np.quantile(times, [0.25, 0.75])
        like_epochs = lower > max(0.9 * upper, NANOSECONDS_UNTIL)
        if not like_epochs and np.abs(np.diff(times)).sum() >= 1.9 * np.ptp(times):
            raise BadInputError(
                'The numbers would be read as times, but go up and down like gaps. Say which they are: as "gaps" or '
                '"times" in JSON and Python, or with gap_column= or time_column= for a table.'
            )

    def screened(self, now: float) -> ScreenedEvents:
        """Reject what cannot be an arrival and sort the rest by time. Refuses a chunk with nothing left."""
        events, seconds = self.events, self.events.seconds
        if not len(events):
            raise BadInputError("The chunk holds no arrivals.")
        bad_times = impossible_times(seconds, now) if events.timed else ~((seconds >= 0) & (seconds <= _LONGEST_GAP))
        bad = bad_times | (events.sizes < 0) | (events.sizes > LARGEST)
        problems = [
            self.origin.problem(row, self._fault(row, bad_times))
            for row in np.flatnonzero(bad)[:MOST_PROBLEMS].tolist()
        ]
        if bad.all():
            raise BadInputError(f"No arrival in the chunk can be used: {'; '.join(problems)}.")
        rows = np.flatnonzero(~bad)
        kept = events.take(rows[np.argsort(seconds[rows], kind="stable")] if events.timed else rows)
        sizes = np.where(kept.sizes < SMALLEST, 0.0, kept.sizes)
        ahead = count_ahead(kept.seconds, now) if kept.timed else 0
        return ScreenedEvents(replace(kept, sizes=sizes, dropped=int(bad.sum()), ahead=ahead), problems)

    def _fault(self, row: int, bad_times: Mask) -> str:
        if not bad_times[row]:
            return f"size: {value_fault(self.events.sizes[row])}"
        seconds = self.events.seconds[row]
        return time_fault(seconds) if self.events.timed else f"gap: {value_fault(seconds, _LONGEST_GAP)}"


def client_hashes(clients: Iterable[Any]) -> NDArray[np.uint32]:
    if isinstance(clients, str | bytes) or not isinstance(clients, Iterable):
        raise BadInputError("clients should be a list with a name or number for each arrival.")
    names = clients.tolist() if isinstance(clients, np.ndarray) and clients.dtype.kind in "iuU" else clients
    # No name gives NO_CLIENT.
    texts = (str(name) if type(name) in (str, int) or not is_missing(name) else "" for name in names)
    hashes = [zlib.crc32(text.encode(errors="replace")) for text in texts]
    return np.array(hashes, np.uint32)
