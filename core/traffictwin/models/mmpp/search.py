"""Chooses the method that fits an MMPP, and its number of states.

With `states=auto`, the published fit starts at the Hankel matrix's rank, and adds states while each cuts J by a tenth.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from traffictwin.base.arrays import Floats
from traffictwin.models.mmpp.matching import Match, match
from traffictwin.models.mmpp.options import Method, MmppOptions
from traffictwin.models.mmpp.process import Process
from traffictwin.models.mmpp.scales import match_scales
from traffictwin.models.mmpp.statistics import Statistics, has_plain_counts
from traffictwin.models.mmpp.structures import STRUCTURES, General
from traffictwin.models.mmpp.targets import Targets
from traffictwin.models.squarem import finish
from traffictwin.online.families import POISSON
from traffictwin.stream.summaries import Summaries

_STATES = 11  # more gain little, and two such models add up to one of under 128
_WORTHWHILE = 0.9  # a further state must bring the cost below this share of what it was
_NOISE = 0.05  # in the cost of `scales`
_CLOSE_DISTANCE, _CLOSE_VARIANCE = 0.01, 0.1


class Found(NamedTuple):
    method: Method
    measured: Statistics
    best: Match
    tried: list[Match]


def search(series: Summaries, options: MmppOptions) -> Found:
    """J sees only a few dozen lags, but can find any chain, even one that alternates. So it goes first if it may do."""
    if options.method == "published" or options.changed_for_j:
        return _published(series, options)
    targets = Targets.of(series, _STATES if options.states == "auto" else options.states, options.quantum)
    measured = Statistics.at(series, options.points, options.lags, targets.quantum)
    few = _fewest_states(measured, targets) if has_plain_counts(series) or options.quantum != "auto" else None
    if few and options.method == "auto" and _forgets_within(targets, options.lags):
        states = few if options.states == "auto" else options.states
        found = match(General(states), measured, options.weights, options.starts, brief=options.states == "auto")
        if _reproduces(found, measured, targets):
            return Found("published", measured, found, [found])
    tried = [match_scales(targets)]
    if few and options.states == "auto":
        tried.insert(0, match_scales(Targets.of(series, few, targets.quantum)))
    best = tried[-1] if tried[-1].cost + _NOISE < _WORTHWHILE * tried[0].cost else tried[0]
    return Found("scales", measured, best, tried)


def _fewest_states(measured: Statistics, targets: Targets) -> int | None:
    """Of a Poisson mixture that has the samples' distribution, if a few are enough."""
    for states in range(1, General.MOST_GROWN + 1):
        shares, rates = finish(POISSON, POISSON.start(measured.samples, states), measured.samples, 30).theta
        if _has_distribution(shares, rates, measured, targets):
            return states
    return None


def _has_distribution(shares: Floats, rates: Floats, measured: Statistics, targets: Targets) -> bool:
    distance = np.abs(pdtr(targets.points[:, None], rates) @ shares - targets.distribution).max()
    return bool(distance <= _CLOSE_DISTANCE + measured.samples.total**-0.5)


def _variance_noise(targets: Targets) -> Floats:
    """Three standard errors of each variance's logarithm."""
    return np.asarray(3 * np.sqrt(2 / targets.blocks))


def _forgets_within(targets: Targets, lags: int) -> bool:
    """Whether the index of dispersion stops growing."""
    dispersions = np.log(targets.scales * targets.variances)
    growth = dispersions - dispersions[targets.scales <= lags][-1] - _variance_noise(targets)
    return bool((growth[targets.scales >= lags] <= np.log(1.5)).all())


def _reproduces(found: Match, measured: Statistics, targets: Targets) -> bool:
    process = Process.parse({"transition": found.transition, "rates": found.rates})
    covariances, scales = process.autocovariance(np.arange(1024)), targets.scales[:, None]
    variances = (2 * (1 - np.arange(1024) / scales).clip(0) @ covariances - covariances[0]) / targets.scales
    errors = np.abs(np.log(variances.clip(1e-300) / targets.variances)) - _variance_noise(targets)
    close = errors.max() <= _CLOSE_VARIANCE and _has_distribution(process.stationary, found.rates, measured, targets)
    return bool(found.converged and close)


def _published(series: Summaries, options: MmppOptions) -> Found:
    measured = Statistics.of(series, options.points, options.lags, options.quantum)
    structure, weights = STRUCTURES[options.structure], options.weights
    if options.states == "auto":
        sizes = range(min(measured.rank(), structure.MOST_GROWN), structure.MOST_GROWN + 1)
    else:
        sizes = range(options.states, options.states + 1)
    # Where all states are equally likely, one more can fit worse and two more better.
    patience = 1 if options.structure == "general" else 2
    tried: list[Match] = []
    best = 0
    for states in sizes:
        tried.append(match(structure(states), measured, weights, options.starts, tried[-1] if tried else None))
        if tried[-1].cost < _WORTHWHILE * tried[best].cost:
            best = len(tried) - 1
        if len(tried) - 1 - best >= patience:
            break
    return Found("published", measured, tried[best], tried)
