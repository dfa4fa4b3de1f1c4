"""An octave of a document, laid out for the loop that chooses among its examples (`splitter.py`)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import Floats, Ints
from traffictwin.models.multiscale.marginal import Ranges
from traffictwin.models.multiscale.octave import Octave

Singles = NDArray[np.float32]

WINDOW = 48  # at most 64, as an index is packed into six bits
SHARPNESS = 6
TOTAL, BEFORE, ADJACENT, AFTER, SEASONAL = range(5)
_IMPORTANCE = np.array([6.0, 0.4, 1.0, 1.0, 2.0])  # of each feature; much more, and draws begin to copy the stream
_MANY = 256
_WEAR = 0.5
_TILT = 1.5  # above Bayes's 1, as the tilt used grows more slowly than the exponential
_NOTHING = 1e-200  # a variance whose inverse would overflow
FARTHEST = 1e9  # standard deviations, whose square still fits a float32


class Examples(NamedTuple):
    """An octave as the compiled loop reads it, by rising total."""

    totals: Floats
    tie_ends: Ints
    """Where the examples with each one's total end."""
    splits: Singles
    features: Singles
    """A row for each feature, in its unit."""
    units: Floats
    centre: float
    """Of the square roots of the totals."""
    costs: Singles
    wear: Singles
    """What one use adds to the cost."""
    tilts: Floats
    """For the window that starts at each example: the tilt's scale, from the variance of its splits."""
    behind: Floats
    ahead: Floats
    ceiling: float
    """The most that a half can hold."""
    whole: bool
    blocks_a_pass: int

    @classmethod
    def of(cls, octave: Octave, marginal: Ranges, half: int, blocks_a_pass: int) -> "Examples":
        order = np.argsort(octave.totals, kind="stable")

        def column(values: tuple[float, ...], default: float = 0.0) -> Floats:
            return np.array(values)[order] if values else np.full(len(order), default)

        totals, splits, shares = column(octave.totals), column(octave.splits), column(octave.weights, 1.0)
        shares /= shares.sum()
        centre = float(shares @ np.sqrt(totals))
        contrasts = map(column, (octave.before, octave.adjacent, octave.after, octave.seasonal))
        features = np.array([np.sqrt(totals) - centre, *contrasts])
        variances = (features - (features @ shares)[:, None]) ** 2 @ shares
        variances[SEASONAL] += shares @ splits**2  # a cycle that is lost in the splits' scatter should not count
        # Among few examples the nearest is the block's own original, so its surroundings must count for less.
        importance = _IMPORTANCE * min(len(totals) / _MANY, 1.0)
        importance[TOTAL] = _IMPORTANCE[TOTAL]
        units = np.sqrt(importance / np.where(variances > _NOTHING, variances, np.inf))
        costs, window = (shares / shares.max()) ** (-1 / SHARPNESS), min(WINDOW, len(totals))
        wear = _WEAR if octave.weights else 0.0  # without weights there are no measured shares to keep to
        scatter = np.convolve(splits**2, np.full(window, 1 / window), "valid")
        return cls(
            totals=totals,
            tie_ends=np.searchsorted(totals, totals, "right"),
            splits=splits.astype(np.float32),
            features=(features * units[:, None]).clip(-FARTHEST, FARTHEST).astype(np.float32),
            units=units,
            centre=centre,
            costs=costs.astype(np.float32),
            wear=(costs * wear / np.maximum(shares * blocks_a_pass, 1.0)).astype(np.float32),
            tilts=_TILT / SHARPNESS / np.where(scatter > _NOTHING, scatter, np.inf),
            behind=np.array(octave.rhythm.behind if octave.rhythm else ()),
            ahead=np.array(octave.rhythm.ahead if octave.rhythm else ()),
            ceiling=marginal.highs[-1] * half,
            whole=marginal.decimals == 0,
            blocks_a_pass=blocks_a_pass,
        )
