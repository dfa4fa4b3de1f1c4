"""Knows a binary format by its first bytes."""

import re

HEAD = 4096  # bytes; enough to know a format by

_CONTAINERS = re.compile(
    rb"(?s)(?P<gzip>\x1f\x8b\x08[\0-\x1f].{4}[\0\x02\x04]..)|(?P<zstd>\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18\x04\0\0\0)"
    rb"|(?P<xz>\xfd7zXZ\0)|(?P<bzip2>BZh[1-9]1AY&SY)|(?P<zip>PK\x03\x04)|(?P<parquet>PAR1\x15)"
)
UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as xlsx or CSV, without a password",
    b"\x93NUMPY": "a NumPy file; send the array's tobytes() as little-endian float64",
    b"\x0c\xa5\x01\x00": "an nfcapd file; send the output of nfdump -o csv",
    b"\x0c\xa5\x02\x00": "an nfcapd file; send the output of nfdump -o csv",
    b"\x96\xd5\x75\x21": "sar's own file; send the output of sadf -d FILE -- -n DEV",
    b"RRD\x0000": "an RRD file; send the output of rrdtool dump or rrdtool xport",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive; send the file in it",
    b"%PDF-": "a PDF; send the table as CSV",
}
_NOT_USUAL = bytes(set(range(256)) - set(range(0x3A, 0x47)))  # as the last byte of a float64 from 1e-28 to 1e33


def container(body: bytes | bytearray) -> str | None:
    """The compression, archive or binary table that this is.

    A float's low bytes can look like any signature. But a file may be full of floats too, after a header that is none.
    """
    if not (found := _CONTAINERS.match(body)):
        return None
    is_bare = len(body) % 8 == 0 and are_floats(bytes(body[:8])) and are_floats(bytes(body[:HEAD]))
    return None if is_bare and found.lastgroup != "gzip" else found.lastgroup


def are_floats(head: bytes) -> bool:
    """Whether, read as float64, most that are not 0 or NaN have a usual size."""
    tops = head[7::8].translate(None, b"\0\x7f\xff")
    return 2 * len(tops.translate(None, _NOT_USUAL)) > len(tops)
