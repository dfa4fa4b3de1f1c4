"""Where packets come from and go to. By default these are addresses reserved for documentation (RFC 5737 and 3849)."""

import re
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address

from traffictwin.base.errors import BadInputError

Address = IPv4Address | IPv6Address

_SOURCE = {4: ip_address("192.0.2.1"), 6: ip_address("2001:db8::1")}
_DESTINATION = {4: ip_address("198.51.100.1"), 6: ip_address("2001:db8:1::1")}
_SOURCE_PORT, _DESTINATION_PORT = 5005, 5006
_WITH_PORT = re.compile(r"(?:\[(?P<bracketed>.+)\]|(?P<plain>[^:]*))(?::(?P<port>[0-9]{1,5}))?")


@dataclass(frozen=True)
class Endpoint:
    address: Address
    port: int


def endpoints(source: str | None, destination: str | None) -> tuple[Endpoint, Endpoint]:
    sender, sender_port = parse_endpoint("source", source)
    receiver, receiver_port = parse_endpoint("destination", destination)
    version, *others = {address.version for address in (sender, receiver) if address} or {4}
    if others:
        raise BadInputError("source and destination should both be IPv4, or both IPv6.")
    return (
        Endpoint(sender or _SOURCE[version], sender_port or _SOURCE_PORT),
        Endpoint(receiver or _DESTINATION[version], receiver_port or _DESTINATION_PORT),
    )


def parse_endpoint(option: str, text: str | None) -> tuple[Address | None, int | None]:
    """An address, a port, or both."""
    if text is None:
        return None, None
    found = _WITH_PORT.fullmatch(text)
    host, port = (found["bracketed"] or found["plain"], found["port"]) if found else (text, None)
    try:
        # An IPv6 zone may be any text at all, which a script would then carry.
        if "%" in host or (port and not 0 < int(port) < 2**16):
            raise ValueError
        return ip_address(host) if host or not port else None, int(port) if port else None
    except ValueError:
        raise BadInputError(
            f"{option} should be an IP address, a port from 1 to 65535, or both, as in 192.0.2.7, :5000, "
            f"192.0.2.7:5000 or [2001:db8::7]:5000; not {text[:60]!r}."
        ) from None
