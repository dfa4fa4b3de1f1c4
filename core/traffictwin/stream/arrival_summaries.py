"""All that is learnt from ordered arrivals: the series of their gaps, that of their counts, and their sessions."""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.serialization import Part, Saved
from traffictwin.base.times import elapsed
from traffictwin.online.arrival_profile import ArrivalProfile
from traffictwin.online.histogram import Histogram
from traffictwin.online.sessions import Sessions
from traffictwin.stream.events import Events
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import SizeLimits, Summaries

_GAPS = SizeLimits(bins=768, levels=8)
_COUNTS = SizeLimits(bins=256, split_bytes=44 * 1024, mixtures=False)


class ArrivalSummaries(Summaries):
    """Its own series is the gaps."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, _GAPS)
        self.counts: Summaries | None = None
        """Of the arrivals in each interval, once the interval is known."""
        self.sessions = Sessions()
        self.profile = ArrivalProfile(settings.period, settings.half_life)
        self.sizes = Histogram(384)
        self.whole_sizes = True
        self.bulks = Histogram(64)
        """How many arrivals share each time."""
        self.timed = True
        """False if the stream began with gaps, so that its times count from 0."""
        self._arrivals = 0
        self._bulk = 0  # the arrivals so far at the newest time

    @property
    def count(self) -> int:
        return self._arrivals

    @property
    def load(self) -> Summaries:
        return self.counts or self

    def start_counts(self, interval: float) -> Summaries:
        """Forgets any counts so far."""
        shared = self.settings.model_dump(include={"half_life", "period"})
        self.interval, self.counts = interval, Summaries(Settings(interval=interval, **shared), _COUNTS)
        return self.counts

    def reconfigure(self, settings: Settings) -> None:
        super().reconfigure(settings)
        self.profile.set_half_life(settings.half_life)
        if self.counts:
            self.counts.reconfigure(self.counts.settings.revised({"half_life": settings.half_life}))

    def learn_arrivals(self, events: Events) -> None:
        if not self._arrivals and self.timed:
            self.start = float(events.seconds[0])
        for piece, factor in self.forgetting.pieces(events.seconds) if self.forgetting else [(slice(None), 1.0)]:
            gaps = self._follow(events.take(piece))
            self._learn(gaps, self.slots + np.arange(len(gaps)))
            self.slots += len(gaps)
            if factor < 1:
                applied = self._fade(factor)
                for part in (self.sessions, self.profile, self.sizes, self.bulks):
                    part.fade(applied)

    def _follow(self, events: Events) -> Floats:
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
        self._arrivals += len(events)
        return gaps[1:] if self.timed and self._arrivals == len(events) else gaps

    def close(self) -> None:
        """End the open bulk and sessions, for a read."""
        self.bulks.update(np.array([float(self._bulk)] if self._bulk else []))
        self._bulk = 0
        self.sessions.close()

    def _arrival_parts(self) -> dict[str, Part]:
        return {"sessions": self.sessions, "profile": self.profile, "sizes": self.sizes, "bulks": self.bulks}

    def save(self) -> dict[str, Any]:
        fields = {"count": self._arrivals, "timed": int(self.timed), "bulk": self._bulk, "whole": int(self.whole_sizes)}
        arrivals = fields | {name: part.save() for name, part in self._arrival_parts().items()}
        return super().save() | {"arrivals": arrivals} | ({"counts": self.counts.save()} if self.counts else {})

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        own = saved.part("arrivals")
        self._arrivals, self.timed, self._bulk = own.count("count"), own.flag("timed"), own.count("bulk")
        self.whole_sizes = own.flag("whole")
        for name, part in self._arrival_parts().items():
            part.restore(own.part(name))
