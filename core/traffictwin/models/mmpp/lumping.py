"""Adds two independent chains, and merges states of the sum if it has too many.

States are merged if the traffic to be expected from them is alike, now and over each longer time. The merged chain has
the flows between the groups, so it keeps the mean exactly, and nearly keeps the distribution and the autocovariance.
"""

from typing import NamedTuple

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.models.mmpp.process import MOST_STATES

_HORIZONS, _DOUBLINGS = 6, 3  # means over 1, 8, 64, … intervals
_PRESENT = 4.0  # the weight of the first of them, which decides the distribution


class Chain(NamedTuple):
    transition: Floats
    rates: Floats
    stationary: Floats


def added(first: Chain, second: Chain) -> Chain:
    rates = np.add.outer(first.rates, second.rates).ravel()
    stationary = np.outer(first.stationary, second.stationary).ravel()
    if len(rates) <= MOST_STATES:
        return Chain(np.asarray(np.kron(first.transition, second.transition), float), rates, stationary)
    stationary = stationary.clip(1e-30)
    outlooks = (_outlooks(first)[:, None] + _outlooks(second)).reshape(len(rates), -1)
    # Long horizons vary less, and would otherwise have no say.
    spreads = np.sqrt(stationary @ (outlooks - stationary @ outlooks) ** 2)
    groups = _groups(outlooks / np.sqrt(spreads + 1e-6 * spreads[0] + 1e-100), stationary)
    members = np.eye(groups.max() + 1)[groups]
    # The Kronecker product itself could take gigabytes, so its factors are applied in turn.
    onward = second.transition @ members.reshape(len(first.rates), len(second.rates), -1)
    onward = (first.transition @ onward.reshape(len(first.rates), -1)).reshape(members.shape)
    weighted = members.T * stationary
    shares = weighted.sum(axis=1)
    return Chain((weighted @ onward / shares[:, None]).clip(0, 1), weighted @ rates / shares, shares)


def _outlooks(chain: Chain) -> Floats:
    """From each state, the mean rate over each horizon."""
    means, power, columns = chain.rates, chain.transition, [_PRESENT * chain.rates]
    for _ in range(_HORIZONS - 1):
        for _ in range(_DOUBLINGS):
            means, power = (means + power @ means) / 2, power @ power
        columns.append(means)
    return np.column_stack(columns)


def _groups(points: Floats, weights: Floats) -> Ints:
    """The group whose points lie furthest from their mean is halved along its longest axis, again and again."""

    def measured(members: Ints) -> tuple[float, Ints, Floats]:
        centred = points[members] - np.average(points[members], axis=0, weights=weights[members])
        scatter = centred.T * weights[members] @ centred
        spreads, axes = np.linalg.eigh(scatter)
        along = centred @ axes[:, -1]
        return float(spreads[-1]) if along.min() < 0 < along.max() else 0.0, members, along

    found = [measured(np.arange(len(points)))]
    while len(found) < MOST_STATES and found[widest := int(np.argmax([spread for spread, _, _ in found]))][0] > 0:
        _, members, along = found.pop(widest)
        found += [measured(members[along < 0]), measured(members[along >= 0])]
    groups = np.empty(len(points), np.int64)
    for group, (_, members, _) in enumerate(found):
        groups[members] = group
    return groups
