"""A capture of one UDP flow over Ethernet, with nanosecond times, whole frames and payloads of zeros."""

import struct
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import Floats, Ints
from traffictwin.base.errors import BadInputError
from traffictwin.base.times import clock_decimals
from traffictwin.export.bursts import Bursts, Packets, packets
from traffictwin.export.endpoints import endpoints
from traffictwin.export.packet_writer import PacketWriter

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 262_144, 1)
_MACS = bytes.fromhex("00005e005302 00005e005301")  # reserved for documentation (RFC 7042)
_RECORD, _ETHERNET, _UDP = 16, 14, 8  # bytes of header
_PROTOCOL, _HOPS, _DONT_FRAGMENT = 17, 64, 0x4000
_AT_ONCE, _BYTES_AT_ONCE = 8192, 2**20

Octets = NDArray[np.uint8]
Words = list[int | Ints]
"""A header's 16-bit words. An array has one for each packet."""


class PcapWriter(PacketWriter):
    largest = 65_535

    def __init__(self, start: float, source: str | None, destination: str | None) -> None:
        sender, receiver = endpoints(source, destination)
        self._start, self._version = start, sender.address.version
        self._addresses = _words(sender.address.packed + receiver.address.packed)
        self._ports = [sender.port, receiver.port]
        self.smallest = _ETHERNET + (20 if self._version == 4 else 40) + _UDP

    def write(self, blocks: Iterable[Bursts]) -> Iterator[bytes]:
        yield _FILE_HEADER
        for some in packets(blocks, _AT_ONCE):
            # Frames can be a thousand times larger than one another, so they are counted out by their bytes.
            cuts = np.flatnonzero(np.diff(np.cumsum(some.sizes) // _BYTES_AT_ONCE)) + 1
            yield from map(_records, np.split(self._headers(some), cuts), np.split(some.sizes, cuts))

    def _headers(self, some: Packets) -> Octets:
        """A row for each packet: the record's header and the frame's."""
        whole, fraction = divmod(self._start, 1)
        nanoseconds = round(round(fraction, clock_decimals(self._start)) * 1e9) + some.nanoseconds
        record = np.column_stack([int(whole) + nanoseconds // 10**9, nanoseconds % 10**9, some.sizes, some.sizes])
        length = some.sizes - self.smallest + _UDP
        # The pseudo-headers of IPv4 and IPv6 have the same sum, and a payload of zeros adds nothing to it.
        checksum = _checksum([*self._addresses, _PROTOCOL, length, *self._ports, length])
        udp: Words = [*self._ports, length, np.where(checksum == 0, 0xFFFF, checksum)]
        frame = np.column_stack(np.broadcast_arrays(*_words(_MACS), *self._ip(length, some.numbers), *udp))
        return np.hstack([record.astype("<u4").view(np.uint8), frame.astype(">u2").view(np.uint8)])

    def _ip(self, length: Ints, numbers: Ints) -> Words:
        """The EtherType and the IP header."""
        if self._version == 6:
            return [0x86DD, 0x6000, 0, length, _PROTOCOL << 8 | _HOPS, *self._addresses]
        opening: Words = [0x4500, 20 + length, numbers & 0xFFFF, _DONT_FRAGMENT, _HOPS << 8 | _PROTOCOL]
        return [0x0800, *opening, _checksum(opening + self._addresses), *self._addresses]

    def _file_bytes(self, bursts: Bursts) -> Floats:
        return bursts.volumes + _RECORD * bursts.counts

    def _check_block(self, bursts: Bursts, earlier: int) -> None:
        if self._start + bursts.starts[-1] + bursts.span >= 2**32:
            raise BadInputError("A pcap's times end in February 2106. Ask for an earlier start or a shorter duration.")


def _words(octets: bytes) -> Words:
    return list(np.frombuffer(octets, ">u2").tolist())


def _checksum(words: Words) -> Ints:
    """RFC 1071. Adding with an end-around carry is adding modulo 0xFFFF."""
    return np.asarray(-sum(words) % 0xFFFF)


def _records(headers: Octets, sizes: Ints) -> bytes:
    ends = np.cumsum(_RECORD + sizes)
    records = np.zeros(ends[-1], np.uint8)
    records[(ends - _RECORD - sizes)[:, None] + np.arange(headers.shape[1])] = headers
    return records.tobytes()
