"""`compound`: parent arrivals, each followed by a fragment of further ones (Koide, section 3).

    rate = ⟨m⟩ / E[parent gap]                                                    (70)

A trace that ignored the parents before its start would lack, s seconds in, the share e_r(s) of all arrivals that
lie over s behind their parent (equation 72). So parents begin a warm-up early, by default where e_r is 0.001.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.values import Value
from traffictwin.models.arrivals.change import Change
from traffictwin.models.arrivals.change_fit import ChangeOptions, steadied
from traffictwin.models.arrivals.clock import steady
from traffictwin.models.arrivals.compound_fit import fit_parents, fit_starts, fit_submodel
from traffictwin.models.arrivals.gaps import MovingGaps, TableGaps
from traffictwin.models.arrivals.process import ArrivalProcess, arrivals_of, instants
from traffictwin.models.arrivals.submodel import SubModel
from traffictwin.models.timing import BLOCK, MOST_AT_ONCE
from traffictwin.online.sessions import Sessions
from traffictwin.stream.summaries import Summaries

_SHORTFALL = 1e-3
_SAMPLED = 100_000  # arrivals, from which the delays behind their parents are read
_MOST_WAITING, _MOST_WARMING = 5 * MOST_AT_ONCE, 5e7
_FEW_OPEN = 0.2
_CUT_SHORT = 0.1  # of all sessions seen; more open at once than this were not seen whole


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
        mean, needed = _sampled_delays(self.submodel)
        return mean, needed if self.warm_up is None else self.warm_up


@lru_cache(8)
def _sampled_delays(submodel: SubModel) -> tuple[float, float]:
    """Kept, since every draw needs them and a ranking makes dozens."""
    parents = np.zeros(int(np.clip(_SAMPLED / submodel.length[0], 10, _SAMPLED)))
    delays = np.append(parents, submodel.followers(parents, np.random.default_rng(0)))
    # A sample can miss fragments that are rare and very long, which their expected reach does not.
    return float(delays.mean()), max(float(np.quantile(delays, 1 - _SHORTFALL)), submodel.reach(_SHORTFALL))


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
    def from_stream(cls, series: Summaries, options: ChangeOptions) -> Self:
        arrivals = arrivals_of(series)
        sessions, rate = arrivals.sessions, 1 / series.moments.mean
        if sessions.lengths.weight < 8:
            raise ConflictError(
                f"compound needs 8 sessions, and a silence of {sessions.idle:g} s parts the stream into "
                f"{sessions.lengths.weight:.0f}. Send more, or create the stream with a shorter `idle`."
            )
        try:
            submodel = fit_submodel(sessions)
            parents = fit_parents(sessions, submodel.length[0] / rate)
            change = fit_starts(arrivals, parents, options.change, rate / submodel.length[0])
            parents = steadied(parents, change) if isinstance(parents, TableGaps) else parents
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
            warnings=tuple(_warnings(sessions, parameters)),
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
                drawn = np.concatenate([parents, given.submodel.followers(parents, random)])
                waiting = np.concatenate([waiting, drawn[drawn >= 0]])
                if parents[-1] >= 0:  # the warm-up gives out nothing
                    due = waiting <= parents[-1]
                    yield np.sort(waiting[due])
                    waiting = waiting[~due]

        return merged()


def _warnings(sessions: Sessions, parameters: CompoundParameters) -> Iterator[str]:
    if sessions.one_at_a_time and parameters.open_sessions > _FEW_OPEN:
        yield (
            "The stream's sessions never overlapped, and those drawn often will, which makes the trace too bursty. "
            "Send clients, set a shorter `idle`, or use another model."
        )
    if parameters.open_sessions * 0.5**sessions.thinning > _CUT_SHORT * sessions.lengths.weight:
        yield (
            "Sessions last about as long as the history, whose ends cut them short, so the rate drawn will be off. "
            "Send more, set a shorter `idle`, or use another model."
        )
