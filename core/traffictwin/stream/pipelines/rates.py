"""What polls and records share: samples in time order go to the learner and are kept, so that they can be repaired."""

import copy
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats, Mask
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.serialization import Saved
from traffictwin.base.times import iso
from traffictwin.stream.chunk import Receipt, Samples, Screened
from traffictwin.stream.grid.quarantine import Quarantine
from traffictwin.stream.kept.edits import merged
from traffictwin.stream.kept.learner import Learner
from traffictwin.stream.kept.log import NOTHING, KeptSamples
from traffictwin.stream.pipelines.base import STALLED, NumberPipeline, Position
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import Purpose, Summaries

WRAPS_TWICE = (
    "This 32-bit counter is fast enough to wrap twice between polls, which would hide traffic. "
    "Poll its 64-bit counterpart, such as ifHCInOctets, or poll more often."
)
_CORRECTABLE = ("reading", "interval", "half_life")
_JUDGED_AT_ONCE = 2**14  # polls
_LEAST_SPREAD = 0.01  # of the samples, to be worth a warning once the polls are no longer slow


class RatePipeline(NumberPipeline):
    def __init__(self, settings: Settings) -> None:
        self._learner, self._quarantine = Learner(settings), Quarantine(NOTHING)
        self._dropped = 0  # rows that were rejected before they could be kept
        self.kept, self._trims = KeptSamples(), True
        self.kept.begin(self._learner)

    @property
    def summaries(self) -> Summaries:
        return self._learner.summaries

    @abstractmethod
    def _in_order(self, rows: Samples) -> Iterable[Samples]:
        """The samples that these rows complete, each newer than all before. Counts the rows that are late."""

    @abstractmethod
    def _count_older(self, times: Floats) -> int:
        """How many rows at these rising times would be late."""

    @abstractmethod
    def _wanted(self, older: Samples) -> tuple[Mask, Samples]:
        """Which of these rows the stream lacks, and the samples that they make."""

    @abstractmethod
    def _corrected(self, settings: Settings) -> "RatePipeline":
        """A pipeline that has learnt the whole history with another reading or interval."""

    def _learn(self, rows: Samples) -> None:
        self._dropped += rows.dropped
        for samples in self._in_order(
            self._quarantine.admit(
                rows, self.newest, self.likely_interval if rows.ahead or self._quarantine.held else None
            )
        ):
            self._pass_on(samples)
        if self._trims and self.kept.loaded and self.kept.is_overfull(self.summaries.settings):
            self.kept.trim(self.summaries.settings)

    def settle(self) -> None:
        if self._quarantine.held:
            for samples in self._in_order(self._quarantine.settle(self.newest)):
                self._pass_on(samples)
        self._settle_order()
        self._learner.settle()

    def serve_only(self, purpose: Purpose) -> None:
        super().serve_only(purpose)
        self._learner.timeline.most_held = _JUDGED_AT_ONCE
        self._trims = False  # a checkpoint of what is left could not be opened

    def release(self) -> None:
        """Learn the polls that only `serve_only` has held back."""
        self._learner.release()

    def _settle_order(self) -> None:
        """Pass on whatever waits to be put in order."""

    def _pass_on(self, samples: Samples) -> None:
        kept, learner, settings = self.kept, self._learner, self.summaries.settings
        if not len(samples):
            return
        if not kept.limit(settings) or (samples.times is None and learner.timeline.newest is None):
            kept.stop()
            learner.learn(samples)
            return
        if kept.is_overfull(settings, len(samples)):  # the checkpoint can be had without learning anything twice
            learner.learn(samples.take(slice(-kept.limit(settings))))
            samples = samples.take(slice(-kept.limit(settings), None))
            kept.stop()
        if kept.origin is None:
            kept.begin(learner)
        times = np.full(len(samples), learner.timeline.newest) if samples.times is None else samples.times
        kept.append(Samples(samples.values, times, samples.residuals))
        learner.learn(samples)

    @classmethod
    def require_backfillable(cls, screened: Screened) -> None:
        if screened.samples.times is None:
            raise BadInputError("To backfill is to learn samples at their times, and these have none.")

    def backfill(self, screened: Screened) -> Receipt:
        self.require_backfillable(screened)
        rows, settings = screened.samples, self.summaries.settings
        if not (older := self._count_older(rows.seconds)):
            return self.take(screened)
        self._require_kept(float(rows.seconds[0]), "learn samples from")
        wanted, samples = self._wanted(rows.take(slice(older)))
        taken, newer = np.append(wanted, np.ones(len(rows) - older, bool)), rows.take(slice(older, None))
        self._fill(samples)
        self._dropped += rows.dropped
        if len(newer):
            self.learn(replace(newer, ahead=min(rows.ahead, len(newer))))
        position = Position(None, self.likely_interval, doubted=min(self.doubted, rows.ahead, len(newer)))
        learnt = screened.take(taken)
        learnt = replace(learnt, samples=replace(learnt.samples, ahead=min(rows.ahead, len(learnt.samples))))
        known = int((~wanted).sum())
        warnings = [f"{known} late: the stream already has samples at their times."] if known else []
        return self.receipt(learnt, position, settings).adding(late=known, warnings=warnings)

    def _fill(self, older: Samples) -> None:
        if len(older):
            self._relearn(merged(self.kept.samples, older))
            self.unlearnt = 0

    def remove(self, start: float, end: float) -> int:
        """Unlearn the samples from `start` to just before `end`. Returns how many there were."""
        self._require_kept(start, "remove samples from")
        self._close_until(end)
        held, kept = self._quarantine.held, self.kept.samples
        ahead, gone = ((rows.seconds >= start) & (rows.seconds < end) for rows in (held, kept))
        self._quarantine.held = held.take(~ahead)
        if gone.any():
            self._relearn(kept.take(~gone))
        return int(gone.sum() + ahead.sum())

    def _close_until(self, end: float) -> None:
        """Pass on whatever waits to be put in order, as far as this time."""

    def _relearn(self, samples: Samples) -> None:
        self.kept.replace(samples)
        settings = self.summaries.settings
        self._learner = self.kept.relearn(settings)
        self.kept.trim(settings)

    def reaches_back_to(self, times: Floats) -> Mask:
        """Whether the stream can still be repaired at these times."""
        self.kept.trim(self.summaries.settings)
        origin = self.kept.origin
        return times > (np.inf if origin is None else -np.inf if origin.after is None else origin.after)

    def _require_kept(self, start: float, action: str) -> None:
        if self.reaches_back_to(np.array([start]))[0]:
            return
        if not len(self.kept):
            raise ConflictError(f"The stream cannot {action} {iso(max(start, 0))}: {self._why_none_are_kept()}.")
        earliest = float(self.kept.samples.seconds[0])
        raise ConflictError(
            f"The stream cannot {action} {iso(max(start, 0))}, since it keeps only its newest {len(self.kept):,}. The "
            f"earliest time possible is {iso(earliest)} ({earliest:.15g}). Nothing was changed."
        )

    def _why_none_are_kept(self) -> str:
        if not self.kept.limit(self.summaries.settings):
            return f"it keeps no samples, as {'keep' if self.kept.most else 'TRAFFICTWIN_MAX_KEEP'} is 0"
        if self.newest is None:
            return "its samples have no times, and are not kept"
        return "it keeps no samples yet. A state holds none, so they are kept from the next one on"

    @property
    def keeps_whole_history(self) -> bool:
        self.kept.trim(self.summaries.settings)
        return self.kept.origin is not None and self.kept.checkpoint is None

    def reconfigured(self, settings: Settings, *, relearn: bool) -> "RatePipeline":
        pipeline, old = copy.deepcopy(self), self.summaries.settings
        fixed, whole = self._fixed_changes(settings), pipeline.keeps_whole_history
        for name in fixed:
            if name not in _CORRECTABLE:
                raise self._conflict(name, settings, "Use another stream, or delete this one first.")
            if not whole:
                raise self._conflict(name, settings, "That would take its whole history, which is not kept.")
            if not relearn:
                raise self._conflict(
                    name, settings, "To correct it and learn them again, change the setting by itself."
                )
        again = pipeline._date_changes(settings, past_half_life=relearn and whole)
        if {"reading", "interval"} & set(fixed):
            pipeline = pipeline._corrected(settings)
        elif pipeline.kept.origin and (again or settings.per_second != old.per_second):
            pipeline._learner = pipeline.kept.relearn(settings)
        else:
            pipeline._learner.reconfigure(settings)
        pipeline.kept.trim(settings)
        return pipeline

    def _date_changes(self, settings: Settings, *, past_half_life: bool) -> bool:
        """Note which changes hold from now on, and which for the kept samples too. Returns whether any does.

        A link's speed that is first set, or raised, does: it is a correction. A lower one is a change of the link.
        """
        old, newest = self.summaries.settings, self._learner.timeline.newest
        lowered, past = settings.speed < old.speed < np.inf, dict[str, Any]()
        if settings.speed != old.speed and not lowered:
            past["link_speed"] = settings.link_speed
        if settings.half_life != old.half_life and past_half_life:
            past["half_life"] = settings.half_life
        if self.kept.origin and newest is not None:
            if lowered or (settings.half_life != old.half_life and not past_half_life):
                self.kept.end_era(old, newest)
            self.kept.rewrite_eras(past)
        return bool(past)

    @property
    def waiting(self) -> int:
        return self._learner.timeline.waiting + len(self._quarantine.held)

    @property
    def learnt_until(self) -> float | None:
        """The time of the newest sample that was passed on, and so of the newest kept one."""
        return self._learner.timeline.newest

    @property
    def doubted(self) -> int:
        return self._quarantine.doubted(self.newest)

    @property
    def interval(self) -> float | None:
        return self._learner.timeline.interval

    @property
    def likely_interval(self) -> float | None:
        return self._learner.timeline.likely_interval

    @property
    def rejected(self) -> int:
        return self.summaries.rejected + self._learner.timeline.unplaced + self._dropped + self._quarantine.rejected

    @property
    def causes(self) -> dict[str, int]:
        return {**self._learner.timeline.faults, "ahead_of_clock": self._quarantine.rejected}  # type: ignore[dict-item]

    @property
    def stalled(self) -> bool:
        return self.unlearnt + self._learner.timeline.fruitless >= STALLED

    def warnings(self) -> list[str]:
        timeline, interval = self._learner.timeline, self.interval or 1.0
        warnings, share = [WRAPS_TWICE] * timeline.may_wrap_twice(), timeline.spread / max(self.summaries.count, 1)
        if share >= _LEAST_SPREAD or (self.likely_pace or 0) > interval:
            warnings.append(
                f"{min(share, 1):.0%} of the stream comes from polls slower than its interval of {interval:g} s, and "
                "was spread evenly. Bursts between those polls are unseen, so the traffic looks smoother than it is, "
                "and short buffers need more than is shown. Poll faster, or correct the interval."
            )
        return warnings

    def save(self) -> dict[str, Any]:
        return (
            super().save()
            | self._learner.timeline.save()
            | {"quarantine": self._quarantine.save(), "dropped": self._dropped}
        )

    def restore(self, saved: Saved) -> None:
        self._learner.restore(saved)
        if not self._learner.is_empty:
            self.kept = KeptSamples()
        if "quarantine" in saved:  # from format 4 on
            self._quarantine.restore(saved.part("quarantine"))
            self._dropped, self.unlearnt = saved.count("dropped"), saved.count("unlearnt")
