"""Finds a chain that matches the distribution of single samples, and their bursts at every time scale.

The chain is reversible, and is one in continuous time seen once an interval: P = exp(Q). Each pair of states has a pace
r_ij = r_ji, and Q_ij = r_ij·π_j/(π_i + π_j), so π is a parameter and the paces leave it alone. With u = √π, the matrix
S = diag(u)·Q·diag(1/u) is symmetric. If it has eigenvalues s_k and eigenvectors v_k, the mean of m counts has

    variance     πγ/m + Σ_k (v_k·(u∘γ))²·g(s_k)       g(s) = (m + 2·Σ_{j<m} (m - j)·exp(sj)) / m², γ less its mean
    E[exp(θ·)]   (u∘d)·Aᵐ⁻¹·(u∘d)                     A = diag(d)·exp(S)·diag(d), d² = exp(γ·(exp(θ/m) - 1))

Both are of the form x·f(M)·x, whose derivative by a symmetric M is the Daleckii-Krein formula. So each scale costs the
same, however long, and the least squares have exact derivatives.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, gammaln, logit, pdtr, pdtrc, softmax, xlogy

from traffictwin.base.arrays import Floats
from traffictwin.models.mmpp.matching import Match
from traffictwin.models.mmpp.targets import FEW, Targets

_FASTEST = 3.0  # jumps an interval between two states
_DISTRIBUTION, _TAIL, _MEAN, _VARIANCE, _BANDWIDTH = 21.0, 0.7, 30.0, 0.5, 1.0  # the weights of the errors
_UNSEEN = 0.002  # of the mean: an excess that no link would notice
_PULL = 0.003  # towards the start, which settles what the targets leave open
_TOLERANCE, _NEGLIGIBLE = 0.02, 1e-4  # of the cost, and in it: a gain over `_PATIENCE` steps that is not worth more
_PATIENCE, _TRIAL_STEPS, _MOST_STEPS = 5, 12, 400


class Misfit:
    """Residuals of a point: the logarithms of π, and the logits of the rates and of the paces within their bounds."""

    def __init__(self, targets: Targets) -> None:
        self.targets, self.states = targets, len(targets.first_rates)
        self._pairs = np.triu_indices(self.states, 1)
        self._slowest = np.log(min(1 / targets.span, 0.01))  # or a trace as long as the stream would miss states
        self._range = np.log(_FASTEST) - self._slowest
        self._detail = float(np.clip(targets.mean / FEW, 0.1, 1))
        self._log_factorials = gammaln(targets.points + 1)[:, None]

    def point(self, shares: Floats, rates: Floats, paces: Floats) -> Floats:
        places = ((np.log(paces[self._pairs]) - self._slowest) / self._range).clip(0.05, 0.95)
        floor = 1e-3 * min(self.targets.mean, 1) / self.targets.largest
        return np.concatenate([np.log(shares), logit((rates / self.targets.largest).clip(floor, 0.95)), logit(places)])

    def parameters(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """π, γ and Q."""
        n = self.states
        shares, paces = softmax(point[:n]), np.zeros((n, n))
        paces[self._pairs] = np.exp(self._slowest + self._range * expit(point[2 * n :]))
        jumps = (paces + paces.T) * shares / np.add.outer(shares, shares)
        return shares, self.targets.largest * expit(point[n : 2 * n]), jumps - np.diag(jumps.sum(axis=1))

    def transition(self, point: Floats) -> Floats:
        shares, _, generator = self.parameters(point)
        roots = np.sqrt(shares)
        decays, vectors = np.linalg.eigh(roots[:, None] * generator / roots)
        matrix = ((vectors * np.exp(decays)) @ vectors.T * roots / roots[:, None]).clip(0)
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobian."""
        n, (shares, rates, generator) = self.states, self.parameters(point)
        roots = np.sqrt(shares)
        symmetric = roots[:, None] * generator / roots
        decays, vectors = np.linalg.eigh(symmetric)
        decays = decays.clip(max=-1e-12)
        # Each part gives its errors, and their derivatives by log π and γ with S held still, and by S.
        parts = (
            self._marginal(shares, rates),
            self._tail(shares, rates),
            self._variances(shares, rates, decays, vectors),
            self._bandwidths(shares, rates, decays, vectors),
        )
        errors, by_shares, by_rates, by_matrix = (np.concatenate(each) for each in zip(*parts, strict=True))

        jumps, to = generator - np.diag(generator.diagonal()), shares / np.add.outer(shares, shares)
        across = 2 * by_matrix * (symmetric - np.diag(symmetric.diagonal()))
        leaving = -by_matrix.diagonal(axis1=1, axis2=2)[:, :, None] * jumps
        back = leaving.transpose(0, 2, 1)
        by_paces = (across + leaving + back)[:, *self._pairs]
        timed = slice(len(errors) - len(by_matrix), None)
        by_shares[timed] += (across * (to - 0.5) - leaving * to.T + back * to).sum(axis=2)

        slopes, places = np.zeros((len(errors), len(point))), expit(point[2 * n :])
        slopes[:, :n] = by_shares - by_shares.sum(axis=1, keepdims=True) * shares
        slopes[:, n : 2 * n] = by_rates * rates * (1 - rates / self.targets.largest)
        slopes[timed, 2 * n :] = by_paces * self._range * places * (1 - places)
        return errors, slopes

    def _marginal(self, shares: Floats, rates: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        targets, counts = self.targets, self.targets.points[:, None]
        below, exactly = pdtr(counts, rates), np.exp(xlogy(counts, rates) - rates - self._log_factorials)
        mean, weight = shares @ rates, _DISTRIBUTION / np.sqrt(len(counts)) * self._detail
        return (
            np.append(weight * (below @ shares - targets.distribution), _MEAN * np.log(mean / targets.mean)),
            np.vstack([weight * below, _MEAN * rates / mean]) * shares,
            np.vstack([-weight * exactly, np.full(self.states, _MEAN / mean)]) * shares,
            np.empty((0, self.states, self.states)),
        )

    def _tail(self, shares: Floats, rates: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Unlike the distribution function, the mean excess over a level draws a state that is far from it."""
        levels, floor = self.targets.levels[:, None], _UNSEEN * self.targets.mean
        reached = pdtrc(levels - 1, rates)
        each = rates * reached - levels * pdtrc(levels, rates)
        excesses, weight = each @ shares + floor, _TAIL * self._detail
        factors = weight * shares / excesses[:, None]
        errors = weight * np.log(excesses / (self.targets.excesses + floor))
        return errors, factors * each, factors * reached, np.empty((0, self.states, self.states))

    def _variances(
        self, shares: Floats, rates: Floats, decays: Floats, vectors: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        targets, roots, mean = self.targets, np.sqrt(shares), shares @ rates
        scales, centred = targets.scales[:, None], roots * (rates - mean)

        # The stream's variances are about its own mean, which takes that mean's variance off each of them.
        def kept(decays: Floats) -> Floats:
            return _averaged(decays, scales) - _averaged(decays, np.array([[max(targets.span, 4 * scales.max())]]))

        along, values = centred @ vectors, kept(decays)
        slopes = (kept(decays * (1 + 1e-4)) - values) / (decays * 1e-4)
        variances = values @ along**2 + mean / targets.scales
        by_centred = 2 * (values * along) @ vectors.T  # the mean's own change lies along u, where `kept` is 0
        by_matrix = vectors @ (_divided(decays, values, slopes) * np.outer(along, along)) @ vectors.T
        weights = _VARIANCE / np.sqrt(1 + 100 / targets.blocks)
        factors = (weights / variances)[:, None]
        return (
            weights * np.log(variances / targets.reachable_variances),
            factors * (by_centred * centred / 2 + shares * rates / scales),
            factors * (by_centred * roots + shares / scales),
            factors[:, :, None] * by_matrix,
        )

    def _bandwidths(
        self, shares: Floats, rates: Floats, decays: Floats, vectors: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        targets, mean, steps = self.targets, shares @ rates, np.exp(decays)
        scales, tilts = targets.tilted_scales[:, None], targets.tilts[:, None]
        growth = np.expm1(tilts / scales)
        halves = np.exp(growth * (rates - rates.max()) / 2)
        both = halves[:, :, None] * halves[:, None, :]
        tilted, start = both * ((vectors * steps) @ vectors.T), halves * np.sqrt(shares)
        roots, bases = np.linalg.eigh(tilted)
        top = roots[:, -1:]
        ratios = (roots / top).clip(1e-30)
        powers, along = ratios ** (scales - 1), (start[:, None, :] @ bases)[:, 0]
        total = (powers * along**2).sum(axis=1, keepdims=True)
        excess = (np.log(total) + (scales - 1) * np.log(top) + scales * growth * rates.max()) / tilts - mean

        inner = _divided(ratios, powers, (scales - 1) * powers / ratios) * along[:, :, None] * along[:, None, :]
        by_tilted = bases @ inner @ bases.transpose(0, 2, 1) / (top * total)[:, :, None]
        ends = start * (bases @ (powers * along)[:, :, None])[:, :, 0] / total
        visits = ends + (by_tilted * tilted).sum(axis=2)
        by_matrix = vectors @ (vectors.T @ (by_tilted * both) @ vectors * _divided(decays, steps, steps)) @ vectors.T
        excess = excess.clip(1e-12 * mean)
        weights = _BANDWIDTH * np.sqrt(self._detail / (1 + 100 * scales / targets.span))
        factors = weights / excess
        return (
            (weights * np.log(excess / targets.bandwidths[:, None]))[:, 0],
            factors * (ends / tilts - shares * rates),
            factors * (visits * growth / tilts - shares),
            (factors / tilts)[:, :, None] * by_matrix,
        )


def _averaged(decays: Floats, scales: Floats) -> Floats:
    """g: the variance of the mean of m samples whose correlation at lag j is exp(sj)."""
    gaps, reach = -np.expm1(decays), decays * scales
    exact = (2 - gaps) / (scales * gaps) + 2 * (1 - gaps) * np.expm1(reach) / (scales * gaps) ** 2
    return np.where(reach > -1e-4, 1 + decays * (scales - 1 / scales) / 3, exact)


def _divided(points: Floats, values: Floats, slopes: Floats) -> Floats:
    """A function's divided differences between each pair of points, for each row of its values."""
    apart = points[..., :, None] - points[..., None, :]
    close = np.abs(apart) <= 1e-9 * np.abs(points[..., :, None])
    rises = values[..., :, None] - values[..., None, :]
    return np.where(close, slopes[..., :, None], rises / np.where(close, 1, apart))


def match_scales(targets: Targets) -> Match:
    """Each start is given a short run, and the best of them a long one."""
    misfit = Misfit(targets)
    starts = [misfit.point(targets.first_shares, targets.first_rates, paces) for paces in _first_paces(targets)]
    trials = [(*_descend(misfit, start, start, _TRIAL_STEPS), start) for start in starts]
    _, point, _, start = min(trials, key=lambda trial: trial[0])
    cost, point, converged = _descend(misfit, point, start, _MOST_STEPS)
    shares, rates, _ = misfit.parameters(point)
    rates = (rates * targets.mean / (shares @ rates)).clip(max=targets.largest)
    return Match(misfit.transition(point), rates, cost, converged)


def _first_paces(targets: Targets) -> list[Floats]:
    """Quick moves between neighbouring rates; or within two slow regimes, whose rates alternate."""
    order = np.arange(len(targets.first_rates))
    apart, slow = np.abs(order[:, None] - order), 10 / targets.span
    return [slow + 0.3 * 0.2**apart, slow + 0.5 * 0.6**apart * (apart % 2 == 0)]


def _descend(
    misfit: Callable[[Floats], tuple[Floats, Floats]], point: Floats, start: Floats, most_steps: int
) -> tuple[float, Floats, bool]:
    """Levenberg and Marquardt's method. SciPy's would spend longer on each step's SVD than the residuals take."""

    def at(point: Floats) -> tuple[float, Floats, Floats]:
        errors, slopes = misfit(point)
        pull = _PULL * (point - start)
        return float(errors @ errors + pull @ pull), errors @ slopes + _PULL * pull, slopes

    (cost, gradient, slopes), damping, identity = at(point), 0.1, np.eye(len(point))
    costs = [cost]
    for _ in range(most_steps):
        step = np.linalg.solve(slopes.T @ slopes + (damping + _PULL**2) * identity, -gradient)
        trial = point + step / max(np.abs(step).max() / 2, 1)
        if (found := at(trial))[0] < cost:
            point, (cost, gradient, slopes), damping = trial, found, damping / 3
            costs.append(cost)
        else:
            damping *= 5
        if damping > 1e8 or (len(costs) > _PATIENCE and costs[-1 - _PATIENCE] - cost < _TOLERANCE * cost + _NEGLIGIBLE):
            return cost, point, True
    return cost, point, False
