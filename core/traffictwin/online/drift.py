"""How far recent traffic is from the stream's mean, measured against the stream's own ups and downs.

The remembered history is cut into 32 to 64 blocks, of 65,536 samples at most. The score is the distance of the
median of the newest three from the mean, in standard deviations of older blocks. So bursts, cycles and long memory
widen the yardstick, while one clear step does not.
"""

import math
from statistics import fmean

from traffictwin.base.arrays import Floats
from traffictwin.online.autocovariance import Autocovariance
from traffictwin.online.cuts import variances_between
from traffictwin.online.moments import Moments

ALARM = 4.0
_FEWEST_SAMPLES, _FEWEST_BLOCKS = 256, 16
_CLEAR_STEP = 0.9  # of the variance of the older blocks
_LEAST_SPREAD = 0.025  # of the mean, so that no change under a tenth raises the alarm


def drift_level(moments: Moments, correlator: Autocovariance) -> int:
    """The blocks have 2^level samples."""
    return min(int(math.log2(max(moments.weight / 32, 1))), correlator.levels - 1)


def drift_score(moments: Moments, correlator: Autocovariance) -> float | None:
    """None while the history is too short, or too patchy."""
    if moments.weight < _FEWEST_SAMPLES:
        return None
    level = drift_level(moments, correlator)
    blocks = correlator.newest_blocks(level)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    older, independent = blocks[: len(blocks) * 5 // 8], math.sqrt(moments.variance / 2**level)
    spread = max(_spread(older), independent, _LEAST_SPREAD * moments.mean)
    return float(abs(sorted(blocks[-3:].tolist())[1] - moments.mean) / spread) if spread else 0.0


def _spread(blocks: Floats) -> float:
    """Their standard deviation; about their two levels, if they are little but a step from one to the other."""
    step, mean = max(variances_between(blocks).tolist()), fmean(values := blocks.tolist())
    variance = math.dist(values, [mean] * len(values)) ** 2 / len(values)
    return math.sqrt(max(variance - step * (step > _CLEAR_STEP * variance), 0))
