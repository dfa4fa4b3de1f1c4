"""`trains`: blocks of arrivals, halved again and again as the stream's own blocks were, down to single arrivals.

The cascade runs over the arrivals' numbers and not over time. A block of 2^j arrivals has a span and a total size, and
divides as

    span = first span + gap + second span        total = first total + second total

So it needs no interval: a train of full packets is a block with a short span and a large total, however short its gaps.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.values import Value
from traffictwin.models.arrivals.process import ArrivalProcess, arrivals_of
from traffictwin.models.base import NoOptions
from traffictwin.models.digits import significant
from traffictwin.models.timing import in_blocks
from traffictwin.models.trains.cascade import cascade_of
from traffictwin.models.trains.parameters import TrainBlocks, TrainsParameters, TrainSplits
from traffictwin.models.trains.sizes import size_map
from traffictwin.online.sized.examples import COLUMNS, Examples
from traffictwin.online.sized.outline import AFTER, FINEST, OCTAVE, SPAN, TOTAL
from traffictwin.stream.summaries import Summaries

_EVEN = np.array([[1.0, 0.0, 1.0, 0.0, 1.0, 1.0, 1.0]])
_SPARSEST = 0.01  # arrivals to a block of the outline; every empty block must be drawn too
_LONGEST_BLOCK = 3600  # seconds; longer ones blur the time of day
_PLENTY = 100_000


class TrainsFit(Value):
    outlined: int
    """How many arrivals the outline covers."""
    examples: int
    """In all octaves together."""


class Trains(ArrivalProcess):
    """A cascade that draws times and sizes together, and so keeps trains of large packets, pacing and silences."""

    FEWEST_SAMPLES = 256
    KEEPS_RARE_EVENTS = True
    JOINT_SIZES = True
    EXAMPLE: ClassVar[dict[str, Any]] = {
        "outline": {"octave": [2, 2], "span": [0.003, 0.03], "after": [0.03, 0.01], "total": [6000, 400]},
        "octaves": [
            dict(zip(COLUMNS, ([0.01], [0], [0.001], [0], [0.01], [1500], [1500]), strict=True)),
            dict(zip(COLUMNS, ([0.01], [0.001], [0.001], [0.001], [0.01], [3000], [3000]), strict=True)),
        ],
        "largest": 1500,
    }

    model: Literal["trains"] = "trains"
    parameters: TrainsParameters
    fit: TrainsFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: NoOptions) -> Self:
        arrivals = arrivals_of(series)
        outline, sizes = arrivals.sized.outline, arrivals.sizes
        if not sizes.weight or not len(sizes.highs):
            raise ConflictError("trains needs arrivals with sizes above zero, and the stream has none.")
        if outline.arrivals < cls.FEWEST_SAMPLES - (1 << FINEST):  # its newest block may be incomplete
            raise ConflictError(
                f"trains has learnt {outline.arrivals} arrivals with sizes: the others had none, or came before "
                f"release 0.4. Send {cls.FEWEST_SAMPLES - outline.arrivals} more."
            )
        octaves, times = outline.blocks[:, OCTAVE].astype(int), outline.blocks[:, [SPAN, AFTER]].round(9)
        if not times.any():
            raise ConflictError("trains needs arrivals at different times, and the newest all share one.")
        totals = outline.blocks[:, TOTAL]
        parameters = TrainsParameters(
            outline=TrainBlocks.parse(
                {"octave": octaves.tolist(), "span": times[:, 0], "after": times[:, 1], "total": totals}
            ),
            octaves=tuple(_splits(arrivals.sized.examples, int(octaves.max()))),
            largest=float(sizes.highs[-1]),
            offset=0.0 if series.start is None else max(outline.start - series.start, 0.0),
        )
        examples = sum(len(octave.gap) for octave in parameters.octaves)
        return cls(parameters=parameters, fit=TrainsFit(outlined=outline.arrivals, examples=examples))

    @classmethod
    def is_plausible(cls, series: Summaries) -> bool:
        """Not if it has seen little of the stream, or if its outline is too coarse to follow the time of day."""
        outline = arrivals_of(series).sized.outline
        if outline.arrivals < min(series.moments.weight / 2, _PLENTY) or not outline.arrivals:
            return False
        return bool(np.median(outline.blocks[:, SPAN]) <= _LONGEST_BLOCK)

    @property
    def event_rate(self) -> float:
        return self.parameters.arrivals / self.parameters.seconds

    def _arrivals(self, random: np.random.Generator, scale: float, start: float) -> Iterator[tuple[Floats, Floats]]:
        parameters = self.parameters
        if scale < (least := _SPARSEST * len(parameters.outline.octave) / parameters.arrivals):
            raise BadInputError(f"trains needs a scale of {least:.2g} or more here. Use a model of the gaps.")
        return cascade_of(parameters).arrivals(start - self.default_start - parameters.offset, scale, random)

    def _offsets(self, random: np.random.Generator, scale: float, start: float) -> Iterator[Floats]:
        return (times for times, _ in self._arrivals(random, scale, start))

    def size_blocks(self, seed: int | None, scale: float, start: float) -> Iterator[Floats]:
        if self.source.sizes is None:
            return super().size_blocks(seed, scale, start)
        if seed is None:
            raise BadInputError("trains draws sizes together with times. Give the same seed to both draws.")
        measured, ties = size_map(cascade_of(self.parameters), self.source.sizes), np.random.default_rng([seed, 1])
        rough = (sizes for _, sizes in self._arrivals(np.random.default_rng(seed), scale, start))
        return (measured(block, ties) for block in in_blocks(rough))


def _splits(examples: Examples, octaves: int) -> Iterator[TrainSplits]:
    rows = _EVEN
    for octave in range(1, octaves + 1):
        rows = found if len(found := examples.of_octave(octave)) else rows
        yield TrainSplits.parse(dict(zip(COLUMNS, significant(rows, rows, 4).T.tolist(), strict=True)))
