"""A chunk of arrivals: as it was read, and once it is screened."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats, Ints, Mask
from traffictwin.base.conversion import Spans, Times, as_floats, as_residuals, as_spans, as_times, is_missing
from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import Residuals, no_residuals
from traffictwin.base.request_paths import NO_PATH, kept_path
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
    marks: Floats | None = None
    """A column for each mark, with NaN where there is none."""
    paths: NDArray[np.object_] | None = None
    """As `kept_path` gives them."""

    def __len__(self) -> int:
        return len(self.seconds)

    @property
    def times(self) -> Floats | None:
        return self.seconds if self.timed else None

    @property
    def carrying(self) -> Mask:
        """Which have a mark or a path."""
        found = np.zeros(len(self), bool) if self.paths is None else self.paths != NO_PATH
        return np.asarray(found if self.marks is None else found | ~np.isnan(self.marks).all(axis=1))

    def take(self, rows: Ints | Mask | slice) -> "Events":
        columns = self.seconds[rows], self.sizes[rows], self.clients[rows], self.residuals[rows]
        marks, paths = (
            None if self.marks is None else self.marks[rows],
            None if self.paths is None else self.paths[rows],
        )
        return Events(*columns, self.timed, marks=marks, paths=paths)

    @classmethod
    def joined(cls, parts: Sequence["Events"]) -> "Events":
        return cls(
            np.concatenate([part.seconds for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.clients for part in parts]),
            np.concatenate([part.residuals for part in parts]),
            parts[0].timed,
            sum(part.dropped for part in parts),
            marks=_joined([(len(part), part.marks) for part in parts], np.nan),
            paths=_joined([(len(part), part.paths) for part in parts], NO_PATH),
        )


def _joined(parts: list[tuple[int, NDArray[Any] | None]], nothing: float | str) -> NDArray[Any] | None:
    """Of a column that some parts lack, each given with its length."""
    if (like := next((column for _, column in parts if column is not None), None)) is None:
        return None
    return np.concatenate([np.full((n, *like.shape[1:]), nothing, like.dtype) if c is None else c for n, c in parts])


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
    mark_names: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        times: Times | None = None,
        gaps: Spans | None = None,
        sizes: ArrayLike | None = None,
        clients: Iterable[Any] | None = None,
        marks: Mapping[str, ArrayLike] | None = None,
        paths: Iterable[str | None] | None = None,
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
            paths=None if paths is None else _kept_paths(paths),
        )
        named = {} if marks is None else _mark_columns(marks)
        columns: dict[str, Any] = {"sizes": events.sizes, "clients": events.clients, "paths": events.paths}
        for name, column in (columns | {f"values of {name[:64]}": named[name] for name in named}).items():
            if column is not None and len(column) != len(events):
                raise BadInputError(f"There are {len(events)} arrivals but {len(column)} {name}. Give one for each.")
        events = replace(events, marks=np.column_stack(list(named.values()))) if named else events
        return cls(events, mark_names=tuple(named))

    def with_marks(self, names: tuple[str, ...]) -> "EventChunk":
        """With its marks in the order of a stream's. Refuses a chunk that has other marks than these."""
        if missing := [name for name in names if name not in self.mark_names]:
            raise BadInputError(
                f"The stream has marks={','.join(names)}, and the chunk lacks {missing[0]}. Give it as "
                f'"marks": {{"{missing[0]}": [...]}}, with null where an arrival has none.'
            )
        if unknown := [name for name in self.mark_names if name not in names]:
            own = f"marks={','.join(names)}" if names else "no marks"
            raise BadInputError(f"The chunk has the mark {unknown[0][:64]}, but the stream has {own}.")
        if self.events.marks is None or names == self.mark_names:
            return self
        marks = self.events.marks[:, [self.mark_names.index(name) for name in names]]
        return replace(self, events=replace(self.events, marks=marks), mark_names=names)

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
        return EventChunk(self.events.take(rows), self.origin.take(rows), self.mark_names)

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
        if events.marks is not None:
            bad |= ((events.marks < 0) | (events.marks > LARGEST)).any(axis=1)
        problems = [
            self.origin.problem(row, self._fault(row, bad_times))
            for row in np.flatnonzero(bad)[:MOST_PROBLEMS].tolist()
        ]
        if bad.all():
            raise BadInputError(f"No arrival in the chunk can be used: {'; '.join(problems)}.")
        rows = np.flatnonzero(~bad)
        kept = events.take(rows[np.argsort(seconds[rows], kind="stable")] if events.timed else rows)
        sizes = np.where(kept.sizes < SMALLEST, 0.0, kept.sizes)
        if kept.marks is not None:
            marks = np.where(kept.marks < SMALLEST, 0.0, kept.marks)
            kept = replace(kept, marks=np.where(np.isnan(marks), np.nan, marks))  # NaNs differ in their bits
        ahead = count_ahead(kept.seconds, now) if kept.timed else 0
        return ScreenedEvents(replace(kept, sizes=sizes, dropped=int(bad.sum()), ahead=ahead), problems)

    def _fault(self, row: int, bad_times: Mask) -> str:
        if not bad_times[row]:
            marks = () if self.events.marks is None else self.events.marks[row]
            numbers = zip(("size", *self.mark_names), (self.events.sizes[row], *marks), strict=True)
            return next(f"{name}: {value_fault(value)}" for name, value in numbers if value < 0 or value > LARGEST)
        seconds = self.events.seconds[row]
        return time_fault(seconds) if self.events.timed else f"gap: {value_fault(seconds, _LONGEST_GAP)}"


def _mark_columns(marks: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """Of a mapping or a DataFrame."""
    if not hasattr(marks, "items") or not all(isinstance(name, str) for name in marks):
        raise BadInputError('marks should have a list of numbers under each name, such as {"tokens": [120, 48]}.')
    return {name: as_floats(column, f"the mark {name[:64]}") for name, column in marks.items()}


def _kept_paths(paths: Iterable[str | None]) -> NDArray[np.object_]:
    listed: list[Any] = [0] if isinstance(paths, str | bytes) or not isinstance(paths, Iterable) else list(paths)
    if not all(isinstance(path, str) or is_missing(path) for path in listed):
        raise BadInputError('paths should be a list with a text such as "/index.html" for each arrival.')
    texts = [path if isinstance(path, str) else "" for path in listed]
    known = {text: kept_path(text) for text in set(texts)}
    return np.array([known[text] for text in texts], object)


def client_hashes(clients: Iterable[Any]) -> NDArray[np.uint32]:
    if isinstance(clients, str | bytes) or not isinstance(clients, Iterable):
        raise BadInputError("clients should be a list with a name or number for each arrival.")
    names = clients.tolist() if isinstance(clients, np.ndarray) and clients.dtype.kind in "iuU" else clients
    # No name gives NO_CLIENT.
    texts = (str(name) if type(name) in (str, int) or not is_missing(name) else "" for name in names)
    hashes = [zlib.crc32(text.encode(errors="replace")) for text in texts]
    return np.array(hashes, np.uint32)
