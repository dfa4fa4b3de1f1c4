"""The Hurst exponent H, from the variance of the traffic at each time scale.

Averaged over m of n samples, self-similar traffic has a sample variance proportional to

    m^(2H-2) - n^(2H-2)

The second term is what centring on the trace's own mean removes. The usual straight line through the
variance-time plot leaves it out, and so reads too low where H is high.
"""

import numpy as np

from traffictwin.online.autocovariance import LEVELS, VarianceByScale

_FEWEST_OCTAVES = 5
_EXPONENTS = np.arange(1, 200) / 200
_POWERS = 2 * _EXPONENTS - 2
_DECAYS = 2.0 ** (np.arange(LEVELS)[:, None] * _POWERS)  # m^(2H-2), a row for each octave


def hurst_exponent(measured: VarianceByScale) -> float | None:
    """None for a series that is too short, or that stops varying at some scale."""
    octaves = len(measured.scales)
    if octaves < _FEWEST_OCTAVES or not (measured.variances > 0).all():
        return None
    # The finest three octaves show short-range structure rather than scaling; drop those that can be spared.
    used = slice(min(3, octaves - _FEWEST_OCTAVES), None)
    expected = _DECAYS[np.log2(measured.scales[used]).astype(int)] - measured.blocks[0] ** _POWERS
    residuals = np.log(measured.variances[used, None]) - np.log(np.maximum(expected, 1e-300))
    weights = np.minimum(measured.blocks[used], 256)  # few blocks make a noisy variance
    residuals -= weights @ residuals / weights.sum()
    return float(_EXPONENTS[(weights @ residuals**2).argmin()])
