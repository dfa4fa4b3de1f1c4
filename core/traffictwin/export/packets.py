"""What a model's samples mean as packets, by their kind, unit and reading."""

import math

from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.units import Unit, parse_unit
from traffictwin.export.bursts import Cutting
from traffictwin.export.packet_writer import PacketWriter
from traffictwin.models.source import Source
from traffictwin.models.table import Table

_PACKET_SIZE = 1000  # fits any Ethernet, and ns-3's UdpTraceClient as it comes, which splits packets at 1,024
_JUMBO_FRAME = 9216
_BYTES = Unit("bytes")


def choose_cutting(source: Source, writer: PacketWriter, packet_size: int | None) -> Cutting:
    if packet_size is not None and not writer.smallest <= packet_size <= writer.largest:
        raise BadInputError(f"packet_size should be from {writer.smallest} to {writer.largest:,} in this format.")
    unit, usual = parse_unit(source.unit) if source.unit else _BYTES, max(_PACKET_SIZE, writer.smallest)
    in_bytes = unit.in_terms_of(_BYTES) if unit else None
    if source.kind != "arrivals":
        factor, counted = _amount(source, unit), in_bytes is None
    elif source.sizes is None:
        factor, counted = 1.0, True
    else:
        # A unit such as "requests" names the arrivals, and their sizes are then bytes.
        factor, counted = in_bytes or 1.0, False
        usual = _size_for_arrivals(source.sizes, factor, writer)
    return Cutting(factor, counted, writer.smallest, packet_size or usual, writer.EQUAL_SIZES)


def _amount(source: Source, unit: Unit | None) -> float:
    """The bytes, or else the packets, that a value of 1 puts into its interval."""
    if source.kind == "duration":
        raise ConflictError("Durations cannot be sent as packets. Use the format json, csv or f64.")
    if source.kind == "size" and source.interval is None:
        raise ConflictError(
            "These sizes have no times, so they cannot be sent as packets. Send them with their times to a stream of "
            "kind=arrivals, or give the model document a source.interval."
        )
    if unit is None or unit.base not in ("bytes", "bits", "packets", "requests"):
        raise ConflictError(
            f"The unit {source.unit!r} does not say how many bytes or packets to send. Set the stream's unit, or the "
            "document's source.unit, to one such as bytes, kB, Mbit/s, packets or requests."
        )
    return (unit.in_terms_of(_BYTES) or unit.factor) * ((source.interval or 1.0) if source.per_second else 1.0)


def _size_for_arrivals(sizes: Table, factor: float, writer: PacketWriter) -> int:
    """Arrivals that are packets stay whole. Larger ones, such as web pages, are cut up."""
    if (mean := sizes.moment(1) * factor) < writer.smallest:
        raise ConflictError(
            f"The arrivals' sizes average {mean:.3g} bytes, and a packet in this format has at least "
            f"{writer.smallest}. If they are not bytes, set the stream's unit."
        )
    largest = math.ceil(sizes.largest * factor)
    return min(largest, writer.largest) if largest <= _JUMBO_FRAME else _PACKET_SIZE
