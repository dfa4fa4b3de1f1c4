"""The trace file of ns-3's UdpTraceClient: a line of `number type milliseconds size` for each packet."""

from collections.abc import Iterable, Iterator

import numpy as np
import orjson

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.export.bursts import Bursts, packets
from traffictwin.export.packet_writer import PacketWriter

_LONGEST = (2**32 - 2) // 1000  # seconds; the client reads milliseconds into 32 bits
_LINE = 25
_AT_ONCE = 32_768


class Ns3Writer(PacketWriter):
    smallest = 12  # the client's own header
    largest = 65_507

    def write(self, blocks: Iterable[Bursts]) -> Iterator[bytes]:
        for some in packets(blocks, _AT_ONCE):
            # Times count from 1: a first time of 0 makes the client wrap around and send the opening packets twice.
            milliseconds = 1 + some.nanoseconds // 1_000_000
            # orjson prints integers many times faster than Python does. -1 holds the place of the frame type.
            rows = np.column_stack([some.numbers, np.full(len(some.sizes), -1), milliseconds, some.sizes])
            text = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
            yield text.replace(b"],[", b"\n").replace(b"-1", b"P").replace(b",", b" ") + b"\n"

    def _file_bytes(self, bursts: Bursts) -> Floats:
        return bursts.counts * _LINE

    def _check_block(self, bursts: Bursts, earlier: int) -> None:
        if bursts.starts[-1] + bursts.span > _LONGEST:
            raise BadInputError(f"An ns-3 trace can last {_LONGEST:,} s (49 days). Ask for a shorter duration.")
