"""The Hurst exponent H, from the variance of the traffic at each time scale.

Averaged over m of n samples, self-similar traffic has a sample variance proportional to

    m^(2H-2) - n^(2H-2)

The second term is what centring on the trace's own mean removes. The usual straight line through the
variance-time plot leaves it out, and so reads too low where H is high.
"""

import math

import numpy as np

from traffictwin.base.arrays import Floats, Ints, compiled
from traffictwin.online.autocovariance import LEVELS, VarianceByScale

_FEWEST_OCTAVES = 5
_EXPONENTS = np.arange(1, 200) / 200
_POWERS = 2 * _EXPONENTS - 2
_DECAYS = 2.0 ** (np.arange(LEVELS)[:, None] * _POWERS)  # m^(2H-2), a row for each octave


def hurst_exponent(measured: VarianceByScale) -> float | None:
    """None for a series that is too short, or that stops varying at some scale."""
    octaves = len(measured.scales)
    if octaves < _FEWEST_OCTAVES or not min(measured.variances.tolist()) > 0:
        return None
    # The finest three octaves show short-range structure rather than scaling; drop those that can be spared.
    used = slice(min(3, octaves - _FEWEST_OCTAVES), None)
    misfits = _misfits(measured.scales[used], measured.variances[used], measured.blocks[used], measured.blocks[0])
    return float(_EXPONENTS[misfits.argmin()])


@compiled
def _misfits(scales: Ints, variances: Floats, blocks: Floats, samples: float) -> Floats:
    """For each exponent, the weighted sum of squares of log(measured / expected) about its mean."""
    centring, means, squares = np.empty(len(_POWERS)), np.zeros(len(_POWERS)), np.zeros(len(_POWERS))
    for j, power in enumerate(_POWERS):
        centring[j] = math.exp(power * math.log(samples))
    total = 0.0
    for i, variance in enumerate(variances):
        decays, weight = _DECAYS[int(math.log2(scales[i]))], min(blocks[i], 256)  # few blocks make a noisy variance
        total += weight
        for j in range(len(_POWERS)):
            distance = math.log(variance) - math.log(max(decays[j] - centring[j], 1e-300)) - means[j]
            means[j] += distance * (weight / total)
            squares[j] += distance**2 * (weight * (1 - weight / total))
    return squares
