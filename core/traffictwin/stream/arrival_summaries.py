"""Everything that is learnt from ordered arrivals, apart from the two series of their gaps and counts."""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.serialization import Part, Saved
from traffictwin.base.times import elapsed
from traffictwin.online.arrival_profile import ArrivalProfile
from traffictwin.online.histogram import Histogram
from traffictwin.online.sessions import Sessions, infer_idle
from traffictwin.stream.events import Events
from traffictwin.stream.grid.counts import Binning, infer_interval
from traffictwin.stream.grid.reordering import MOST_HELD, ReorderBuffer
from traffictwin.stream.settings import Settings


class Arrivals:
    def __init__(self, settings: Settings) -> None:
        self._interval, self._idle = settings.interval, settings.idle
        self.order = ReorderBuffer(settings.reorder_window)
        self.binning = Binning(1.0, 0.0)
        self.sessions = Sessions()
        self.profile = ArrivalProfile(settings.period, settings.half_life)
        self.sizes = Histogram(384)
        self.whole_sizes = True
        self.bulks = Histogram(64)
        """How many arrivals share each time."""
        self.count = 0
        """Of those released."""
        self.timed = True
        """False if the stream began with gaps, so that its times count from 0."""
        self._bulk = 0  # the arrivals so far at the newest time

    def ready(self, events: Events | None) -> Events:
        """Take a chunk, and give back the arrivals that can no longer be overtaken. None gives back all."""
        if events is not None:
            self.timed = events.timed if self.order.newest is None else self.timed
            self.order.add(events)
        kept = 0 if events is None else MOST_HELD
        if not self.count and len(self.order.held) > kept:
            self._begin(self.order.held.take(slice(MOST_HELD)))
        return self.order.release(kept)

    def _begin(self, first: Events) -> None:
        origin = float(first.seconds[0]) if self.timed else 0.0
        gaps = elapsed(first.seconds[:-1], first.seconds[1:])
        self.binning = Binning(self._interval or infer_interval(gaps), origin)
        self.sessions.idle = self._idle or infer_idle(first.clients, gaps)
        self.profile.begin(origin)

    def update(self, events: Events) -> Floats:
        """Returns the gaps. The first of all arrivals has none if it came with a time."""
        if not len(events):
            return np.empty(0)
        times = events.seconds
        gaps = elapsed(np.append(self.profile.newest, times[:-1]), times)
        bulks = np.diff(np.concatenate([[-self._bulk], np.flatnonzero(gaps), [len(gaps)]])).astype(float)
        self.bulks.update(bulks[:-1][bulks[:-1] > 0])
        self._bulk = int(bulks[-1])
        sizes = events.sizes[~np.isnan(events.sizes)]
        self.sizes.update(sizes)
        self.whole_sizes = self.whole_sizes and bool((sizes == np.rint(sizes)).all())
        self.profile.update(times, self.sessions.update(times, events.clients))
        self.count += len(events)
        return gaps[1:] if self.timed and self.count == len(events) else gaps

    def close(self) -> None:
        """End the open bulk and sessions, for a read."""
        self.bulks.update(np.array([float(self._bulk)] if self._bulk else []))
        self._bulk = 0
        self.sessions.close()

    def fade(self, factor: float) -> None:
        for part in (self.sessions, self.profile, self.sizes, self.bulks):
            part.fade(factor)

    def _parts(self) -> dict[str, Part]:
        return {name: getattr(self, name) for name in ("order", "binning", "sessions", "profile", "sizes", "bulks")}

    def save(self) -> dict[str, Any]:
        fields = {"count": self.count, "timed": int(self.timed), "bulk": self._bulk, "whole": int(self.whole_sizes)}
        return fields | {name: part.save() for name, part in self._parts().items()}

    def restore(self, saved: Saved) -> None:
        self.count, self.timed, self._bulk = saved.count("count"), saved.flag("timed"), saved.count("bulk")
        self.whole_sizes = saved.flag("whole")
        for name, part in self._parts().items():
            part.restore(saved.part(name))
        newest = self.profile.newest
        in_step = self.binning.reaches(newest) and self.sessions.newest <= newest == self.order.released
        saved.require(in_step, "has times that disagree")
