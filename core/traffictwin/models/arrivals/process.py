"""What the models of arrival times share: instants a renewal gap apart, carried to real time by a clock."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, count

import numpy as np

from traffictwin.base.arrays import Floats, Ints
from traffictwin.models.arrivals.clock import Clock
from traffictwin.models.arrivals.gaps import GapLaw, first_wait
from traffictwin.models.base import Model
from traffictwin.models.drawing import ArrivalDrawing
from traffictwin.models.source import Source
from traffictwin.models.timing import BLOCK, accumulated
from traffictwin.stream.arrival_summaries import ArrivalSummaries
from traffictwin.stream.summaries import Summaries

_SIMULATED = 100_000


class ArrivalProcess(Model):
    """Its distribution, moments and autocovariance are those of its gaps: by default, in one long simulated trace."""

    KINDS = ("arrivals",)

    source: Source = Source(kind="arrivals")

    @property
    @abstractmethod
    def event_rate(self) -> float:
        """Arrivals a second, in the long run."""

    @abstractmethod
    def _offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        """Endless arrivals at `scale` times the rate, in seconds from `start` and in order."""

    @property
    def drawing(self) -> ArrivalDrawing:
        return _ProcessDrawing(self)

    @property
    def whole(self) -> bool:
        return False

    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        return map(np.diff, self._offsets(random, 1.0, self.default_start))

    def survival(self, values: Floats) -> Floats:
        gaps = np.sort(_simulated_gaps(self))
        return np.asarray(1 - np.searchsorted(gaps, values, "right") / len(gaps))

    def quantiles(self, levels: Floats) -> Floats:
        return np.asarray(np.quantile(_simulated_gaps(self), levels, method="inverted_cdf"))

    def moment(self, order: int) -> float:
        return float((_simulated_gaps(self) ** order).mean())

    def autocovariance(self, lags: Ints) -> Floats:
        gaps = _simulated_gaps(self)
        spectrum = np.fft.rfft(gaps - gaps.mean(), 2 * len(gaps))
        return np.asarray(np.fft.irfft(np.abs(spectrum) ** 2)[lags.clip(max=len(gaps))] / len(gaps))


class _ProcessDrawing(ArrivalDrawing):
    model: ArrivalProcess

    @property
    def rate(self) -> float:
        return self.model.event_rate

    def offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        return self.model._offsets(random, scale, start)


@lru_cache(1)
def _simulated_gaps(model: ArrivalProcess) -> Floats:
    """Kept for the last model asked, since one report wants several figures of the same trace."""
    return np.diff(model.drawing.trace(min(model.samples or _SIMULATED, 10 * _SIMULATED) + 1, 0, model.default_start))


def instants(
    gaps: GapLaw, clock: Clock, each: float, random: np.random.Generator, *, since: float = 0.0, block: int = BLOCK
) -> Iterator[Floats]:
    """Seconds from the start, in the stationary state from `since` on. An instant stands for `each` of X's arrivals."""
    unit, first = each / gaps.moment(1), np.array([first_wait(gaps, random)])
    due = clock.due(since)
    for sums in accumulated(chain([first], (gaps.sample(random, block) for _ in count()))):
        yield clock.seconds(due + unit * sums).clip(since)


def arrivals_of(series: Summaries) -> ArrivalSummaries:
    assert isinstance(series, ArrivalSummaries)
    return series
