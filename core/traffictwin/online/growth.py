"""Gives a mixture one more component where it fits worst. That is how it leaves a poor local optimum."""

import math

import numpy as np

from traffictwin.base.arrays import Floats, compiled
from traffictwin.online.families import Family
from traffictwin.online.segment import Segment


class Misfit:
    """Where a mixture is furthest from a segment."""

    def __init__(self, family: Family, theta: Floats, segment: Segment) -> None:
        self._family, self._theta, self._segment = family, theta, segment
        _, log_densities, responsibilities = family.improve(theta, segment)
        self._divergences = _divergences(log_densities, segment.table, segment.total)
        self.components: list[int] = np.argsort(-(responsibilities @ np.abs(self._divergences))).tolist()
        """The worst first, by their shares of the groups' divergences."""

    def peaked(self) -> Floats:
        """With a new component on the group that it most underrates."""
        peak = self._family.peak(self._segment, int(self._divergences.argmax()))
        theta = np.concatenate([self._theta, peak[:, None]], axis=1)
        theta[0] = np.maximum(theta[0], 1e-12) / theta[0].sum()
        return theta

    def splits(self, component: int) -> list[Floats]:
        """With this component divided in two, in each way that its family has."""
        before, column, after = self._theta[:, :component], self._theta[:, component], self._theta[:, component + 1 :]
        return [np.concatenate([before, after, halves], axis=1) for halves in self._family.halves(column)]

    def grown(self, components: int = 1) -> list[Floats]:
        """The peak, and the splits of so many of the worst components."""
        return [self.peaked(), *(split for k in self.components[:components] for split in self.splits(k))]

    def revived(self, starved: int) -> Floats:
        """Without a starved component, and with the worst of the others split. An Erlang's shapes stay as they are."""
        theta, worst = self._theta.copy(), next(k for k in self.components if k != starved)
        learnt = 3 if self._family.signed else 2
        theta[:learnt, [worst, starved]] = self._family.halves(theta[:, worst])[0][:learnt]
        theta[0] /= theta[0].sum()
        return theta


@compiled
def _divergences(log_densities: Floats, table: Floats, total: float) -> Floats:
    """How far each group's frequency is from what the mixture expects; positive where it expects too few."""
    weights, widths, jacobians = table[0], table[4], table[5]
    signed, likeliest, grouped = np.zeros(len(weights)), -np.inf, True
    for g in range(len(weights)):
        grouped = grouped and widths[g] > 0
        if weights[g] > 0:
            likeliest = max(likeliest, log_densities[g] - jacobians[g])
    for g in range(len(weights)):
        if weights[g] > 0:
            share = weights[g] / total
            # Plain values give no observed density, so the least likely ones stand for the misfit.
            log_ratio = (math.log(share / widths[g]) if grouped else likeliest) - (log_densities[g] - jacobians[g])
            signed[g] = math.copysign(share * (log_ratio + math.expm1(-max(log_ratio, -30.0))), log_ratio)
    return signed
