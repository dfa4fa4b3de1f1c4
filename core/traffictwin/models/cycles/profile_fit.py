"""Fits the profile of a cycle of known period to the sampled splits.

    profile = exp(Σ_h a_h·cos(2π·h·phase) + b_h·sin(2π·h·phase))        E split = tanh(½·log(second half / first half))

This is a logistic regression of where a block's traffic falls, solved by Fisher scoring. Splits are ratios, so slow
changes of level do not enter it. The exponential keeps the profile positive through hours without traffic.
"""

from collections.abc import Sequence

import numpy as np

from traffictwin.base.arrays import Floats, Ints, Mask
from traffictwin.models.cycles.cycle import Cycle
from traffictwin.models.cycles.spectrum import Evidence, Spectrum
from traffictwin.models.cycles.steps import LOWEST_FACTOR, half_log_ratios, integral
from traffictwin.models.digits import significant

MOST_HARMONICS = 48
PLAIN_HARMONICS = 9  # enough for a weekend, or for office hours
_MOST_STEPS = 288  # five minutes of a day, and six steps to the fastest harmonic
_STEPS_A_SLOT = 8  # where the period is no whole number of slots
_HARMONIC_POWER = 8.0  # noise passes this at one of 48 harmonics once in 60 fits
_FINEST_JUDGE = 20  # blocks to the period
_LEAST_GAIN = 8.0  # in held-out log-likelihood
_MOST_ITERATIONS = 12
_LONGEST_STRIDE = 2.0  # in the logarithm of the profile
_SETTLED = 0.01  # of the swing


def fit_profile(spectrum: Spectrum, period: float, fewest_harmonics: int = 1) -> Cycle:
    others, orders = spectrum.cycles, _own_orders(period, spectrum.cycles)
    count = max(_harmonics_needed(spectrum, orders / period), fewest_harmonics)
    cycle = _regress(spectrum.evidence, period, orders[:count], others)
    # Weak harmonics show only once the strong ones are gone.
    wanted = _harmonics_needed(Spectrum(spectrum.evidence, [*others, cycle]), orders / period)
    return _regress(spectrum.evidence, period, orders[:wanted], others) if wanted > count else cycle


def predicts_other_turns(spectrum: Spectrum, period: float) -> bool:
    """Whether profiles fitted to every other turn make the splits of the turns between clearly more likely.

    A strong cycle of few turns is most of its own octaves' variance, and so does not stand out of the spectrum.
    """
    evidence, others = spectrum.evidence, spectrum.cycles
    orders, odd = _own_orders(period, others)[:PLAIN_HARMONICS], evidence.starts // period % 2 == 1
    from_even, from_odd = (
        evidence.expected([*others, _regress(evidence, period, orders, others, rows)]) for rows in (~odd, odd)
    )
    before, after = (
        evidence.by_octave(evidence.weights * ((evidence.splits - expected) ** 2 + evidence.noise_floor))
        for expected in (evidence.expected(others), np.where(odd, from_even, from_odd))
    )
    # Finer blocks of smooth traffic all lean the same way, and would count one coincidence many times.
    judges = (evidence.scales >= period / _FINEST_JUDGE) & (evidence.scales <= period)
    blocks = 1 / evidence.by_octave(evidence.weights**2)
    return bool((blocks * np.log(before / after))[judges].sum() / 2 >= _LEAST_GAIN)


def _own_orders(period: float, others: Sequence[Cycle]) -> Ints:
    """Harmonics that another cycle has are left to it."""
    orders: Ints = np.arange(1, min(MOST_HARMONICS, int(period / 2)) + 1)
    for other in others:
        multiples = orders * other.period / period
        orders = orders[(np.abs(multiples - multiples.round()) > 1e-9) | (orders == 1)]
    return orders


def _harmonics_needed(spectrum: Spectrum, frequencies: Floats) -> int:
    return int(np.flatnonzero(spectrum.power(frequencies) > _HARMONIC_POWER).max(initial=-1)) + 1


def _regress(
    evidence: Evidence, period: float, orders: Ints, others: Sequence[Cycle], used: Mask | bool = True
) -> Cycle:
    steps = min(_MOST_STEPS, int(period if period.is_integer() else period * _STEPS_A_SLOT))
    angles = 2 * np.pi * np.outer((np.arange(steps) + 0.5) / steps, orders)
    basis = np.hstack([np.cos(angles), np.sin(angles)])
    halves = evidence.by_row(evidence.scales // 2)
    rows = used & (halves >= period / steps)  # finer blocks lie within a step
    starts, halves = evidence.starts[rows].astype(float), halves[rows]
    given = np.arctanh(evidence.expected(others)[rows].clip(LOWEST_FACTOR - 1, 1 - LOWEST_FACTOR))
    coefficients, residuals = np.zeros(basis.shape[1]), evidence.splits.copy()
    for _ in range(_MOST_ITERATIONS):
        profile = _profile(basis @ coefficients)
        table = integral(np.column_stack([profile - 1, profile[:, None] * basis]))
        log_ratios, slopes = half_log_ratios(table, period, starts, halves)
        expected = np.tanh(given + log_ratios)
        residuals[rows] = evidence.splits[rows] - expected
        precisions = evidence.precisions(residuals)[rows]
        score = slopes.T @ (precisions * residuals[rows]) - coefficients
        slopes *= np.sqrt(precisions * (1 - expected**2))[:, None]
        information = slopes.T @ slopes
        # A standard normal prior holds what the splits leave open; the damping keeps the system solvable.
        information += np.eye(len(information)) * (1 + 1e-9 * information.trace())
        stride = np.linalg.solve(information, score)
        change = np.abs(basis @ stride).max()
        coefficients += stride * (_LONGEST_STRIDE / max(change, _LONGEST_STRIDE))
        if change <= _SETTLED * np.ptp(basis @ coefficients):
            break
    profile = _profile(basis @ coefficients)
    return Cycle(period=period, profile=tuple(significant(profile, np.minimum(profile, np.ptp(profile)), 4).tolist()))


def _profile(logs: Floats) -> Floats:
    profile = np.exp(logs - logs.max())
    return np.asarray(np.maximum(profile / profile.mean(), LOWEST_FACTOR))
