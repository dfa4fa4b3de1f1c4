"""When the summaries fade, and by how much, so that a sample's weight halves with each half-life.

Time is counted in eighths of a half-life. Fading waits for the next multiple of 64 samples, which ties it
to the samples and not to the chunks, and it leaves the weight of 256 samples, so that a model can always be fitted.

A rate's age is counted in intervals, and that of other kinds from their times. Sizes and durations without times count
as one `interval`, or one second, apart.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.serialization import Saved

LEAST_WEIGHT = 256
_TICKS, _STRIDE = 8, 64


class Forgetting:
    def __init__(self, half_life: float) -> None:
        self._half_life = half_life
        self._tick: float | None = None
        self._count = 0

    def pieces(self, times: Floats) -> Iterator[tuple[slice, float]]:
        """Stretches of samples at these times, each with the factor by which to fade once it is learnt."""
        checked = np.arange(-self._count % _STRIDE, len(times), _STRIDE)
        ticks = np.floor(times[checked] * (_TICKS / self._half_life))
        self._count += len(times)
        start = 0
        if len(ticks):
            ticks = np.maximum.accumulate(np.append(ticks[0] if self._tick is None else self._tick, ticks))
            self._tick, passed = float(ticks[-1]), np.diff(ticks)
            for end, steps in zip(checked[passed > 0].tolist(), passed[passed > 0].tolist(), strict=True):
                yield slice(start, end), 0.5 ** (steps / _TICKS)
                start = end
        yield slice(start, None), 1.0

    def save(self) -> dict[str, Any]:
        return {"tick": self._tick, "count": self._count}

    def restore(self, saved: Saved) -> None:
        self._tick, self._count = saved.optional_number("tick"), saved.count("count")
