"""A trace as the requests of a load test: when each is due, and for which path."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.times import since
from traffictwin.base.units import parse_unit
from traffictwin.export.bursts import Cutting
from traffictwin.export.samples import Trace
from traffictwin.models.source import Source
from traffictwin.models.timing import repeated

MOST_REQUESTS = 5_000_000  # the generators hold the whole script in memory
_LONGEST = 7 * 86_400
_LONE_PERCENT = re.compile(r"%(?![0-9A-Fa-f]{2})")


class Requests(NamedTuple):
    seconds: Floats
    """From the start of the test."""
    paths: Ints
    """Their places in `Schedule.paths`."""


class Schedule:
    """Arrivals are requests as they stand. A rate's requests fall at random within their intervals."""

    def __init__(self, source: Source, seconds: float) -> None:
        known = [each.path for each in source.paths.common] if source.paths else ["/"]
        self._places = {path: place for place, path in enumerate(known)}
        self.paths = [_LONE_PERCENT.sub("%25", path) for path in known]
        """Each begins with one slash. A percent sign that begins no escape is escaped, or k6 would not send it."""
        self._cutting = None if source.kind == "arrivals" else Cutting(_requests_in_one(source), True, 1, 1, False)
        if seconds > _LONGEST:
            raise BadInputError(
                f"A load test can last 7 days, and this would take {seconds / 86_400:.3g}. Give a shorter duration."
            )

    def measure(self, trace: Trace) -> tuple[int, float]:
        """How many requests the trace has, and when the last is due. Refuses none, or too many."""
        count, last = 0, 0.0
        for seconds in self._times(trace):
            count, last = count + len(seconds), float(seconds[-1])
            _require_few(count)
        if not count:
            raise BadInputError("This trace has no request. Ask for a longer one, a larger scale or start=peak.")
        return count, last

    def requests(self, trace: Trace) -> Iterator[Requests]:
        if self._cutting:
            yield from (Requests(seconds, np.zeros(len(seconds), int)) for seconds in self._times(trace))
            return
        for some in trace.marked_arrivals():
            places = [self._places[path] for path in some.paths] if some.paths else [0] * len(some.times)
            yield Requests(_from_start(trace, some.times), np.array(places))

    def _times(self, trace: Trace) -> Iterator[Floats]:
        if self._cutting is None:
            yield from (_from_start(trace, times) for times in trace.blocks)
            return
        random = np.random.default_rng([trace.about["seed"], int.from_bytes(b"requests")])
        for bursts in self._cutting.bursts(trace):
            _require_few(bursts.counts.sum())
            for starts in repeated(bursts.starts, bursts.counts.astype(np.int64)):
                yield np.sort(starts + bursts.span * random.random(len(starts)))


def _from_start(trace: Trace, times: Floats) -> Floats:
    return (times - since(trace.origin, trace.start or 0.0)).clip(0)


def _require_few(count: float) -> None:
    if count > MOST_REQUESTS:
        raise BadInputError(
            f"A load test can have {MOST_REQUESTS:,} requests, and this has more. Ask for a shorter duration, or "
            "share the scale among several scripts with different seeds."
        )


def _requests_in_one(source: Source) -> float:
    """Those that a rate's value of 1 puts into its interval."""
    unit = parse_unit(source.unit) if source.unit else None
    if source.kind != "rate" or unit is None or unit.base != "requests":
        raise ConflictError(
            "A load test needs requests: a stream of kind=arrivals, or a rate whose unit is requests or requests/s."
        )
    return unit.factor * ((source.interval or 1.0) if source.per_second else 1.0)
