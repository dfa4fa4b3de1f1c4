"""Counts what became of the samples of a probe's request, and why, for its receipt."""

from dataclasses import dataclass, field, replace

import numpy as np

from traffictwin.base.arrays import Mask
from traffictwin.readers.probes import meaning
from traffictwin.readers.probes.batch import Batch, SeriesSamples
from traffictwin.stream.chunk import REJECTED
from traffictwin.stream.grid.timeline import HEADROOM
from traffictwin.stream.pipelines.poll_receipts import count_above_link_speed, largest_sure
from traffictwin_service.api.schemas.probes import BatchReceipt
from traffictwin_service.ingest.known_series import Known
from traffictwin_service.store.kept import Comparison
from traffictwin_service.store.stored import Extended

DAMAGED = "the stored stream cannot be opened; delete it, or import a backup of it"
_REPEATED = "samples are no newer than the stream, as after a retry"
_LATE = "samples differ from those at their times, or are older than all that are kept. Was a clock set back?"


@dataclass
class Tally:
    batch: Batch
    stored: int = 0
    late: int = 0
    served: set[str] = field(default_factory=set)
    """The streams with a sample that was stored or late."""
    tails: dict[str, int] = field(default_factory=dict)
    looked_up: dict[str, Mask] = field(default_factory=dict)
    """Which are late, of the older samples that are still to be written. The stream counts them too."""
    filled: set[str] = field(default_factory=set)
    known: dict[str, Known] = field(default_factory=dict)

    def count(self, name: str, run: SeriesSamples, reply: Extended) -> SeriesSamples | None:
        """Returns what is still to be written."""
        if reply.outcome == "written":
            self._count_written(name, run, reply)
        elif reply.outcome == "late":
            # This stream has no holes to fill, and would learn a repeat as new.
            repeats = np.ones(np.count_nonzero(run.samples.seconds <= (reply.newest or 0.0)), bool)
            return self.without_repeats(name, run, Comparison(repeats, ~repeats))
        elif reply.outcome == "arrivals":
            self.batch.drop(name, "the stream takes arrivals, which a probe does not send", len(run.samples))
        elif reply.outcome == "sum":
            self.batch.drop(name, "the stream is a sum of others, and takes no samples of its own", len(run.samples))
        elif reply.outcome == "damaged":
            self.batch.drop(name, DAMAGED, len(run.samples))
        elif run.usable or reply.outcome in ("doubted", "older", "behind"):
            return run
        else:
            self.batch.drop(name, "a stream begins only with a value that can be used", len(run.samples))
        return None

    def _count_written(self, name: str, run: SeriesSamples, reply: Extended) -> None:
        self.tails[name] = reply.pending_bytes
        late, values = self.looked_up.get(name), run.samples.values
        if late is not None and late.any():
            self._note_late(name, int(late.sum()), _LATE)
            values = values[np.append(~late, np.ones(len(values) - len(late), bool))]
        if reply.place:
            sure = run.samples.seconds[: len(run.samples) - run.samples.ahead]
            largest = largest_sure(reply.position, reply.settings) if reply.settings and reply.position else np.inf
            self.known[name] = Known(reply.place.key, sure.max(initial=reply.newest or 0.0), largest)
        if run.samples.fills:
            self.filled.add(name)
        rejected = int(np.count_nonzero(values == REJECTED))
        if (settings := reply.settings) and reply.position and settings.link_speed and late is None:
            if too_fast := count_above_link_speed(run.samples, reply.position, settings):
                self.batch.note(name, f"it is above {HEADROOM:g} times the stream's link_speed")
            rejected += too_fast
        if rejected:
            self.batch.dropped[name] += rejected
        if rejected < len(values):
            self.stored += len(values) - rejected
            self.served.add(name)
        first_of_amounts = settings and reply.newest is None and settings.reading == "amount"
        if first_of_amounts and meaning.reading(run.series.metric, run.series.counter) == "counter":
            self.batch.note(name, "it looks like a counter, but its stream has reading=amount, which was kept")

    def without_repeats(self, name: str, run: SeriesSamples, found: Comparison) -> SeriesSamples | None:
        """A retry is not written at all, so it leaves the stream just as it was."""
        if found.repeats.any():
            self._note_late(name, int(found.repeats.sum()), _REPEATED)
        if not found.repeats.all():
            self.looked_up[name] = ~found.fills[~found.repeats]
        rest = run.samples.take(np.append(~found.repeats, np.ones(len(run.samples) - len(found.repeats), bool)))
        marked = replace(rest, ahead=min(run.samples.ahead, len(rest)), fills=bool(found.fills.any()))
        return replace(run, samples=marked) if len(rest) else None

    def _note_late(self, name: str, count: int, cause: str) -> None:
        self.late += count
        self.served.add(name)
        self.batch.note(name, cause)

    def receipt(self) -> BatchReceipt:
        return BatchReceipt(
            samples_stored=self.stored,
            samples_late=self.late,
            samples_dropped=self.batch.dropped.total(),
            series_dropped=len(self.batch.dropped.keys() - self.served),
            problems=list(self.batch.problems.values()),
        )
