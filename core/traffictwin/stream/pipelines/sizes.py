"""Sizes and durations. They need no grid: each is learnt as it comes, and none is late."""

from traffictwin.stream.chunk import Receipt, Samples, Screened, count_values
from traffictwin.stream.pipelines.base import NumberPipeline, Position
from traffictwin.stream.settings import Settings
from traffictwin.stream.summaries import Summaries


class SizePipeline(NumberPipeline):
    waiting = late = 0
    newest = None

    def __init__(self, settings: Settings) -> None:
        self._summaries = Summaries(settings)

    @property
    def summaries(self) -> Summaries:
        return self._summaries

    @classmethod
    def _receipt(cls, screened: Screened, position: Position, settings: Settings) -> Receipt:
        accepted, rejected, missing = count_values(screened.samples.values)
        return Receipt(
            accepted=accepted,
            rejected=rejected + screened.samples.dropped,
            missing=missing,
            late=0,
            problems=screened.problems,
            warnings=[],
        )

    def _learn(self, rows: Samples) -> None:
        self.summaries.rejected += rows.dropped
        self.summaries.learn(rows.values, times=rows.times)

    def settle(self) -> None:
        """Nothing is held back."""
