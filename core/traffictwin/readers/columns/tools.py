"""All that is peculiar to one tool's output, in one table."""

import re
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tool:
    """Of each role's columns the first that is there is taken; `a,b` is their sum, or a date and a time."""

    format: str
    records: str = ""
    """What one row is, if it is a record rather than an interval's sample."""

    # How the tool is known, if not by the format of the file.
    signs: str = ""
    """One of these columns, beside one of the times."""
    mark: str = ""
    """A pattern in the file's first lines."""
    line: str = ""
    """For text with no header: the pattern of a line, whose groups are the columns."""

    times: str = ""
    sizes: str = ""
    clients: str = ""
    packets: str = ""
    durations: str = ""
    ends: str = ""
    layered: str = ""
    """These list a number for each of a packet's nested headers, the outermost first."""
    omitted: str = ""
    """This column is true in a row that does not count."""
    skip: str = ""
    """The pattern of lines that are not rows."""
    origin: str = ""
    """The pattern of the time that the rows' times count from."""
    units: dict[str, str] = field(default_factory=dict)
    """By a pattern of the column's name. Otherwise sizes are in bytes and durations in seconds."""
    per_second: bool = False
    """Whether its values are usually rates a second, though it does not say so."""
    binary: bool = False
    """Whether its KByte is 1,024 bytes."""


def _log(name: str, line: str, durations: str, unit: str = "seconds", records: str = "requests") -> Tool:
    """In the line's pattern, `<name>` stands for a column of one word, and `_` for a word that is not read."""
    line = re.sub(r"(?<!\?P)<(\w+)>", r"(?P<\1>[^ ]+?)", re.sub(r"(?<= )_(?= )", "[^ ]++", line))
    units = {re.sub("[ ,]", "|", durations): unit}
    return Tool(
        name, records, line=line, times="time", sizes="bytes", clients="client", durations=durations, units=units
    )


_ISO = r"(?P<time>\d{4}-\d\d-\d\dT[^ \]]++)"
_CLIENT = r"(?P<client>[^ ]{1,60}):\d+"
_BYTES = r"\+?(?P<bytes>\d+|-)(?!\S)"
_HAPROXY = rf"(?:.{{0,200}}? )??{_CLIENT} \[(?P<time>[^ ]{{20,30}})\] <frontend> (?P<backend>[^ /]++)/<server> "
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_TSHARK_TIMES = "frame.time_epoch frame.time_utc frame.time frame.time_relative _ws.col.time"

TOOLS = (
    # Requests and connections
    _log(
        "haproxy",
        _HAPROXY + r"(?P<TR>-?\d+)/(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/(?P<Tr>-?\d+)/\+?(?P<Ta>-?\d+) <status> " + _BYTES,
        "ta tr tc tw",
        "ms",
    ),
    _log(
        "haproxy-tcp", _HAPROXY + r"(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/\+?(?P<Tt>-?\d+) " + _BYTES, "tt tc tw", "ms", "flows"
    ),
    _log(
        "aws-elb",
        rf"(?:\w{{2,5}} )?{_ISO} <elb> {_CLIENT} <target> <request_time> <target_time> <response_time> <status> _ "
        rf'(?P<received_bytes>\d+) {_BYTES} "',
        "request_time,target_time,response_time",
    ),
    _log(
        "aws-nlb",
        rf"tls [\d.]+ {_ISO} <elb> _ {_CLIENT} <target> <connection_time> _ (?P<received_bytes>\d+) {_BYTES}",
        "connection_time",
        "ms",
        "flows",
    ),
    _log(
        "aws-s3",
        rf"\w{{64}} <bucket> \[(?P<time>[^\]]{{26}})\] <client> _ _ <operation> _ (?:{_QUOTED}|-) <status> _ {_BYTES}"
        " _ <total_time> ",
        "total_time",
        "ms",
    ),
    _log(
        "squid",
        rf"(?P<time>\d{{9,10}}\.\d{{3}}) ++(?P<elapsed>\d+) <client> (?P<result>[A-Z_]+)/(?P<status>\d+) {_BYTES}",
        "elapsed",
        "ms",
    ),
    _log(
        "envoy",
        rf"\[{_ISO}\] {_QUOTED} (?P<status>\d+) _ (?:[^ ]++ _ {_QUOTED} )?(?P<received_bytes>\d+) {_BYTES} "
        r'(?P<duration>\d+) _ "(?P<client>[^", ]*)',
        "duration",
        "ms",
    ),
    # A virtual host may come before the client. `extra` is the rest of the line.
    _log(
        "access-log",
        r"(?=[^\[]{0,500}+\[)(?:[^\[]*?\s)??(?P<client>[^\s\[]*+)(?:\s++[^\s\[]++){0,2} \[(?P<time>[^\]]{10,40})\] "
        rf'"(?P<method>[A-Z]*+).*?(?<!\\)" (?P<status>\d{{3}}|-) {_BYTES}(?P<extra>.*)',
        "request_time rt",
    ),
    Tool("iis", mark=r"sc-substatus|sc-win32-status|s-sitename|s-computername", units={"time-taken": "ms"}),
    Tool("cloudfront", mark=r"\bx-edge-", units={"time-taken": "seconds"}),
    # Flows
    Tool(
        "zeek",
        "flows",
        signs="id.orig_h orig_ip_bytes orig_bytes",
        times="ts",
        sizes="orig_ip_bytes,resp_ip_bytes orig_bytes,resp_bytes",
        clients="id.orig_h",
        packets="orig_pkts,resp_pkts",
        durations="duration",
    ),
    Tool(
        "nfdump",
        "flows",
        signs="ibyt ipkt td",
        times="ts",
        sizes="ibyt,obyt",
        clients="sa",
        packets="ipkt,opkt",
        durations="td",
        ends="te",
    ),
    Tool(
        "nfdump",
        "flows",
        signs="srcaddr proto lastseen duration",
        times="firstseen",
        sizes="bytes",
        clients="srcaddr",
        packets="packets",
        durations="duration",
        ends="lastseen",
    ),
    Tool(
        "nfdump",
        "flows",
        signs="in_bytes",
        times="first t_first",
        sizes="in_bytes,out_bytes",
        clients="src4_addr,src6_addr",
        packets="in_packets,out_packets",
        ends="last t_last",
    ),
    Tool(
        "aws-vpc",
        "flows",
        signs="log-status log_status pkt-srcaddr interface-id account-id",
        times="start",
        sizes="bytes",
        clients="srcaddr pkt-srcaddr",
        packets="packets",
        ends="end",
    ),
    Tool(
        "aws-vpc",
        "flows",
        mark=r"\A(\S+Z )?2 ",  # with no header
        line=r"(?:\S+Z )?2 (?:\d{12}|unknown) (?P<interface_id>eni-\w+) (?P<srcaddr>\S+) (?P<dstaddr>\S+) (?:\S+ ){3}"
        r"(?P<packets>\S+) (?P<bytes>\S+) (?P<start>\d+) (?P<end>\d+) (?P<action>\S+) (?P<log_status>\S+)",
        times="start",
        sizes="bytes",
        clients="srcaddr",
        packets="packets",
        ends="end",
    ),
    Tool("cicflowmeter", mark=r"(?i)\b([fb]wd|flow iat) ", units={"flow duration": "us"}),
    # Packets
    *(Tool(name, "packets", times="time", sizes="length", clients="source") for name in ("pcap", "pcapng")),
    Tool(
        "tshark",
        "packets",
        signs=_TSHARK_TIMES,
        times=_TSHARK_TIMES,
        sizes="frame.len ip.len",
        clients="ip.src,ipv6.src",
        layered="ip.len",
    ),
    Tool("tshark", "packets", signs="no.", times="time", sizes="length", clients="source"),
    # Samples of a rate
    Tool(
        "mrtg",
        mark=r"\A\d{9,10} -?\d+ -?\d+\s*\n\d{9,10}( \d+){4}\s",
        line=r"(?P<time>\d{9,10}) (?P<in>\d+) (?P<out>\d+) (?P<max_in>\d+) (?P<max_out>\d+)\s*$",
        skip=r"\d{9,10} -?\d+ -?\d+\s*$",  # the counters' last readings
        units={".*(in|out)": "bytes/s"},
    ),
    Tool("rrdtool", mark=r"<type>\s*(D?COUNTER|D?DERIVE|ABSOLUTE)", units={".*": "/s"}),
    Tool("rrdtool", mark=r'<xport>|"RRDtool \w+ JSON|\A[ \w-]+\n\s*\n\d{9,10}: ', per_second=True),
    Tool(
        "prtg",
        mark=r"(?i)\((raw|volume|speed)\)",
        units={r"(traffic|total|in|out)\b.*\(speed\) ?\(raw\)": "bytes/s", r"traffic.*\(volume\) ?\(raw\)": "bytes"},
        binary=True,
    ),
    Tool("netdata", mark=r'(?is)\b(received\W+sent|sent\W+received)\b.{0,2000}?[\s,;|"]-\d', per_second=True),
    Tool("vnstat", mark=r'"jsonversion":\s*"1"', units={r".*\b[rt]x": "KiB"}),
    Tool("vnstat", mark=r'"vnstatversion"', units={r".*\b[rt]x": "bytes"}),
    Tool(
        "iperf",
        mark=r'"version":\s*"iperf',
        times="intervals.sum.start data.sum.start sum.start",
        omitted="intervals.sum.omitted data.sum.omitted sum.omitted",
        origin=r'"timesecs":\s*(\d{9,10})\b',
    ),
    Tool(
        "iperf",
        line=r"\[ *(?P<id>\w+(?:\]\[[\w-]+)?)\] +(?P<time>[\d.]+)- *[\d.]+ +sec +(?P<transfer>[\d.]+ \w?Bytes) +"
        r"(?P<bitrate>[\d.]+ \w?(?:bits|Bytes)/sec)",
        skip=r"(?!\[)|.*(sender|receiver|omitted|Interval|local )",
        binary=True,
    ),
    Tool(
        "sar",
        mark=r"\ALinux .*\(\d+ CPU\)|\brxpck\b.*\btxpck\b|LINUX.RESTART|\"sysstat\":",
        times="timestamp.date,timestamp.time",
        skip=r"Linux .*\(\d+ CPU\)|.*LINUX.RESTART",
        units={".*[rt]xkb(/s)?": "KiB/s", ".*[rt]xpck": "packets/s"},
    ),
)
# Known by their names alone: a tool is not recognised without its times, and `120,100` would pass for a decimal.
LAYERED = frozenset(name for tool in TOOLS for name in tool.layered.split())


def tool_by_mark(start: str) -> Tool | None:
    return next((tool for tool in TOOLS if tool.mark and not tool.line and re.search(tool.mark, start)), None)


def tool_by_columns(file_format: str, names: list[str]) -> Tool | None:
    known = {name.casefold() for name in names}
    if "no." in known and not known >= {"length", "protocol"}:  # a mere row number is not Wireshark's
        known.remove("no.")
    for tool in TOOLS:
        if known & set(tool.signs.split()) and known & set(tool.times.split()):
            return tool
    return next((tool for tool in TOOLS if tool.format == file_format and tool.records), None)


def documented_unit(column: str, tool: Tool) -> str | None:
    """That which the tool is known to use for this column; `/s` for a rate a second of anything."""
    column = column.casefold()
    usual = {"bytes": tool.sizes, "packets": tool.packets, "seconds": tool.durations}
    units = [unit for pattern, unit in tool.units.items() if re.fullmatch(pattern, column)]
    return next(iter(units + [unit for unit, known in usual.items() if column in re.split("[ ,]", known)]), None)
