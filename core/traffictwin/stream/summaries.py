"""All the summaries of one series of numbers: rates, sizes, durations, or the gaps or counts of arrivals.

This is the last stage of every pipeline, and what a model is fitted to. A *slot* is a sample's place in the series:
one interval of a rate, or simply the next position for sizes and gaps.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.serialization import Part, Saved
from traffictwin.base.threads import side_by_side
from traffictwin.online.autocovariance import LEVELS, Autocovariance
from traffictwin.online.calendar import Calendar
from traffictwin.online.candidates import Candidates
from traffictwin.online.forgetting import LEAST_WEIGHT, Forgetting
from traffictwin.online.histogram import MOST_BINS, Histogram
from traffictwin.online.moments import Moments
from traffictwin.online.peaks import Peaks
from traffictwin.online.segment import Cells
from traffictwin.online.splits.summary import DEFAULT_BUDGET, BlockMeans, Splits
from traffictwin.stream.chunk import count_values
from traffictwin.stream.settings import MOST_COMPONENTS, MOST_PHASES, Settings, effective_interval

Purpose = Literal["summary", "figures", "digest"]
"""What a stream can be opened for at less cost: its summary, that without the warnings, or without the calendar too."""

_LATER_PARTS = ("splits", "peaks", "calendar")  # since formats 2, 4 and 4; they start empty in an older state
_WORTH_A_THREAD = 2**16  # samples
_SHORTEST_HALF_LIFE = LEAST_WEIGHT * 0.7  # slots; the one that leaves that weight


@dataclass(frozen=True)
class SizeLimits:
    """How large a series' summaries may grow. An arrival stream has two series, and more, in the same 256 KiB."""

    bins: int = MOST_BINS
    levels: int = LEVELS
    split_bytes: int = DEFAULT_BUDGET
    mixtures: bool = True


_ONE_SERIES = SizeLimits()


class Summaries:
    def __init__(self, settings: Settings, limits: SizeLimits = _ONE_SERIES) -> None:
        self.settings = settings
        self.interval = effective_interval(settings.kind, settings.interval)
        """Seconds in a slot. A pipeline that infers them sets this."""
        self.start: float | None = None
        self.missing = 0
        self.rejected = 0
        self.forgetting = None if settings.half_life is None else Forgetting(settings.half_life)
        self.moments = Moments()
        self.histogram = Histogram(limits.bins)
        self.autocovariance = Autocovariance(limits.levels)
        # Sizes and durations have tails heavy enough to drown their correlation, which shows in the logarithms.
        self.log_autocovariance = None if settings.kind == "rate" else Autocovariance(limits.levels)
        self.peaks = Peaks() if settings.kind == "rate" and limits is _ONE_SERIES else None
        self.calendar = Calendar() if settings.kind == "rate" else None
        """Its pipeline updates it, since only that knows the date of each slot."""
        self._limits = limits
        self.slots = 0
        self._next_step, self._takes_steps = settings.segment, True

    @cached_property
    def splits(self) -> Splits | None:
        """Made when first needed, like the candidates, since `serve_only` may drop them unused."""
        return Splits(self._limits.split_bytes) if self.settings.kind == "rate" else None

    @cached_property
    def candidates(self) -> dict[str, Candidates]:
        settings = self.settings
        families = ("gaussian", "lognormal") if settings.family == "auto" else (settings.family,)
        most = MOST_COMPONENTS if settings.components == "auto" else settings.components
        sizes: dict[str, int] = dict.fromkeys(families, most) if self._limits.mixtures else {}
        sizes |= {} if settings.kind == "rate" else {"exponential": MOST_PHASES}
        return {family: Candidates(family, size, settings.step_exponent) for family, size in sizes.items()}

    @property
    def count(self) -> int:
        return self.moments.count

    @property
    def samples(self) -> int:
        """What a model rests on: the count, less what has faded."""
        return int(self.moments.weight) + self.count - self.moments.count

    @property
    def load(self) -> "Summaries":
        """The series that loads a link in each interval."""
        return self

    @property
    def decimals(self) -> int | None:
        """The decimal places that the samples are rounded to, where that is known; 0 for whole numbers."""
        return 0 if self.moments.whole else self.histogram.decimals()

    @property
    def span(self) -> int:
        """The slots that the remembered samples lie in, without long outages. With a half-life, three of those."""
        return max(min(self.slots, int(self.moments.weight * 3 * np.log(2))), 1)

    def by_scale(self) -> list[BlockMeans]:
        """The distribution of single samples, and for a rate that of their means over 2, 4, 8, … slots."""
        return [BlockMeans(1, *self.histogram.with_zeros()), *(self.splits.by_scale() if self.splits else [])]

    def learn(self, values: Floats, steps: Ints | None = None, times: Floats | None = None) -> None:
        """Take screened values. `steps` counts the slots from the value before to each; without it they follow on."""
        slots = np.arange(self.slots, self.slots + len(values)) if steps is None else steps.cumsum() + (self.slots - 1)
        accepted, rejected, _ = count_values(values)
        self.missing += int(slots[-1]) + 1 - self.slots - accepted - rejected
        self.rejected += rejected
        self.slots = int(slots[-1]) + 1
        usable = values >= 0 if accepted < len(values) else slice(None)
        values, slots, times = values[usable], slots[usable], None if times is None else times[usable]
        if self.start is None and times is not None and accepted:
            self.start = float(times[0])
        if self.forgetting is None:
            self._learn(values, slots, times)
            return
        if self.splits is not None and self.splits.origin is None:  # the interval may not have been known before
            self._fade_splits()
        clock = slots.astype(float) * (self.interval or 1.0) if times is None or self.settings.kind == "rate" else times
        for piece, factor in self.forgetting.pieces(clock):
            self._learn(values[piece], slots[piece], None if times is None else times[piece])
            self._fade(factor)

    def reconfigure(self, settings: Settings) -> None:
        """A new half-life applies from now on."""
        changed, self.settings = settings.half_life != self.settings.half_life, settings
        if changed:
            self.forgetting = None if settings.half_life is None else Forgetting(settings.half_life)
            if self.splits is not None and self.splits.origin is not None:
                self._fade_splits()

    def serve_only(self, purpose: Purpose) -> None:
        """Drop the parts that only models need, which are most of the work."""
        self.candidates, self._takes_steps = {}, False
        # A summary's warnings ask the splits whether the stream should have been read as a counter.
        if purpose != "summary" or self.settings.reading == "counter":
            self.splits = None
        if purpose == "digest":
            self.calendar = None

    def skip(self, slots: int) -> None:
        """So many slots are missing."""
        self.slots += slots
        self.missing += slots

    def _fade_splits(self) -> None:
        """They fade by themselves, by the age of each block."""
        if self.splits is not None and self.settings.half_life is not None:
            self.splits.set_half_life(max(self.settings.half_life / (self.interval or 1.0), _SHORTEST_HALF_LIFE))

    def _learn(self, values: Floats, slots: Ints, times: Floats | None = None) -> None:
        """The splits are half of the work and share nothing with the rest, so a long run has a thread for them."""
        if self.peaks is not None and times is not None:
            self.peaks.update(values, times)
        if self.splits is not None and len(values) >= _WORTH_A_THREAD:
            split = partial(self.splits.update, values, slots, thin=True)
            side_by_side(partial(self._summarise, values, slots), split)
            return
        self._summarise(values, slots)
        if self.splits is not None:
            self.splits.update(values, slots)

    def _summarise(self, values: Floats, slots: Ints) -> None:
        self.autocovariance.update(values, slots)
        if self.log_autocovariance is not None:
            positive = values > 0
            self.log_autocovariance.update(np.log(values[positive]), slots[positive])
        while len(values):
            due = self._next_step - self.moments.count if self._takes_steps else len(values)
            segment, values = values[:due], values[due:]
            self.moments.update(segment)
            self.histogram.update(segment)
            if self.moments.count == self._next_step:
                self._step()

    def _step(self) -> None:
        # A step sees all samples so far, so it has something new to say only once they have grown by a fair share.
        self._next_step += max(self.settings.segment, int(self.moments.weight) // 8)
        if self.moments.maximum > 0 and self.candidates:
            cells = Cells(self.histogram, self.decimals)
            for candidates in self.candidates.values():
                candidates.update(cells, self.moments.count, forgets=self.forgetting is not None)

    def _fade(self, factor: float) -> float:
        """Returns the factor that was applied, which leaves enough weight to fit a model."""
        factor = max(factor, LEAST_WEIGHT / max(self.moments.weight, LEAST_WEIGHT))
        if factor < 1:
            histogram = self.histogram
            histogram.fade(factor)
            least = 0.0 if histogram.zeros or not len(histogram.counts) else float(histogram.lows[0])
            most = float(np.nextafter(histogram.highs[-1], 0)) if len(histogram.counts) else 0.0
            self.moments.fade(factor, *((np.ceil(least), np.floor(most)) if self.moments.whole else (least, most)))
            for correlator in filter(None, (self.autocovariance, self.log_autocovariance)):
                correlator.fade(factor)
            if self.peaks is not None:
                self.peaks.forget_above(most)
        return factor

    def _parts(self) -> dict[str, Part | None]:
        return {
            "forgetting": self.forgetting,
            "moments": self.moments,
            "histogram": self.histogram,
            "autocovariance": self.autocovariance,
            "log_autocovariance": self.log_autocovariance,
            "splits": self.splits,
            "peaks": self.peaks,
            "calendar": self.calendar,
            **self.candidates,
        }

    def save(self) -> dict[str, Any]:
        parts = {name: part.save() for name, part in self._parts().items() if part is not None}
        half_life = self.splits.half_life if self.splits else None
        counts = {"start": self.start, "missing": self.missing, "rejected": self.rejected, "slots": self.slots}
        return counts | {"next_step": self._next_step, "half_life": half_life} | parts

    def restore(self, saved: Saved) -> None:
        self.start = saved.optional_number("start", most=1e10)
        self.missing, self.rejected = saved.count("missing"), saved.count("rejected")
        self.slots, self._next_step = saved.count("slots"), saved.count("next_step")
        if self.splits and (half_life := saved.optional_number("half_life", 1.0)):
            self.splits.set_half_life(half_life)
        for name, part in self._parts().items():
            if part is not None and (name in saved or name not in _LATER_PARTS):
                part.restore(saved.part(name))
        if self.splits and "splits" not in saved and self.moments.count:
            # Format 1 has no splits. Cycles still count from the first sample, which follows a counter's baseline.
            self.splits.origin = int(self.settings.reading == "counter")
        if saved.trusted:
            return
        count, placed = self.moments.count, (self.autocovariance, self.log_autocovariance, self.splits)
        saved.require(count == self.histogram.count < self._next_step, "has counts that disagree")
        saved.require(bool(count) == bool(self.histogram.weight), "has weights that disagree")
        unfaded = math.isclose(self.histogram.weight, count, rel_tol=1e-5) and self.moments.weight == count
        saved.require(unfaded or self.settings.half_life, "has lost weight without a half-life")
        saved.require((self.moments.maximum > 0) == bool(len(self.histogram.counts)), "has ranges that disagree")
        saved.require(all(part.next_slot <= self.slots for part in placed if part), "has positions that disagree")
