"""The mean traffic through a day, or through another cycle: measured beside fitted.

A stream keeps no trace to fold, so the measured profile is estimated from its sampled blocks, each weighted by the
number that it stands for. The fitted profile is that of traces which the model draws.
"""

import math

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.values import Value
from traffictwin.models.base import Model
from traffictwin.models.cycles.model import CyclicModel
from traffictwin.models.cycles.steps import block_means, integral
from traffictwin.online.splits.summary import Splits
from traffictwin.selection.replicas import LONGEST
from traffictwin.stream.stream import Stream

_DAY = 86_400.0
_HOURS, _STEPS_BEYOND_A_DAY = 24, 56  # a week in steps of three hours
_FEWEST_STEPS_A_DAY = 4
_OCTAVES = 3  # finer blocks are noisier, and no more of them are kept
_BUDGET, _MOST_TRACES = 2**20, 16


class Profile(Value):
    """The mean sample in equal steps of a period; for arrivals, the mean count of an interval."""

    period: float
    """In seconds."""
    x: list[float]
    """The middle of each step, in seconds. Periods count from 1970, or from the first sample if there are no times."""
    measured: list[float | None]
    """Estimated from a sample of the traffic. Null for a step that the sample missed."""
    fitted: list[float | None]
    """Null where a period is too long to draw."""


def profiles(model: Model, stream: Stream) -> list[Profile]:
    """Of the day, once a whole one has been seen, and of each of the model's cycles. Shortest first."""
    splits, interval = stream.load.splits, stream.interval or 1.0
    if splits is None or not len(splits.outline().starts):  # as in a state of format 1
        return []
    periods = {cycle.period for cycle in model.parameters.cycles} if isinstance(model, CyclicModel) else set()
    day = _DAY / interval
    if _FEWEST_STEPS_A_DAY <= day <= stream.load.span and not any(math.isclose(day, period) for period in periods):
        periods.add(day)
    found = []
    for period in sorted(periods):
        seconds = float(f"{period * interval:.12g}")
        steps = min(_HOURS if seconds <= _DAY else _STEPS_BEYOND_A_DAY, int(period))
        fold = _Fold(period, steps, round((stream.summaries.start or 0) % seconds / interval))
        middles = (np.arange(steps) + 0.5) * seconds / steps
        measured, fitted = (
            [y if np.isfinite(y) else None for y in means]
            for means in (_measured(splits, fold), _fitted(model, stream, fold))
        )
        found.append(Profile(period=seconds, x=middles.tolist(), measured=measured, fitted=fitted))
    return found


class _Fold:
    """A period of so many slots, cut into steps. The stream's first sample lies `phase` slots into it."""

    def __init__(self, period: float, steps: int, phase: int) -> None:
        self.period, self.steps, self.phase = period, steps, phase

    def shares(self, starts: Floats, lengths: Floats | float) -> Floats:
        """A row for each block: the share of it that lies in each step."""
        return block_means(integral(np.eye(self.steps)), self.period, starts + self.phase, lengths + 0.0 * starts)


def _measured(splits: Splits, fold: _Fold) -> Floats:
    outline, totals, weights = splits.outline(), np.zeros(fold.steps), np.zeros(fold.steps)
    ages = splits.next_slot - (splits.origin or 0) - outline.starts
    faded = outline.counts * np.exp2((ages[-1] - ages) / (splits.half_life or math.inf))
    watched = faded @ fold.shares(outline.starts.astype(float), np.minimum(ages, outline.scale).astype(float))
    if not outline.means.any():
        return _means(totals, watched)
    silences = {b.scale: b.weights[b.means == 0].sum() / b.weights.sum() for b in splits.by_scale()}
    for table in [table for table in splits.tables() if table.scale <= 2 * fold.period / fold.steps][-_OCTAVES:]:
        half, silent = table.scale / 2, silences.get(table.scale, 0.0)
        shares, busy = table.weights(splits.half_life) * (1 - silent) / 2, np.zeros(fold.steps)
        for offset, means in ((0.0, table.means * (1 - table.splits)), (half, table.means * (1 + table.splits))):
            places = fold.shares(table.starts.astype(float) + offset, half)
            totals += shares * means @ places
            busy += shares @ places
        # Silent blocks are counted but not placed. They lie where the busy ones fall short of the time watched.
        short = (watched / watched.sum() - busy).clip(0)
        weights += busy + silent * short / (short.sum() or 1.0)
    return _means(totals, weights)


def _fitted(model: Model, stream: Stream, fold: _Fold) -> Floats:
    """From replicas of the whole history, or else from single periods all over it."""
    span, totals, weights = stream.load.span, np.zeros(fold.steps), np.zeros(fold.steps)
    cost = max(stream.load.moments.mean, 1) if model.drawing.SERIES == "gaps" else 1
    length = span if span * cost <= _BUDGET else min(math.ceil(fold.period), span)
    traces = int(np.clip(_BUDGET // (length * cost), 1, _MOST_TRACES)) if length * cost <= LONGEST else 0
    for seed, first in enumerate(np.linspace(0, span - length, traces).astype(int).tolist()):
        turns = (np.arange(length) + first + fold.phase + 0.5) / fold.period
        steps = (turns * fold.steps).astype(np.int64) % fold.steps
        totals += np.bincount(steps, model.drawing.load(length, first, seed), fold.steps)
        weights += np.bincount(steps, minlength=fold.steps)
    return _means(totals, weights)


def _means(totals: Floats, weights: Floats) -> Floats:
    return np.asarray(totals / np.where(weights > 1e-9, weights, np.nan))
