"""What the formats that hold packets share: their consumers' limits, and the check of a trace against them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.export.bursts import Bursts


class PacketWriter(ABC):
    EQUAL_SIZES: ClassVar[bool] = False
    """Whether the packets of a burst must be of exactly one size."""

    MOST_BYTES: ClassVar[float] = 2e10
    """In a file."""

    smallest: int
    largest: int
    """The bytes in a packet, as the consumer counts them."""

    @abstractmethod
    def write(self, blocks: Iterable[Bursts]) -> Iterator[bytes]: ...

    @abstractmethod
    def _file_bytes(self, bursts: Bursts) -> Floats:
        """About how much each burst adds to the file."""

    @abstractmethod
    def _check_block(self, bursts: Bursts, earlier: int) -> None:
        """Refuse what the consumer cannot take, given that so many bursts came before."""

    def check(self, blocks: Iterable[Bursts], most_bytes: float, cure: str) -> None:
        """Go through the very trace that will be written: under a heavy tail, the mean says little of its size."""
        written, earlier = 0.0, 0
        for bursts in blocks:
            totals = written + np.cumsum(self._file_bytes(bursts))
            if totals[-1] > most_bytes:
                reached = bursts.starts[np.argmax(totals > most_bytes)]
                when = f"{reached:,.10g} s into the trace" if reached else "with the first sample"
                raise BadInputError(f"The file would pass {most_bytes / 1e9:g} GB {when}. {cure}")
            self._check_block(bursts, earlier)
            written, earlier = totals[-1], earlier + len(totals)
        if not earlier:
            raise BadInputError(
                f"This trace has too little traffic for one packet, of {self.smallest} bytes or more. "
                "Ask for a longer one or a larger scale, and check the stream's unit: without one, values are bytes."
            )
