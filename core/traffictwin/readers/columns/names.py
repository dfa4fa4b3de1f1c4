"""What columns are called: in the output of well-known tools, and in tables at large."""

import re
from dataclasses import dataclass


def _pattern(names: str) -> re.Pattern[str]:
    """A space stands for any separator or none, and a unit may follow."""
    unit = r"([ _]?[(\[].*[)\]]|[ _](s|[mnuµ]s|[mnu]?secs?|(milli|micro|nano)?(s|seconds)|b|bytes|utc|epoch))?"
    return re.compile(rf"(?i)[_@]?({names.replace(' ', '[ _.-]?')}){unit}")


DURATION = _pattern(
    r"(.*[\W_])?(duration|dur|elapsed|latency|rtt|dauer|durée|duración|lifetime)( time)?|.*duration"
    r"|time (taken|total)|(request|response|service|hold|holding|session) time"
)
TIME = re.compile(
    r"(?i)(?!time.?(taken|total))[_@]?(t|ts|time|time[ _]?stamps?|date|date[ _/]?time|clock|epoch|when"
    r"|unix[ _]?(time|timestamp)|zeit|zeitstempel|zeitpunkt|datum|uhrzeit|fecha|hora|heure|horodatage|temps|tijd)"
    r"([ _(\[].*)?"
)
START = _pattern(
    r"(flow )?(start|begin|first|opened|started)( (time|ts|at|seen|date))?|stime|(t|time|ts) (start|first)"
)
END = _pattern(r"(flow )?(end|stop|last|closed|ended|finish)( (time|ts|at|seen|date))?|[el]time|(t|time|ts) (end|last)")
GAP = _pattern(r"gaps?|inter arrivals?( times?)?|iat")
SIZE = _pattern(
    r"(packet |frame |object |file |flow |response |total |tot )?(sizes?|bytes|octets|length|len)"
    r"|(body )?bytes sent|content length|sc bytes"
)
CLIENT = _pattern(r"clients?( (ip|id))?|remote addr|c ip")
COUNTED = re.compile(r"(?i)byt|octet|packet|pkt|request|count|size")
ELAPSED = _pattern(r"s|secs?|seconds|offset|interval start|(rel|relative) time")
IDENTIFIER = _pattern(
    r"(.*[\W_])?(id|idx|index|port|status|code|proto|protocol|vlan|ip|addr|address)|if index|(src|dst|s|d) port"
    r"|no\.?|nr\.?|#|row|table|seq|unnamed: 0"
)
SERIES = _pattern(
    r"(.*[\W_])?(interface|iface|intf|if|nic|ifname|ifdescr|ifindex|if name|device|dev|host|hostname|instance"
    r"|node|router|switch|link|direction|series|metric|field|sensor|target|site|name|port|schnittstelle)"
)


@dataclass(frozen=True)
class Tool:
    """Each row of its output is a record. Of each role's names the first that is there is taken; `a,b` is a sum."""

    format: str
    signs: str
    """One of these columns, beside one of the times, shows the tool."""
    times: str
    sizes: str
    clients: str
    packets: str = ""
    durations: str = ""
    ends: str = ""
    layered: str = ""
    """These list a number for each of a packet's nested headers, the outermost first."""

    @property
    def records(self) -> str:
        return "requests" if self.format == "access-log" else "flows" if self.packets else "packets"


_BY_FORMAT = {
    "access-log": Tool("access-log", "", "time", "bytes", "client"),
    **{name: Tool(name, "", "time", "length", "source") for name in ("pcap", "pcapng")},
}
_TSHARK_TIMES = "frame.time_epoch frame.time_utc frame.time frame.time_relative _ws.col.time"
_BY_NAMES = (
    Tool(
        "zeek",
        "id.orig_h orig_ip_bytes orig_bytes",
        "ts",
        "orig_ip_bytes,resp_ip_bytes orig_bytes,resp_bytes",
        "id.orig_h",
        "orig_pkts,resp_pkts",
        "duration",
    ),
    Tool("nfdump", "ibyt ipkt td", "ts", "ibyt,obyt", "sa", "ipkt,opkt", "td", "te"),
    Tool(
        "nfdump", "srcaddr proto lastseen duration", "firstseen", "bytes", "srcaddr", "packets", "duration", "lastseen"
    ),
    Tool(
        "nfdump",
        "in_bytes",
        "first t_first",
        "in_bytes,out_bytes",
        "src4_addr,src6_addr",
        "in_packets,out_packets",
        ends="last t_last",
    ),
    Tool("tshark", _TSHARK_TIMES, _TSHARK_TIMES, "frame.len ip.len", "ip.src,ipv6.src", layered="ip.len"),
    Tool("tshark", "no.", "time", "length", "source"),
)
# Known by their names alone: a tool is not recognised without its times, and `120,100` would pass for a decimal.
LAYERED = frozenset(name for tool in _BY_NAMES for name in tool.layered.split())


def find_tool(file_format: str, names: list[str]) -> Tool | None:
    known = {name.casefold() for name in names}
    if "no." in known and not known >= {"length", "protocol"}:  # a mere row number is not Wireshark's
        known.remove("no.")
    shown = (tool for tool in _BY_NAMES if known & set(tool.signs.split()) and known & set(tool.times.split()))
    return _BY_FORMAT.get(file_format) or next(shown, None)


# Durations whose unit depends on what wrote them, which shows in the name of another column.
_DURATION_UNITS = (
    ("time-taken", r"sc-substatus|sc-win32-status|s-sitename|s-computername", "ms"),  # IIS
    ("time-taken", r"x-edge-.*", "seconds"),  # CloudFront
    ("flow duration", r"(.* )?[fb]wd .*|flow iat .*", "us"),  # CICFlowMeter
)
UNIT_VARIES = _pattern("time taken|flow duration")


def documented_unit(column: str, tool: Tool | None, names: list[str]) -> str | None:
    """That which the table's writer is known to use for this column."""
    column = column.casefold()
    if tool:
        units = {"bytes": tool.sizes, "packets": tool.packets, "seconds": tool.durations}
        return next((unit for unit, known in units.items() if column in re.split("[ ,]", known)), None)
    for duration, sign, unit in _DURATION_UNITS:
        if column == duration and any(re.fullmatch(sign, name.casefold()) for name in names):
            return unit
    return None
