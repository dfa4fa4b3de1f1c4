"""The stored form of a stream: `TTWN`, a format version, MessagePack, and a CRC-32 of all that precedes it.

Arrays are stored as their little-endian bytes, so a state restores bit for bit. Nothing in it is code.

Version 3 lacks the calendar, the pace, the rows set aside, the causes of rejection and the times of the largest
samples. Version 2 also has no streams of records, and version 1 no splits or faded weights.
"""

import struct
from typing import Any, NoReturn, Protocol

import msgpack
import numpy as np
from numpy.typing import NDArray

from traffictwin.base import checksums
from traffictwin.base.errors import BadInputError

FORMAT_VERSION = 4
MOST_BYTES = 384 * 1024
"""Of arrivals with sizes, marks or paths. Any other state has at most 256 KiB."""

MAGIC = b"TTWN"
_HEADER = struct.Struct("<4sH")


def encode(fields: dict[str, Any]) -> bytes:
    return checksums.appended(_HEADER.pack(MAGIC, FORMAT_VERSION) + packed(fields))


def packed(fields: dict[str, Any]) -> bytes:
    return bytes(msgpack.packb(fields, default=_array_bytes))


def _array_bytes(array: NDArray[Any]) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def decode(data: bytes, *, trusted: bool = False) -> "Saved":
    if len(data) < _HEADER.size + checksums.SIZE or not data.startswith(MAGIC):
        raise BadInputError("This is not a traffictwin state: it does not start with TTWN.")
    _, version = _HEADER.unpack_from(data)
    if version > FORMAT_VERSION:
        raise BadInputError(
            f"This state has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade traffictwin to open it."
        )
    if (body := checksums.checked(data)) is None:
        raise BadInputError("This state is damaged or cut short: its checksum does not match. Export it again.")
    try:
        return Saved(msgpack.unpackb(body[_HEADER.size :]), "state", trusted)
    except (ValueError, msgpack.UnpackException) as error:
        raise BadInputError(f"This state is damaged: {error}") from None


class Part(Protocol):
    """A summary that is stored under its own name."""

    def save(self) -> dict[str, Any]: ...
    def restore(self, saved: "Saved") -> None: ...


class Saved:
    """One part of a decoded state. Every field is checked as it is read, since compiled loops trust their input."""

    def __init__(self, fields: Any, path: str, trusted: bool = False) -> None:
        self.path, self.trusted = path, trusted
        """Whether a stream is known to have saved it. Then the checksum vouches for what its arrays hold."""
        if not isinstance(fields, dict):
            self.refuse("is not a map")
        self.fields: dict[str, Any] = fields

    def require(self, condition: Any, complaint: str) -> None:
        if not condition:
            self.refuse(complaint)

    def refuse(self, complaint: str) -> NoReturn:
        raise BadInputError(f"This state is not valid: {self.path} {complaint}.")

    def part(self, name: str) -> "Saved":
        return Saved(self.fields.get(name), f"{self.path}.{name}", self.trusted)

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def count(self, name: str, most: int = 2**62) -> int:
        value = self.fields.get(name)
        if type(value) is not int or not 0 <= value <= most:
            self.refuse(f"needs {name} from 0 to {most}")
        return value

    def flag(self, name: str) -> bool:
        return bool(self.count(name, most=1))

    def number(self, name: str, least: float = 0.0, most: float = 1e150) -> float:
        value = self.fields.get(name)
        if type(value) is not float or not least <= value <= most:
            self.refuse(f"needs {name} from {least:g} to {most:g}")
        return value

    def optional_number(self, name: str, least: float = 0.0, most: float = 1e150) -> float | None:
        return None if self.fields.get(name) is None else self.number(name, least, most)

    def array(self, name: str, *shape: int, dtype: str = "<f8", finite: bool = True) -> NDArray[Any]:
        """A writable array of this shape, in which one length may be -1 for any."""
        data = self.fields.get(name)
        if not isinstance(data, bytes):
            self.refuse(f"has no array {name}")
        try:
            array = np.frombuffer(bytearray(data), dtype).reshape(shape)
        except ValueError:
            self.refuse(f"has {name} of the wrong size")
        if finite and not self.trusted and array.dtype.kind == "f" and not np.isfinite(array).all():
            self.refuse(f"has {name} that is not finite")
        return array
