"""How far recent traffic is from the stream's mean, measured against the stream's own ups and downs.

The remembered history is cut into 32 to 64 blocks, of 65,536 samples at most. The score is the distance of the
median of the newest three from the mean, in standard deviations of older blocks. So bursts, cycles and long memory
widen the yardstick, while the change itself does not.
"""

import numpy as np

from traffictwin.online.series import Series

ALARM = 4.0
_FEWEST_SAMPLES, _FEWEST_BLOCKS = 256, 16
_LEAST_SPREAD = 0.025  # of the mean, so that no change under a tenth raises the alarm


def drift_score(load: Series) -> float | None:
    """None while the history is too short, or too patchy."""
    moments, correlator = load.moments, load.autocovariance
    if moments.weight < _FEWEST_SAMPLES:
        return None
    level = min(int(np.log2(moments.weight / 32)), correlator.levels - 1)
    blocks = correlator.newest_blocks(level)
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    older, independent = blocks[: len(blocks) * 5 // 8], np.sqrt(moments.variance / 2**level)
    spread = max(older.std(), independent, _LEAST_SPREAD * moments.mean)
    return float(abs(np.median(blocks[-3:]) - moments.mean) / spread) if spread else 0.0
