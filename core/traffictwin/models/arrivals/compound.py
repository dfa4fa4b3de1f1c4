"""`compound`: parent arrivals, each followed by a fragment of further ones (Koide, section 3).

    rate = ⟨m⟩ / E[parent gap]                                                    (70)

A trace that ignored the parents before its start would lack, s seconds in, the share e_r(s) of all arrivals that
lie over s behind their parent (equation 72). So parents begin a warm-up early, by default where e_r is 0.001.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from traffictwin.arrays import Floats
from traffictwin.errors import BadInputError, ConflictError
from traffictwin.models.arrivals.change import Change, CountTable, steady
from traffictwin.models.arrivals.change_fit import ChangeOptions, fit_change
from traffictwin.models.arrivals.gaps import ExponentialGaps, MovingGaps, TableGaps, cv2
from traffictwin.models.arrivals.process import ArrivalProcess, arrivals_of, instants
from traffictwin.models.arrivals.submodel import SubModel
from traffictwin.models.timing import BLOCK, MOST_AT_ONCE
from traffictwin.online.arrivals.profile import STARTS
from traffictwin.online.arrivals.sessions import Sessions
from traffictwin.online.histogram import Histogram
from traffictwin.stream import Stream
from traffictwin.values import Value

_SHORTFALL = 1e-3
_SAMPLED = 100_000  # arrivals, from which the delays behind their parents are read
_MOST_WAITING, _MOST_WARMING = 5 * MOST_AT_ONCE, 1e8
_LISTED_STEPS = 512
_ENOUGH_ENDINGS = 30  # to estimate one continuation from
_FEW_OPEN = 0.2
_OVERLAP = (
    "The stream's sessions never overlapped, and those drawn often will, which makes the trace too bursty. "
    "Send clients, set a shorter `idle`, or use another model."
)


class CompoundParameters(Value):
    parents: MovingGaps
    """The gaps between parents. With `change`, only their shape matters."""
    submodel: SubModel
    change: Change | None = None
    """Of the parents' rate."""
    warm_up: Annotated[float, Field(ge=0, le=1e12)] | None = None
    """Seconds. By default, enough that a trace starts within 0.1% of its rate."""

    @property
    def parent_rate(self) -> float:
        return self.change.mean_rate if self.change else 1 / self.parents.moment(1)

    @property
    def open_sessions(self) -> float:
        """On average, for a basic sub-model (Little's law)."""
        return self.parent_rate * self.submodel.steps[0] * self.submodel.gaps.moment(1)

    def delays(self) -> tuple[float, float]:
        """How far an arrival lies behind its parent on average, and the warm-up."""
        parents = np.zeros(int(np.clip(_SAMPLED / self.submodel.length[0], 10, _SAMPLED)))
        delays = np.append(parents, self.submodel.followers(parents, np.random.default_rng(0)))
        return float(delays.mean()), float(
            np.quantile(delays, 1 - _SHORTFALL)
        ) if self.warm_up is None else self.warm_up


class CompoundFit(Value):
    rate: float
    """Arrivals a second (equation 70)."""
    mean_length: float
    """⟨m⟩, the arrivals in a session."""
    sessions: int
    """How many were seen."""
    idle: float
    """The seconds of silence that ended one."""
    clients_followed: float
    """Their share. It is below 1 while too many sessions are open at once."""
    warnings: tuple[str, ...]


class Compound(ArrivalProcess):
    """Sessions: each starts at a parent arrival, and they overlap freely."""

    OPTIONS = ChangeOptions
    EXAMPLE: ClassVar[dict[str, Any]] = {
        "parents": {"law": "exponential", "rate": 0.5},
        "submodel": {"continuation": [0.9, 0.7], "gaps": {"law": "weibull", "shape": 0.6, "scale": 2}},
    }

    model: Literal["compound"] = "compound"
    parameters: CompoundParameters
    fit: CompoundFit | None = None

    @classmethod
    def from_stream(cls, stream: Stream, options: ChangeOptions) -> Self:
        arrivals = arrivals_of(stream)
        sessions, rate = arrivals.sessions, 1 / stream.moments.mean
        if sessions.lengths.weight < 8:
            raise ConflictError(
                f"compound needs 8 sessions, and a silence of {sessions.idle:g} s parts the stream into "
                f"{sessions.lengths.weight:.0f}. Send more, or create the stream with a shorter `idle`."
            )
        try:
            submodel = _fit_submodel(sessions)
            parents = _fit_parents(sessions, submodel.length[0] / rate)
            # Where one client stands for many, the count of starts is that much noisier.
            noise = max(cv2(parents), 2.0**sessions.thinning if sessions.thinning else 0)
            if change := fit_change(arrivals.profile, STARTS, options.change, noise):
                parents = parents.narrowed(change.unevenness) if isinstance(parents, TableGaps) else parents
                change = _with_rate(change, rate / submodel.length[0]) if sessions.thinning else change
            parameters = CompoundParameters.parse({"parents": parents, "submodel": submodel, "change": change})
            parameters = parameters.model_copy(update={"warm_up": parameters.delays()[1]})
            model = cls(parameters=parameters)
            model._batch(1.0)
        except BadInputError as fault:
            raise ConflictError(f"The stream's sessions do not suit compound: {fault}") from None
        fit = CompoundFit(
            rate=model.event_rate,
            mean_length=submodel.length[0],
            sessions=round(sessions.lengths.weight),
            idle=sessions.idle,
            clients_followed=0.5**sessions.thinning,
            warnings=(_OVERLAP,) if sessions.one_at_a_time and parameters.open_sessions > _FEW_OPEN else (),
        )
        return cls(parameters=parameters, fit=fit)

    @property
    def event_rate(self) -> float:
        return self.parameters.parent_rate * self.parameters.submodel.length[0]

    def _batch(self, scale: float) -> tuple[int, float]:
        """The parents to expand at a time, and the warm-up."""
        given, (delay, warm_up) = self.parameters, self.parameters.delays()
        rate = scale * given.submodel.length[0] * (given.change.peak_rate if given.change else given.parent_rate)
        if rate * delay > _MOST_WAITING or rate * warm_up > _MOST_WARMING:
            raise BadInputError(
                f"Fragments overlap too much to be drawn: {rate * delay:.3g} arrivals would be waiting (the limit is "
                f"{_MOST_WAITING:.0e}), after a warm-up of {rate * warm_up:.3g} ({_MOST_WARMING:.0e}). "
                "Lower the rate, or shorten the sub-model."
            )
        # Each batch is merged with all that is waiting, so it should not be much smaller.
        return int(max(BLOCK, rate * delay / 4) / given.submodel.length[0]) + 1, warm_up

    def _offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        given, (batch, warm_up) = self.parameters, self._batch(scale)
        clock = given.change.clock(start) if given.change else steady(given.parent_rate)

        def merged() -> Iterator[Floats]:
            waiting = np.empty(0)
            for parents in instants(given.parents, clock, 1 / scale, random, since=-warm_up, block=batch):
                waiting = np.sort(np.concatenate([waiting, parents, given.submodel.followers(parents, random)]))
                first, last = np.searchsorted(waiting, 0.0), np.searchsorted(waiting, parents[-1], "right")
                yield waiting[first:last]
                waiting = waiting[max(first, last) :]

        return merged()


def _fit_parents(sessions: Sessions, mean: float) -> ExponentialGaps | TableGaps:
    """With the mean gap that gives the stream's own rate."""
    if sessions.thinning or not len(sessions.start_gaps.counts):
        return ExponentialGaps(rate=1 / mean)
    measured = TableGaps.of(sessions.start_gaps)
    columns = {name: np.multiply(getattr(measured, name), mean / measured.moment(1)) for name in ("values", "spreads")}
    return TableGaps.parse(dict(measured) | columns)


def _with_rate(change: CountTable, rate: float) -> CountTable:
    return CountTable.parse(dict(change) | {"counts": change.counts_by_interval * (rate / change.mean_rate)})


def _fit_submodel(sessions: Sessions) -> SubModel:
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
