"""`multiscale`: an outline of the traffic, halved again and again as the stream's own blocks were.

A queue answers to the distribution of the traffic summed over every length of time, which a marginal and an
autocorrelation leave open. Here each octave of time scale has its own examples of how a block splits, so all those
distributions are kept. A last monotone map gives single samples the measured marginal.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import ConflictError
from traffictwin.base.values import Value
from traffictwin.models.base import NoOptions
from traffictwin.models.cycles.cycle import Seasons
from traffictwin.models.cycles.model import CyclicModel, Timing
from traffictwin.models.cycles.search import find_cycles
from traffictwin.models.multiscale.generator import Generator, generator_of
from traffictwin.models.multiscale.marginal import Ranges
from traffictwin.models.multiscale.octave import Octave
from traffictwin.models.multiscale.outline import Outline
from traffictwin.models.multiscale.rhythm import fit_rhythm
from traffictwin.online.splits.pyramid import OCTAVES
from traffictwin.online.splits.summary import Splits
from traffictwin.stream.summaries import Summaries

_EVEN = Octave(totals=(1.0,), splits=(0.0,))
_CYCLIC = 0.05  # of the variance of an octave's splits; where cycles make more, a rhythm would count them again


class MultiscaleParameters(Timing):
    marginal: Ranges
    outline: Outline
    octaves: Annotated[tuple[Octave, ...], Field(min_length=1, max_length=OCTAVES)]
    """For blocks of 2, 4, 8, … samples."""


class MultiscaleFit(Value):
    outlined: int
    """How many samples the outline covers."""
    block: int
    """The samples in one block of the outline."""
    examples: int
    """In all octaves together."""


class Multiscale(CyclicModel):
    """A cascade that keeps the distribution of the traffic at every time scale, and its cycles."""

    KINDS = ("rate",)
    OF_ARRIVALS = "counts"
    WARM_UP_OPTIONS = {}
    FEWEST_SAMPLES = 256
    KEEPS_RARE_EVENTS = True
    EXAMPLE: ClassVar[dict[str, Any]] = {
        "marginal": {"lows": [0, 200, 600], "highs": [200, 600, 1500], "weights": [0.3, 0.5, 0.2], "decimals": 0},
        "outline": {"levels": [300, 380, 520, 640, 450, 350]},
        "octaves": [
            {"totals": [400, 400, 900, 900, 1600, 1600], "splits": [-0.7, 0.7, -0.3, 0.3, -0.2, 0.2]},
            {"totals": [1500, 1500, 2100, 2100], "splits": [-0.4, 0.4, -0.1, 0.1]},
        ],
    }

    model: Literal["multiscale"] = "multiscale"
    parameters: MultiscaleParameters
    fit: MultiscaleFit | None = None

    @classmethod
    def from_stream(cls, series: Summaries, options: NoOptions) -> Self:
        splits = series.splits
        outlined = 0 if splits is None else int(splits.outline().counts.sum())
        if splits is None or outlined < cls.FEWEST_SAMPLES:
            raise ConflictError(
                f"multiscale needs {cls.FEWEST_SAMPLES} recent samples and has {outlined}: the others have faded, or "
                f"came before this release. Send {cls.FEWEST_SAMPLES - outlined} more."
            )
        cycles = find_cycles(series)
        seasons = Seasons(cycles)
        octaves = tuple(_octaves(series, splits, seasons))
        parameters = MultiscaleParameters(
            marginal=Ranges.of(series), outline=Outline.of(splits, seasons), octaves=octaves, cycles=cycles
        )
        examples = sum(len(octave.totals) for octave in octaves)
        return cls(
            parameters=parameters, fit=MultiscaleFit(outlined=outlined, block=1 << len(octaves), examples=examples)
        )

    def _generator(self) -> Generator:
        parameters = self.parameters
        return generator_of(parameters.marginal, parameters.outline, parameters.octaves, parameters.cycles)

    def _blocks(self, random: np.random.Generator) -> Iterator[Floats]:
        return self._generator().blocks(self.parameters.offset, random)

    def _short_trace(self, n: int, random: np.random.Generator) -> Floats:
        return next(self._generator().blocks(self.parameters.offset, random, n))

    @property
    def whole(self) -> bool:
        return self.parameters.marginal.decimals == 0

    def survival(self, values: Floats) -> Floats:
        return self.parameters.marginal.survival(values)

    def moment(self, order: int) -> float:
        return self.parameters.marginal.moment(order)

    def autocovariance(self, lags: Ints) -> Floats:
        return self._generator().autocovariance(lags)


def _octaves(series: Summaries, splits: Splits, seasons: Seasons) -> Iterator[Octave]:
    tables = {table.scale: table for table in splits.tables()}
    covariances, pairs = series.autocovariance.covariances()
    for level in range(splits.outline().scale.bit_length() - 1):
        if (table := tables.get(2 << level)) is None:
            yield _EVEN  # the traffic was silent, or too patchy to fill both halves of a block
            continue
        octave = Octave.of(table, seasons, splits.half_life, whole=series.decimals == 0)
        cyclic = np.square(octave.seasonal).sum() > _CYCLIC * np.square(octave.splits).sum()
        rhythm = None if cyclic or level >= len(pairs) else fit_rhythm(covariances[level], pairs[level, -1])
        yield octave.model_copy(update={"rhythm": rhythm})
