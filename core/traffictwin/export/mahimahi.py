"""A link trace for mahimahi's mm-link: a line for each chance to deliver 1,500 bytes, with its millisecond."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import orjson

from traffictwin.base.arrays import Floats
from traffictwin.export.bursts import Bursts, packets
from traffictwin.export.packet_writer import PacketWriter

_LINE = 8
_AT_ONCE = 65_536


class MahimahiWriter(PacketWriter):
    MOST_BYTES = 2e9  # mm-link holds the whole trace in memory
    smallest = largest = 1500

    def __init__(self, seconds: float) -> None:
        self._end = math.ceil(round(seconds * 1000, 6))

    def write(self, blocks: Iterable[Bursts]) -> Iterator[bytes]:
        last = 0
        for some in packets(blocks, _AT_ONCE):
            milliseconds = 1 + some.nanoseconds // 1_000_000
            last = milliseconds[-1]
            yield orjson.dumps(milliseconds, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].replace(b",", b"\n") + b"\n"
        if last < self._end:
            yield b"%d\n" % self._end  # mm-link starts again at the last line, so a closing outage would be lost

    def _file_bytes(self, bursts: Bursts) -> Floats:
        return np.asarray(bursts.counts * _LINE)

    def _check_block(self, bursts: Bursts, earlier: int) -> None:
        """Its milliseconds have 64 bits."""
