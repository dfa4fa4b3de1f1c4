"""Finds the IP source address in a captured frame, past its link's header and any tags and labels."""

import socket

# By link type, as pcap numbers them.
_IP_AT = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0}  # loopback, and raw IP
_PPP_AT = {9: 0, 50: 0, 51: 6}  # PPP, PPP in HDLC, and PPPoE
_ETHERTYPE_AND_PAYLOAD_AT = {1: (12, 14), 104: (2, 4), 113: (14, 16), 276: (0, 20)}  # Ethernet, Cisco HDLC, Linux's any
_PPP_IN_HDLC, _CISCO_HDLC = 50, 104

_IP, _MPLS, _PPPOE = (b"\x08\x00", b"\x86\xdd"), (b"\x88\x47", b"\x88\x48"), b"\x88\x64"
_VLAN = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_PPP_IP, _PPP_MPLS = (b"\x00\x21", b"\x00\x57"), (b"\x02\x81", b"\x02\x83")


def ip_source(frame: bytes, link: int) -> str:
    """Empty for other protocols and links."""
    if link == _PPP_IN_HDLC and frame.startswith((b"\x0f", b"\x8f")):  # that link type covers both
        link = _CISCO_HDLC
    if link in _ETHERTYPE_AND_PAYLOAD_AT:
        ip = _past_ethertype(frame, *_ETHERTYPE_AND_PAYLOAD_AT[link])
    else:
        ip = _past_ppp(frame, _PPP_AT[link]) if link in _PPP_AT else _IP_AT.get(link)
    if ip is None or len(frame) < ip + 16:
        return ""
    if frame[ip] >> 4 == 6 and len(frame) >= ip + 24:
        return socket.inet_ntop(socket.AF_INET6, frame[ip + 8 : ip + 24])
    return socket.inet_ntoa(frame[ip + 12 : ip + 16]) if frame[ip] >> 4 == 4 else ""


def _past_ethertype(frame: bytes, kind_at: int, at: int) -> int | None:
    kind = frame[kind_at : kind_at + 2]
    while kind in _VLAN:
        kind, at = frame[at + 2 : at + 4], at + 4
    if kind in _IP:
        return at
    if kind == _PPPOE:
        return _past_ppp(frame, at + 6)
    return _past_labels(frame, at) if kind in _MPLS else None


def _past_ppp(frame: bytes, at: int) -> int | None:
    """The peers may agree to leave out HDLC's address and control, and a protocol's leading zero."""
    if frame.startswith(b"\xff\x03", at):
        at += 2
    if b"\0" + frame[at : at + 1] in _PPP_IP:
        return at + 1
    if (protocol := frame[at : at + 2]) in _PPP_IP:
        return at + 2
    return _past_labels(frame, at + 2) if protocol in _PPP_MPLS else None


def _past_labels(frame: bytes, at: int) -> int:
    """A bit marks the last of MPLS's labels. Nothing names what follows, so IP is known by its version alone."""
    while at + 4 <= len(frame) and not frame[at + 2] & 1:
        at += 4
    return at + 4
