"""The embedding problem: a generator Q with exp(Q) = P, or else the nearest that has P's stationary distribution π.

Nearest means the least ‖exp(Q) - P‖ in the Frobenius norm, with πQ = 0, which keeps the mean rate.
"""

import warnings

import numpy as np
from scipy.linalg import expm, expm_frechet, logm
from scipy.optimize import Bounds, minimize

from traffictwin.base.arrays import Floats

EXACT = 1e-9
# Jumps an interval from one state to another. Where P has a negative eigenvalue, a faster chain is always a little
# nearer, and the limit is a Poisson process without any bursts.
_FASTEST = 3.0
_RAREST = 1e-15
_PENALTY, _ROUNDS, _ITERATIONS = 3.0, 4, 60


def distance(generator: Floats, transition: Floats) -> float:
    return float(np.linalg.norm(expm(generator) - transition))


def nearest_generator(transition: Floats, stationary: Floats) -> Floats:
    """In jumps an interval."""
    guesses = (_generator(guess) for guess in (transition, *_logarithm(transition)))
    guess = min(guesses, key=lambda generator: distance(generator, transition))
    if distance(guess, transition) < EXACT:
        return guess
    stationary = stationary.clip(_RAREST)
    return _balanced(_descend(guess, transition, stationary), stationary)


def _logarithm(transition: Floats) -> list[Floats]:
    """The real part of the principal one, if there is one."""
    if np.abs(np.linalg.eigvals(transition)).min() < 1e-14:
        return []
    with warnings.catch_warnings(action="ignore"):  # of its accuracy, which the caller measures
        return [np.asarray(logm(transition)).real]


def _generator(rates: Floats) -> Floats:
    """With these rates off its diagonal, where they are positive."""
    jumps = rates.clip(0) * (1 - np.eye(len(rates)))
    return np.asarray(jumps - np.diag(jumps.sum(axis=1)))


def _descend(guess: Floats, transition: Floats, stationary: Floats) -> Floats:
    """By an augmented Lagrangian, whose constraints are each state's net inflow over its π."""
    identity = np.eye(len(transition))
    # Rates into rare states are small, and so are all those of a slow chain. The search sees them at a size near 1.
    pace = min(float(np.linalg.norm(transition - identity)), 1.0)
    units = pace * np.minimum(stationary / stationary[:, None], 1) * (1 - identity)
    multipliers = np.zeros(len(transition))

    def generator_at(point: Floats) -> Floats:
        return _generator(point.reshape(units.shape) * units)

    def inflows(generator: Floats) -> Floats:
        return np.asarray(stationary @ generator / stationary / pace)

    def cost(point: Floats) -> tuple[float, Floats]:
        generator = generator_at(point)
        error, excess = (expm(generator) - transition) / pace, inflows(generator) + multipliers
        slope = expm_frechet(generator.T, error)[1] + _PENALTY * np.outer(stationary, excess / stationary)
        by_rates = np.asarray((slope - slope.diagonal()[:, None]) * units / pace, float)
        return float((error**2).sum() + _PENALTY * excess @ excess) / 2, by_rates.ravel()

    point = np.minimum(guess.clip(0) / (units + identity), _FASTEST / pace).ravel()
    bounds = Bounds(0, _FASTEST / pace)
    for _ in range(_ROUNDS):
        point = minimize(
            cost, point, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-14, options={"maxiter": _ITERATIONS}
        ).x
        multipliers += inflows(generator_at(point))
    return generator_at(point)


def _balanced(generator: Floats, stationary: Floats) -> Floats:
    """With πQ = 0 exactly: the little that states still gain flows on to those that lose it."""
    gains, losses = (stationary @ generator).clip(0), (-stationary @ generator).clip(0)
    return _generator(generator + np.outer(gains / stationary, losses / max(gains.sum(), losses.sum(), 1e-300)))
