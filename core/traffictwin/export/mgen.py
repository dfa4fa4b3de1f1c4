"""An MGEN script in which each burst is a flow of its own, which stops when it has sent its COUNT.

One flow whose rate changes by MOD would be the usual form. But MGEN applies a new rate only after the packet that was
already due, so a burst that follows a quiet interval is cut short; and a rate of 0 ends its run.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError
from traffictwin.export.bursts import Bursts
from traffictwin.export.endpoints import endpoints, parse_endpoint
from traffictwin.export.packet_writer import PacketWriter

_MOST_FLOWS = 100_000  # the time that MGEN takes to load them grows with their square
_FASTEST = 1_000_000  # packets a second
_MOST_PACKETS = 2**31 - 1
_LINE = 90


class MgenWriter(PacketWriter):
    EQUAL_SIZES = True

    largest = 8192

    def __init__(self, source: str | None, destination: str | None) -> None:
        if parse_endpoint("source", source)[0]:
            raise BadInputError("MGEN sends from the address of its host. Give source only a port, as in :5000.")
        sender, receiver = endpoints(source, destination)
        self._route = f"UDP SRC {sender.port} DST {receiver.address}/{receiver.port}"
        self.smallest = 24 + len(receiver.address.packed)  # MGEN's own header

    def write(self, blocks: Iterable[Bursts]) -> Iterator[bytes]:
        flows = 0
        for bursts in blocks:
            rates = bursts.counts / bursts.span if bursts.span else np.full(len(bursts.counts), _FASTEST)
            rows = zip(bursts.starts, rates, bursts.volumes / bursts.counts, bursts.counts, strict=True)
            yield "".join(
                f"{start:.6f} ON {flow} {self._route} PERIODIC [{rate:.10g} {size:.0f}] COUNT {count:.0f}\n"
                for flow, (start, rate, size, count) in enumerate(rows, flows + 1)
            ).encode()
            flows += len(rates)

    def _file_bytes(self, bursts: Bursts) -> Floats:
        return np.full(len(bursts.counts), float(_LINE))

    def _check_block(self, bursts: Bursts, earlier: int) -> None:
        if earlier + len(bursts.counts) > _MOST_FLOWS:
            raise BadInputError(
                f"An MGEN script can hold {_MOST_FLOWS:,} arrivals or busy intervals, which this trace passes after "
                f"{bursts.starts[_MOST_FLOWS - earlier]:,.10g} s. Ask for a shorter duration, or use pcap."
            )
        if (count := bursts.counts.max()) > min(_FASTEST * (bursts.span or 1), _MOST_PACKETS):
            raise BadInputError(
                f"One sample makes {count:.3g} packets, and the limit for MGEN is {_FASTEST:,} a second or "
                f"{_MOST_PACKETS:,} in all. Ask for a smaller scale or a larger packet_size."
            )
