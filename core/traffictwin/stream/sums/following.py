"""Brings a sum up to date with its members.

As far back as all of them keep their samples, the sum is worked out anew and compared with the samples that it keeps
itself. So growth, repairs, corrections and replaced members are all one case, and it does not matter how often this is
done. What the sum learnt of earlier times stands, unless the members contradict it.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from traffictwin.base.arrays import LARGEST, SMALLEST, Floats, Ints
from traffictwin.base.errors import ConflictError
from traffictwin.base.times import iso
from traffictwin.stream.chunk import Samples
from traffictwin.stream.pipelines.base import STALLED
from traffictwin.stream.pipelines.sums import SHAPING, Makeup, SumPipeline
from traffictwin.stream.settings import Reading, Settings
from traffictwin.stream.sums.grid import Grid, Placed
from traffictwin.stream.sums.member import Member
from traffictwin.stream.sums.reconciling import reconciled, speed_after

Outcome = Literal["same", "extended", "repaired"]

_NEARLY_ALL, _FEWEST_COMPARED = 0.95, 16  # of a sum's samples; if more change at once, that was no repair


class Followed(NamedTuple):
    pipeline: SumPipeline
    outcome: Outcome


class _Total(NamedTuple):
    """Of the slots that all members have."""

    grid: Grid
    parts: list[Placed]
    slots: Ints
    values: Floats

    @property
    def after(self) -> float:
        return max(part.after for part in self.parts)

    @property
    def terms(self) -> tuple[tuple[Reading, float, float], ...]:
        return tuple(part.terms for part in self.parts)

    @property
    def horizon(self) -> float:
        """The time up to which it cannot be worked out any more."""
        return self.after * self.grid.interval + self.grid.phase


def add_up(
    old: SumPipeline | None, changes: Mapping[str, Any], members: Sequence[Member], most_kept: int
) -> SumPipeline:
    """A new sum, or one in place of the `old` with these changes. `members` are in the order of the setting."""
    settings = old.summaries.settings.revised(dict(changes)) if old else Settings.parse(changes)
    given = {name: value is not None for name, value in changes.items()}
    chosen = [name for name in SHAPING if given.get(name, bool(old and name in old.makeup.chosen))]
    settings = reconciled(settings, chosen, members, most_kept)
    settings = settings.revised(speed_after(changes, old.summaries.settings, settings.unit) if old else {})
    total = _total(settings, members, None)
    if old and (start := old.start) is not None and start <= total.horizon:
        raise ConflictError(
            f"The sum has learnt traffic since {iso(start)}, and with this change it could be worked out again only "
            f"after {iso(total.horizon)}, as far back as the members keep their samples. Use another stream, or delete "
            "this one first."
        )
    return _afresh(settings, Makeup.parse({"chosen": chosen}), total, members, most_kept)


def follow(pipeline: SumPipeline, members: Sequence[Member]) -> Followed:
    """The pipeline must have its kept samples. It may be changed in place, though not if this raises."""
    old, makeup, newest = pipeline.summaries.settings, pipeline.makeup, pipeline.newest
    settings = reconciled(old, makeup.chosen, members, pipeline.kept.most)
    fresh = _total(settings, members, None)
    if (total := _continued(pipeline, settings, members, fresh)) is None:
        return Followed(_afresh(settings, Makeup(chosen=makeup.chosen), fresh, members, pipeline.kept.most), "repaired")
    if settings != old:
        pipeline = pipeline.relabelled(settings)
    outcome = pipeline.rewrite(_merged(pipeline, total))
    if newest is not None and pipeline.newest != newest and _is_overrun(total, newest):
        pipeline.makeup = makeup.model_copy(update={"overrun": total.horizon})
    _take_note(pipeline, total, members)
    has_news = (old, makeup) != (settings, pipeline.makeup)
    return Followed(pipeline, "extended" if outcome == "same" and has_news else outcome)


def halt(pipeline: SumPipeline, cause: str) -> Followed:
    """It keeps what it has learnt, and says why it learns no more."""
    before = pipeline.makeup
    pipeline.makeup = before.model_copy(update={"fault": f"The sum has stopped following its members. {cause}"})
    return Followed(pipeline, "same" if pipeline.makeup == before else "extended")


def _total(settings: Settings, members: Sequence[Member], grid: Grid | None) -> _Total:
    assert settings.sum
    grid = grid or Grid.of(members, settings.interval or 1.0)
    parts = [grid.place(member, settings) for member in members]
    slots = reduce(lambda shared, own: shared[np.isin(shared, own)], (part.slots for part in parts))
    slots = slots[grid.times(slots) >= 0]
    values = np.zeros(len(slots))
    for member, part in zip(members, parts, strict=True):
        values += settings.sum[member.name] * part.values[np.isin(part.slots, slots)]
    return _Total(grid, parts, slots, np.where(values < SMALLEST, 0.0, values.clip(max=LARGEST)))


def _afresh(
    settings: Settings, makeup: Makeup, total: _Total, members: Sequence[Member], most_kept: int
) -> SumPipeline:
    pipeline = SumPipeline(settings)
    pipeline.makeup, pipeline.kept.most = makeup, most_kept
    pipeline.rewrite(Samples(total.values, total.grid.times(total.slots)))
    _take_note(pipeline, total, members)
    return pipeline


def _continued(pipeline: SumPipeline, settings: Settings, members: Sequence[Member], fresh: _Total) -> _Total | None:
    """The total on the sum's own grid. None if the sum must begin afresh."""
    old, makeup, start = pipeline.summaries.settings, pipeline.makeup, pipeline.start
    grid = Grid(old.interval or 1.0, makeup.phase, makeup.marks)
    if (settings.reading, settings.interval, fresh.terms) != (old.reading, old.interval, makeup.terms):
        return None
    if start is None or start > fresh.horizon:  # nothing can be lost, so it is just as a new sum would be
        return fresh if fresh.grid == grid and _fixed_until(pipeline, grid) == -np.inf else None
    total = fresh if fresh.grid == grid else _total(settings, members, grid)
    return None if _is_contradicted(pipeline, total) else total


def _is_contradicted(pipeline: SumPipeline, total: _Total) -> bool:
    """Whether a member has become another, so that what the sum learnt of earlier times cannot be right either."""
    kept = pipeline.kept.samples
    _, ours, theirs = np.intersect1d(total.grid.slots(kept.seconds), total.slots, True, return_indices=True)
    old, new = kept.values[ours], total.values[theirs]
    if np.count_nonzero(old != new) > max(_NEARLY_ALL * np.count_nonzero(old + new), _FEWEST_COMPARED):
        return True
    if not pipeline.kept.checkpoint:
        return False
    fixed = _fixed_until(pipeline, total.grid)
    return any(part.end < fixed or (part.after == -np.inf and not part.has_any(-np.inf, fixed)) for part in total.parts)


def _is_overrun(total: _Total, newest: float) -> bool:
    """Whether the members may all have had intervals after this time that cannot be worked out any more."""
    last = float(total.grid.slots(np.array(newest)))
    return all(part.after > last or part.has_any(last, total.after) for part in total.parts)


def _fixed_until(pipeline: SumPipeline, grid: Grid) -> float:
    """The slot up to which the sum no longer keeps its own samples."""
    after = pipeline.newest if pipeline.kept.origin is None else pipeline.kept.origin.after
    return -np.inf if after is None else float(grid.slots(np.array(after)))


def _merged(pipeline: SumPipeline, total: _Total) -> Samples:
    """The samples that it should keep. One that cannot be worked out again stays, unless a member has removed it."""
    kept = pipeline.kept.samples
    slots = total.grid.slots(kept.seconds)
    older = kept.take(slots <= total.after)
    slots = slots[: len(older)]
    stays = np.ones(len(slots), bool)
    for part in total.parts:
        stays &= (slots <= part.after) | np.isin(slots, part.slots)
    new = total.slots > _fixed_until(pipeline, total.grid)
    return Samples.joined([older.take(stays), Samples(total.values[new], total.grid.times(total.slots[new]))])


def _take_note(pipeline: SumPipeline, total: _Total, members: Sequence[Member]) -> None:
    """The notes name no time that moves with each sample, or the sum would change whenever any member did."""
    grid, notes, start = total.grid, [], pipeline.start
    ends = [part.end for part in total.parts]
    last, held_up = members[int(np.argmin(ends))], min(ends) + STALLED < max(ends)
    if min(ends) == -np.inf:
        notes.append(f"The sum is empty until its member {last.name!r} has samples.")
    elif start is None:
        notes.append("The sum is empty, since there is no interval of which all its members keep a sample.")
    elif held_up:
        end = iso(max(min(ends) * grid.interval + grid.phase, 0))
        notes.append(f"The member {last.name!r} has no samples after {end}, so the sum lacks the others' newer ones.")
    began = max(member.start or 0.0 for member in members)
    if start is not None and began + 2 * grid.interval < start <= total.horizon + 2 * grid.interval:
        notes.append(
            f"The sum begins at {iso(start)}, though all its members go back to {iso(began)}: it was made from the "
            "samples that they still kept."
        )
    if (overrun := pipeline.makeup.overrun) is not None and start is not None and start < overrun:
        notes.append(
            f"The sum lacks some intervals before {iso(overrun)}, which a member had stopped keeping before they could "
            "be added up. Raise the members' keep."
        )
    made = {"phase": grid.phase, "marks": grid.marks, "terms": total.terms}
    standing = {"fault": None, "held_up": held_up, "notes": tuple(notes)}
    pipeline.makeup = pipeline.makeup.model_copy(update=made | standing)
