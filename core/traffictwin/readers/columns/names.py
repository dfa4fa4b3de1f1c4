"""What columns are called in tables at large."""

import re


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
PATH = _pattern(
    r"(?!.*refer)(.*\.)?((http |req |request )?(paths?|ur[il])|(http )?request( line)?|cs uri stem|client request uri)"
)
METHOD = _pattern(r"(.*\.)?((http |req |(client )?request |cs )?method|verb)")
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
METRIC = _pattern(
    r"(.*\.)?_*(metric|measurement|field|variable|counter|item|statistic|quantity|oid)( (name|key))?|_name__"
)
"""Says what each row of a long table measures."""
LABEL, VALUE = _pattern("name|type|key|label|measure|parameter"), _pattern(r"(.*[\W_])?(value|val|wert)")
"""Over a column that is merely called `value`, so does one with a vaguer name."""
UNIT = _pattern(r"(.*\.)?(units?|vertical label)")
UNIT_VARIES = _pattern("time taken|flow duration")
LINK_SPEED = _pattern(r"(.*[.:])?((?P<snmp>if (?P<high>high )?speed)|(link|port|line|interface) speed)(\.\d+)?")
WIDE_COUNTER = re.compile(r"(?i)ifHC|(counter|octets)[ _-]?64|64[ _-]?bit")
TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")


def leaf(name: str) -> str:
    """The last part of a nested field's name."""
    return name.rpartition(".")[2]


def time_part(name: str) -> str | None:
    part = leaf(name).strip().lower().removesuffix("s")
    return part if part in TIME_PARTS else None
