"""Fits the parts of a basic compound model to a stream's sessions. Koide's report gives no method."""

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.models.arrivals.change import CountTable
from traffictwin.models.arrivals.change_fit import fit_change
from traffictwin.models.arrivals.gaps import ExponentialGaps, TableGaps, cv2
from traffictwin.models.arrivals.submodel import SubModel
from traffictwin.online.arrival_profile import STARTS
from traffictwin.online.histogram import Histogram
from traffictwin.online.sessions import Sessions
from traffictwin.stream.arrival_summaries import ArrivalSummaries

_LISTED_STEPS = 512
_ENOUGH_ENDINGS = 30  # to estimate one continuation from


def fit_parents(sessions: Sessions, mean: float) -> ExponentialGaps | TableGaps:
    """With the mean gap that gives the stream's own rate."""
    if sessions.thinning or not len(sessions.start_gaps.counts):
        return ExponentialGaps(rate=1 / mean)
    return TableGaps.of(sessions.start_gaps).stretched(mean)


def fit_starts(
    arrivals: ArrivalSummaries, parents: ExponentialGaps | TableGaps, wanted: str, rate: float
) -> CountTable | None:
    thinning, profile = arrivals.sessions.thinning, arrivals.profile
    # Where one client stands for many, the count of starts is that much noisier.
    noise = cv2(parents.without_silences(profile.width)) if isinstance(parents, TableGaps) else 2.0**thinning
    if (change := fit_change(profile, STARTS, wanted, noise)) is None:
        return None
    counts = change.counts_by_interval * (rate / change.mean_rate if thinning else 1)
    # Sessions that were under way when the stream began were counted as starting then, so none come before.
    return CountTable.parse(dict(change) | {"counts": counts, "before": None if change.periodic else 0})


def fit_submodel(sessions: Sessions) -> SubModel:
    if not sessions.gaps.weight:
        return SubModel(continuation=(0.0,), gaps=ExponentialGaps(rate=1.0))
    return SubModel.parse({"continuation": _continuation(sessions.lengths), "gaps": TableGaps.of(sessions.gaps)})


def _continuation(lengths: Histogram) -> Floats:
    """P_k by maximum likelihood: the share of sessions with k arrivals that went on. Neighbouring k share one
    estimate until enough sessions have ended among them."""
    means, counts = lengths.means, lengths.counts
    chances: list[float] = []
    while True:
        longer = means > len(chances) + 0.5
        reached = min(int(np.searchsorted(np.cumsum(counts * longer), _ENOUGH_ENDINGS)), len(means) - 1)
        upper = round(means[reached])
        if counts[reached] >= _ENOUGH_ENDINGS and upper > len(chances) + 1:
            upper -= 1  # a common length has an estimate of its own
        last = upper > _LISTED_STEPS or counts[means > upper + 0.5].sum() < _ENOUGH_ENDINGS
        at_risk = counts[longer] @ ((means[longer] if last else means[longer].clip(max=upper)) - len(chances))
        endings = counts[longer & (last | (means <= upper + 0.5))].sum()
        chances += [max(1 - endings / at_risk, 0.0)] * (1 if last else upper - len(chances))
        if last:
            return np.array(chances)
