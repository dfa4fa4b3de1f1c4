"""Packet captures, pcap and pcapng: each packet's time, length on the wire, source address and interface."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import IO

import numpy as np

from traffictwin.base.errors import BadInputError
from traffictwin.base.nanoseconds import residuals_of
from traffictwin.readers.tables.frames import ip_source
from traffictwin.readers.tables.table import FIELDS_A_PART, FileTable

_NAMES = ["time", "length", "source", "interface"]
_PCAP = {
    struct.pack(f"{order}IH", magic, 2): (order, ticks)
    for order in "<>"
    for magic, ticks in ((0xA1B2C3D4, 10**6), (0xA1B23C4D, 10**9))
}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_NAME, _RESOLUTION, _OFFSET = 2, 9, 14  # an interface's options
_LARGEST_BLOCK = 2**27

_Packet = tuple[float, int, int, str, str]
"""Its time, the nanoseconds within that second, and its other columns."""


@dataclass
class _Interface:
    name: str
    link: int
    ticks: int = 10**6
    """In a second."""
    offset: int = 0


class _CutShortError(Exception):
    pass


def is_capture(head: bytes) -> bool:
    return head[:6] in _PCAP or (head[:4] == b"\n\r\r\n" and head[8:12] in _SECTION_ORDERS)


def read_capture(file: IO[bytes], head: bytes) -> Iterator[FileTable]:
    name, warnings, count = "pcap" if head[:6] in _PCAP else "pcapng", [], 0

    def whole_packets() -> Iterator[_Packet]:
        try:
            yield from _pcap(file) if name == "pcap" else _pcapng(file)
        except _CutShortError:
            warnings.append("The capture is cut short. Its whole packets were read.")

    packets = whole_packets()
    while part := list(islice(packets, FIELDS_A_PART // len(_NAMES))):
        times, nanoseconds, lengths, sources, interfaces = zip(*part, strict=True)
        columns = (np.array(times, float), np.array(lengths, float), sources, interfaces)
        numbers, residuals = range(count + 1, count + len(part) + 1), residuals_of(columns[0], np.array(nanoseconds))
        yield FileTable(name, _NAMES, columns, numbers, "packet", warnings=warnings, time_residuals=residuals)
        count += len(part)
    if not count:
        raise BadInputError("The capture holds no whole packets.")


def _read(file: IO[bytes], size: int) -> bytes:
    if not 0 <= size <= _LARGEST_BLOCK:
        raise BadInputError(f"The capture is damaged: a record claims {size} bytes. `pcapfix` may mend it.")
    data = file.read(size)
    if len(data) < size:
        raise _CutShortError
    return data


def _pcap(file: IO[bytes]) -> Iterator[_Packet]:
    header = _read(file, 24)
    order, ticks = _PCAP[header[:6]]
    link, record = struct.unpack_from(f"{order}I", header, 20)[0] & 0xFFFF, struct.Struct(f"{order}4I")
    while start := file.read(record.size):
        seconds, fraction, captured, length = record.unpack(start + _read(file, record.size - len(start)))
        if fraction > ticks or captured > max(length, 2**18):
            raise BadInputError("The capture is damaged, or several were joined with cat. Join them with `mergecap`.")
        source = ip_source(_read(file, captured), link)
        yield (seconds * ticks + fraction) / ticks, fraction * 10**9 // ticks, length, source, "0"


def _pcapng(file: IO[bytes]) -> Iterator[_Packet]:
    order = "<"
    interfaces: list[_Interface] = []
    while start := file.read(12):
        start += _read(file, 12 - len(start))
        if start[:4] == b"\n\r\r\n":
            order, interfaces = _SECTION_ORDERS.get(start[8:], order), []
        kind, size = struct.unpack_from(f"{order}II", start)
        block = start[8:] + _read(file, size - 12)
        try:
            if block[-4:] != start[4:8]:
                raise BadInputError("The capture is damaged: a block's two lengths differ. `pcapfix` may mend it.")
            if kind == _INTERFACE:
                interfaces.append(_interface(block[:-4], order, len(interfaces)))
            elif kind in (_PACKET, _OLD_PACKET):
                index, high, low, _, length = struct.unpack_from(order + ("5I" if kind == _PACKET else "H2x4I"), block)
                at, ticks = interfaces[index], high << 32 | low
                nanoseconds = ticks % at.ticks * 10**9 // at.ticks
                yield ticks / at.ticks + at.offset, nanoseconds, length, ip_source(block[20:-4], at.link), at.name
            elif kind == _SIMPLE_PACKET:  # which has no time
                at = interfaces[0]
                yield np.nan, 0, struct.unpack_from(f"{order}I", block)[0], ip_source(block[4:-4], at.link), at.name
        except (struct.error, IndexError):
            raise BadInputError("The capture is damaged: a block is too short, or names no interface.") from None


def _interface(body: bytes, order: str, index: int) -> _Interface:
    interface, at = _Interface(str(index), struct.unpack_from(f"{order}H", body)[0]), 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, at)
        value, at = body[at + 4 : at + 4 + size], at + 4 + (size + 3) // 4 * 4
        if code == _NAME:
            interface.name = value.rstrip(b"\0").decode(errors="replace") or interface.name
        elif code == _RESOLUTION:
            interface.ticks = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
        elif code == _OFFSET:
            [interface.offset] = struct.unpack(f"{order}q", value)
    return interface
