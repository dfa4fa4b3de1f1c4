"""What a metric's name says of its values: whether they are a counter, a rate or an amount, and of what.

It is only a first guess at a counter, which the values correct.
"""

import re
from typing import Literal

from traffictwin.stream.recognition import INTERFACE_COUNTERS

Reading = Literal["amount", "per_second", "counter"]

# The kernel's protocol statistics are all counters but these.
_LEVELS = "forwarding|defaultttl|rto(algorithm|min|max)|maxconn|currestab"
_PROTOCOL = rf"(?i:(ip|icmp|tcp|udp)(?!.*({_LEVELS})$)([a-z0-9]*_)?[a-z0-9]+)"
_DIRECTED = r"[rt]x_(\w+_)?(bytes|packets|errors|dropped)"
# OpenTelemetry's names, with dots or as its remote-write exporter spells them.
_OPENTELEMETRY = r"(.*[._])?(system|container|pod|node|process|hw)[._](network|disk)[._]"
_OPENTELEMETRY_BYTES = re.compile(rf"{_OPENTELEMETRY}io(_total)?")
_PROMETHEUS = (
    rf".*(\.total|_(total|count|sum|bucket))|node_netstat_{_PROTOCOL}|node_vmstat_(pg|pswp|oom_kill)\w*"
    rf"|{_OPENTELEMETRY}(io(_bytes)?|packets|packet[._](count|dropped)|errors|dropped|operations)"
)
_TELEGRAF_PLUGINS = {
    "net": rf"(bytes|packets)_(sent|recv)|(err|drop)_(in|out)|{_PROTOCOL}",
    "nstat": _PROTOCOL,
    r"docker_container_net|kubernetes_\w+|wireguard_peer": rf"(network_)?{_DIRECTED}",
    # Each driver has its own, such as `rx0_bytes`, `port.tx_unicast` and `rx_octets_phy`.
    "ethtool": r"(?i:(?=.*(?<![a-z])[rt]x)(?!.*(rate|per_?sec)).*(byte|octet|packet|pkt|frame|cast|err|drop).*)",
    "iptables|nftables": "bytes|pkts",
    "ipvs_(virtual|real)_server": "connections|(bytes|pkts)_(in|out)",
    "diskio": "reads|writes|(read|write)_bytes",
    "nginx": "accepts|handled|requests",
    "haproxy": "bin|bout|stot|req_tot",
    "apache": "TotalAccesses|TotalkBytes",
    "prometheus(_remote_write)?": _PROMETHEUS,
    # `_total` alone will not do here: `swap_total` and `inodes_total` are sizes.
    ".*": rf"(.*[_/])?(counter|(bytes|octets|packets|requests)_total|{INTERFACE_COUNTERS})",
}
_PROMETHEUS_COUNTER = re.compile(rf"{_PROMETHEUS}|(.*[._])?({INTERFACE_COUNTERS})")
_TELEGRAF_COUNTER = re.compile("|".join(f"({plugin})\n({field})" for plugin, field in _TELEGRAF_PLUGINS.items()))

_WORD = re.compile(r"[KkMG]?[Bb]ps(?![a-z])|k(?=B)|[A-Z]?[a-z]+?(?=kB)|[A-Z]?[a-z][a-z0-9]*|[A-Z]+(?![a-z])")
_PER_SECOND = re.compile(
    r"\b(per ?(sec|second)|bitrate|[kmg]?bps|[pqr]ps|i?rate\d+[smhd]"
    r"|(bytes|octets|bits|packets|pkts|requests) (.* )?i?rate)\b"  # a bare `rate` is often a ratio, as of errors
)
_UNITS = {
    word: unit
    for unit, words in {
        "bytes": "bytes octets",
        "bits": "bits bitrate bps",
        "kbit": "kbps",
        "Mbit": "mbps",
        "Gbit": "gbps",
        "packets": "packets pkts pps",
        "requests": "requests rps qps",
        "seconds": "seconds",
    }.items()
    for word in words.split()
}
_BYTE_RATES = {"Bps": "bytes", "kBps": "kB", "KBps": "kB", "MBps": "MB", "GBps": "GB"}
_SCALES = {"k", "kilo", "m", "mega", "g", "giga", "milli", "micro", "nano"}
_LONGEST = 200  # characters of a part that are looked at


def reading(metric: tuple[str, ...], counter: bool | None = None) -> Reading:
    """`counter` is the sender's word, which counts for more than the name."""
    pattern = _PROMETHEUS_COUNTER if len(metric) == 1 else _TELEGRAF_COUNTER
    if counter or (counter is None and pattern.fullmatch("\n".join(_ends(metric)))):
        return "counter"
    return "per_second" if _PER_SECOND.search(" ".join(_words(metric)).lower()) else "amount"


def unit(metric: tuple[str, ...]) -> str | None:
    """The last one that is named."""
    if _OPENTELEMETRY_BYTES.fullmatch(_ends(metric)[-1]):
        return "bytes"
    words = _words(metric)
    if words[-1:] in (["count"], ["bucket"]):  # of observations, whatever was observed
        return None
    for before, word in reversed(list(zip(["", *words], words, strict=False))):
        if found := _BYTE_RATES.get(word) or _UNITS.get(word.lower()):
            return None if before.lower() in _SCALES else found
    return None


def _words(metric: tuple[str, ...]) -> list[str]:
    return _WORD.findall(" ".join(_ends(metric)))


def _ends(metric: tuple[str, ...]) -> list[str]:
    return [part[-_LONGEST:] for part in metric]
