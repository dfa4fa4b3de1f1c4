"""Several MMPPs as one."""

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from traffictwin.base.errors import BadInputError
from traffictwin.models.base import LONGEST_WARNING, MOST_WARNINGS, Model
from traffictwin.models.mmpp.lumping import Chain, added
from traffictwin.models.mmpp.model import Mmpp
from traffictwin.models.mmpp.process import MOST_STATES, Process
from traffictwin.models.source import Source

_MOST_MERGED = 64  # models
_NOTABLE_NOISE = 0.25  # of the traffic
_NOTABLE_SPREAD = 1.1  # a factor in a standard deviation
_SCALES = 4 ** np.arange(6)


def superpose(models: Iterable[Model]) -> Mmpp:
    """The sum of independent MMPPs: the Kronecker product of their matrices and the Kronecker sum of their rates.

    Where that would pass 128 states, those that are alike are merged. The sum keeps its sources' warnings.

    Parameters
    ----------
    models
        Fitted `mmpp` models with the same interval and unit. Their quanta may differ.

    Examples
    --------
    >>> parameters = {"transition": [[0.9, 0.1], [0.2, 0.8]], "rates": [1, 10]}
    >>> source = traffictwin.load_model({"model": "mmpp", "parameters": parameters})
    >>> list(traffictwin.superpose([source, source]).parameters.rates)
    [2.0, 11.0, 11.0, 20.0]
    """
    parts = _sources(list(models))
    shared: dict[str, Any] = {}
    for name in ("interval", "unit", "reading"):
        values = {getattr(part.source, name) for part in parts} - {None}
        if len(values) > 1:
            raise BadInputError(
                f"The models differ in {name} ({', '.join(sorted(map(str, values)))}); they must agree."
            )
        shared[name] = next(iter(values), None)
    processes, quantum = [part.parameters for part in parts], _common_quantum(parts)
    states = math.prod(part.order for part in parts)
    if states > MOST_STATES and len(parts) > _MOST_MERGED:
        raise BadInputError(
            f"A superposition of over {MOST_STATES} states takes up to {_MOST_MERGED} models, not {len(parts)}."
        )
    chains = [Chain(p.matrix, np.array(p.rates) * (p.quantum / quantum), p.stationary) for p in processes]
    with threadpool_limits(1):  # on a busy machine, threads make these small matrices tens of times slower
        total = reduce(added, chains)
    process = Process.parse({"transition": total.transition, "rates": total.rates, "quantum": quantum})
    summed = Mmpp(parameters=process, source=Source.parse(shared))
    own = [*_dependence(parts), *_coarseness(processes, quantum)]
    if states > MOST_STATES:
        own += _lost_in_merging(parts, summed)
    inherited = (f"Model {n}: {text}"[:LONGEST_WARNING] for n, part in enumerate(parts, 1) for text in part.warnings)
    return summed.model_copy(update={"warnings": (*own, *inherited)[:MOST_WARNINGS]})


def _sources(given: list[Model]) -> list[Mmpp]:
    if not given:
        raise BadInputError("A superposition takes one or more mmpp models.")
    for number, model in enumerate(given, 1):
        if not isinstance(model, Mmpp):
            name = model.model if isinstance(model, Model) else type(model).__name__
            raise BadInputError(
                f"Model {number} is a {name}, and a superposition takes only mmpp models. Fit mmpp to each stream, or "
                "add up the streams themselves in a sum."
            )
    return cast(list[Mmpp], given)


def _common_quantum(parts: list[Mmpp]) -> float:
    """Poisson noise adds the quantum times the mean to the variance, so this keeps the mean and every covariance."""
    quanta, means = np.array([(part.parameters.quantum, part.moment(1)) for part in parts]).T
    if np.ptp(quanta) == 0 or not means.any():
        return float(quanta[0])
    quantum = float(np.average(quanta, weights=means))
    return float(round(quantum)) if all(part.whole for part in parts) else quantum


def _lost_in_merging(parts: list[Mmpp], summed: Mmpp) -> Iterator[str]:
    exact = sum(part.variances_by_scale(_SCALES) for part in parts)
    kept = np.sqrt(((summed.variances_by_scale(_SCALES) + 1e-100) / (exact + 1e-100)).clip(0))
    if kept.min() < 1 / _NOTABLE_SPREAD:
        yield (
            f"States were merged to stay within {MOST_STATES}, so the traffic in {_SCALES[kept.argmin()]} intervals "
            f"keeps only {kept.min():.0%} of its standard deviation. Fit one model to a sum of the streams instead."
        )


def _coarseness(processes: list[Process], quantum: float) -> Iterator[str]:
    """When all sources are quiet, the noise of a large quantum can drown the traffic of a source with a small one."""
    quiet = np.array([_quiet_level(process) for process in processes])
    own, common = np.sqrt(quiet @ [process.quantum for process in processes]), np.sqrt(quiet.sum() * quantum)
    if common - own > _NOTABLE_NOISE * quiet.sum():
        yield (
            f"The models' quanta were replaced by one of {quantum:.3g}. That keeps the mean and the variance, but is "
            f"too coarse for quiet intervals of about {quiet.sum():.3g}. Fit all the models with one small quantum."
        )


def _quiet_level(process: Process) -> float:
    """The lower quartile of its rates, as traffic."""
    order = np.argsort(process.rates)
    return process.rates[int(order[np.searchsorted(np.cumsum(process.stationary[order]), 0.25)])] * process.quantum


def _dependence(parts: list[Mmpp]) -> Iterator[str]:
    """Daily cycles that peak together add as standard deviations do, where independent ones add as variances."""
    variances = np.array([part.autocovariance(np.zeros(1, np.int64))[0] for part in parts])
    daily = variances * [part.fit.daily if part.fit else 0.0 for part in parts]
    together = variances.sum() - daily.sum() + np.sqrt(daily).sum() ** 2
    if together > _NOTABLE_SPREAD**2 * variances.sum():
        yield (
            "The sources are added as if they were independent, but their streams have daily cycles. If those peak "
            f"together, the real sum's standard deviation is up to {np.sqrt(together / variances.sum()) - 1:.0%} "
            "larger, and its peaks are higher. Add up the streams themselves in a sum."
        )
