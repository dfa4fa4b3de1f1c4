"""Small files for the readers' tests."""

import struct

import numpy as np

from tests.catalogue import EPOCH
from traffictwin.readers.bodies import read_body
from traffictwin.readers.limits import Limits
from traffictwin.readers.options import FileOptions
from traffictwin.stream.pipelines import pipeline_for
from traffictwin.stream.settings import Settings

VALUES, TIMES = [1200.5, 980, 1500.25], [EPOCH, EPOCH + 300, EPOCH + 600]
CLEAN = "time,bytes\n2026-03-14 10:00:00,1200.5\n2026-03-14 10:05:00,980\n2026-03-14 10:10:00,1500.25\n"
LIMITS = Limits(2**28, 10**7)


def read_groups(body, binary=False, **query):
    """As the samples route does with this query."""
    settings = {name: query.pop(name) for name in list(query) if name in Settings.model_fields}
    body = body.encode() if isinstance(body, str) else body
    options, may_infer = FileOptions.parse(query), "reading" not in settings
    return read_body(body, options, Settings(**settings), binary=binary, may_infer=may_infer, limits=LIMITS)


def read(body, binary=False, **query):
    return read_groups(body, binary, **query)[()]


def screened(body, **query):
    return read(body, **query).chunk.screened(EPOCH + 1e8)


def frame(source, length, vlan=False):
    """The first bytes of an Ethernet frame of UDP."""
    if len(source) == 16:
        kind, ip = b"\x86\xdd", struct.pack(">IHBB", 6 << 28, length - 54, 17, 64) + source + bytes(16)
    else:
        kind, ip = (
            b"\x08\x00",
            struct.pack(">BBHIBBH", 0x45, 0, length - 14 - 4 * vlan, 0, 64, 17, 0) + source + bytes(4),
        )
    return bytes(12) + b"\x81\x00\x00\x05" * vlan + kind + ip


def pcap(packets, order="<", ticks=10**6, link=1):
    """Each packet is its time in ticks, its length on the wire, and the bytes captured."""
    magic = {10**6: 0xA1B2C3D4, 10**9: 0xA1B23C4D}[ticks]
    records = (
        struct.pack(f"{order}4I", *divmod(time, ticks), len(data), length) + data for time, length, data in packets
    )
    return struct.pack(f"{order}IHH4I", magic, 2, 4, 0, 0, 96, link) + b"".join(records)


def pcapng(interfaces, packets, order="<"):
    """Each interface is its options by code. Each packet is as for `pcap`, after its interface's number."""

    def padded(data):
        return data + bytes(-len(data) % 4)

    def block(kind, body):
        size = struct.pack(f"{order}I", len(padded(body)) + 12)
        return struct.pack(f"{order}I", kind) + size + padded(body) + size

    blocks = [block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    for options in interfaces:
        fields = (struct.pack(f"{order}HH", code, len(value)) + padded(value) for code, value in options.items())
        blocks.append(block(1, struct.pack(f"{order}HHI", 1, 0, 96) + b"".join(fields) + bytes(4)))
    for interface, time, length, data in packets:
        blocks.append(block(6, struct.pack(f"{order}5I", interface, *divmod(time, 2**32), len(data), length) + data))
    return b"".join(blocks)


QUERIES = [
    {},
    {"binary": True},
    {"kind": "size"},
    {"kind": "duration"},
    {"kind": "arrivals"},
    {"interval": 1, "timezone": "Europe/Berlin"},
    {"split_by": "2"},
    {"column": "2", "decimal": "comma", "date_order": "mdy"},
    {"column": "", "time_unit": "days"},
    {"column": "2,3", "time_column": "1", "unit": "bits"},
    {"columns": "2,3"},
]


def read_and_screen(body, **query):
    """Goes as far as the service does before it stores anything."""
    for reading in read_groups(body, **query).values():
        chosen = {name: value for name, value in query.items() if name in Settings.model_fields}
        settings = Settings.parse(chosen | reading.meaning.implied)
        FileOptions(**dict(reading.options)).model_dump_json()
        samples = pipeline_for(settings).validate(reading.chunk, settings).samples
        assert not np.isinf(samples.sizes if settings.kind == "arrivals" else samples.values).any()
