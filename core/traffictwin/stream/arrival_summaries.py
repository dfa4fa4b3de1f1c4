"""All that is learnt from ordered arrivals: the series of their gaps, that of their counts, and their sessions."""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.nanoseconds import restored_residuals, stored_residuals
from traffictwin.base.serialization import Part, Saved
from traffictwin.base.times import NANOSECONDS_UNTIL, elapsed
from traffictwin.online.arrival_profile import ArrivalProfile
from traffictwin.online.histogram import Histogram
from traffictwin.online.sessions import Sessions
from traffictwin.online.sized.summary import SizedArrivals
from traffictwin.stream.events import Events
from traffictwin.stream.mark_summaries import MarkSummaries
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import SizeLimits, Summaries

_GAPS = SizeLimits(bins=768, levels=8)
_COUNTS = SizeLimits(bins=256, split_bytes=44 * 1024, mixtures=False)
_SHORT_GAP = 1e-3  # seconds; in a longer one, a microsecond is under 0.1%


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
        self.marks = MarkSummaries(settings)
        self.sized = SizedArrivals()
        self.bulks = Histogram(64)
        """How many arrivals share each time."""
        self.timed = True
        """False if the stream began with gaps, so that its times count from 0."""
        self._arrivals = 0
        self._bulk = 0  # the arrivals so far at the newest time
        self._residual = 0  # of the newest time
        self._had_residuals = False

    @property
    def count(self) -> int:
        return self._arrivals

    @property
    def load(self) -> Summaries:
        return self.counts or self

    @property
    def nanoseconds(self) -> bool:
        """Whether the times were finer than microseconds. Small floats nearly always are, so there it must matter."""
        if self._had_residuals or self.profile.newest >= NANOSECONDS_UNTIL or not self.histogram.weight:
            return self._had_residuals
        decimals = self.histogram.decimals()
        return (decimals is None or decimals > 6) and bool(self.histogram.quantiles(np.array([0.5]))[0] < _SHORT_GAP)

    def start_counts(self, interval: float) -> Summaries:
        """Forgets any counts so far."""
        shared = self.settings.model_dump(include={"half_life", "period"})
        self.interval, self.counts = interval, Summaries(Settings(interval=interval, **shared), _COUNTS)
        return self.counts

    def reconfigure(self, settings: Settings) -> None:
        if settings.half_life != self.settings.half_life:
            self.marks.set_half_life(settings.half_life)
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
                for part in (self.sessions, self.profile, self.sizes, self.sized, self.bulks):
                    part.fade(applied)

    def _follow(self, events: Events) -> Floats:
        """Returns the gaps. The first of all arrivals has none if it came with a time."""
        if not len(events):
            return np.empty(0)
        times, residuals = events.seconds, events.residuals
        nanoseconds = np.diff(residuals, prepend=np.int16(self._residual))
        gaps = elapsed(np.append(self.profile.newest, times[:-1]), times, nanoseconds)
        if self.timed and not self._arrivals:
            gaps[0] = 0.0
        self._residual, self._had_residuals = int(residuals[-1]), self._had_residuals or bool(residuals.any())
        bulks = np.diff(np.concatenate([[-self._bulk], np.flatnonzero(gaps), [len(gaps)]])).astype(float)
        self.bulks.update(bulks[:-1][bulks[:-1] > 0])
        self._bulk = int(bulks[-1])
        sizes = events.sizes[~np.isnan(events.sizes)]
        self.sizes.update(sizes)
        self.sized.update(times, gaps, events.sizes)
        self.whole_sizes = self.whole_sizes and bool((sizes == np.rint(sizes)).all())
        self.profile.update(times, residuals, self.sessions.update(times, residuals, events.clients))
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
        arrivals: dict[str, Any] = fields | {name: part.save() for name, part in self._arrival_parts().items()}
        arrivals |= stored_residuals([self._residual]) | ({"had_residuals": 1} if self._had_residuals else {})
        arrivals |= {"marks": self.marks.save()} if self.marks.weight else {}
        arrivals |= {"sized": self.sized.save()} if self.sized.begun else {}
        return super().save() | {"arrivals": arrivals} | ({"counts": self.counts.save()} if self.counts else {})

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        own = saved.part("arrivals")
        self._arrivals, self.timed, self._bulk = own.count("count"), own.flag("timed"), own.count("bulk")
        self.whole_sizes = own.flag("whole")
        if "marks" in own:
            self.marks.restore(own.part("marks"))
        if "sized" in own:  # from format 4 on
            self.sized.restore(own.part("sized"))
        self._residual, self._had_residuals = int(restored_residuals(own, 1)[0]), "had_residuals" in own
        for name, part in self._arrival_parts().items():
            part.restore(own.part(name))
