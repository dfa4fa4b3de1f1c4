"""Which series give the speed of an interface, and which its traffic.

They have the same labels, and the same name but for its ending. OpenTelemetry's traffic also has a direction.
"""

from dataclasses import dataclass, replace

from traffictwin.base.units import parse_unit
from traffictwin.readers.probes.series import Labels, ProbeSeries

_SATURATED = 2**32 - 1  # what `ifSpeed` reads on a faster link, and some drivers when they do not know


@dataclass(frozen=True)
class _Kind:
    speeds: dict[str, str]
    """With their units, for a series that names none."""
    traffic: tuple[str, ...]
    directions: tuple[str, ...] = ()
    """The labels that may say `receive` or `transmit`."""


_DIRECTIONS = ("direction", "network.io.direction", "network_io_direction")
_KINDS = (
    _Kind({"ifHighSpeed": "Mbit", "ifSpeed": "bits"}, ("ifHCInOctets", "ifHCOutOctets", "ifInOctets", "ifOutOctets")),
    _Kind({"network_speed_bytes": "bytes"}, ("network_receive_bytes_total", "network_transmit_bytes_total")),
    _Kind({"net\nspeed": "Mbit"}, ("net\nbytes_recv", "net\nbytes_sent")),  # a line break parts Telegraf's fields
    _Kind({"net_speed": "Mbit"}, ("net_bytes_recv", "net_bytes_sent")),
    _Kind({"ethtool\nspeed": "Mbit"}, ("ethtool\nrx_bytes", "ethtool\ntx_bytes")),
    _Kind({"network.bandwidth.limit": "bytes"}, ("network.io",), _DIRECTIONS),
    _Kind({"network_bandwidth_limit_bytes_per_second": "bytes"}, ("network_io_bytes_total",), _DIRECTIONS),
)
_SPEED_ENDINGS = tuple(ending.rpartition("\n")[2] for kind in _KINDS for ending in kind.speeds)


def may_be_speed(series: ProbeSeries) -> bool:
    """A quick test, which spares most series the others."""
    return series.metric[-1].endswith(_SPEED_ENDINGS)


def bits_per_second(series: ProbeSeries, value: float) -> float | None:
    """None unless the series is an interface's speed, and this value tells it."""
    for kind in _KINDS:
        for ending, usual in kind.speeds.items():
            if _opening(series, (ending,)) is not None and 1 <= value < 1e15 and value != _SATURATED:
                unit = parse_unit(series.unit or "") or parse_unit(usual)
                if unit and unit.base in ("bits", "bytes"):
                    return value * unit.factor * (8 if unit.base == "bytes" else 1)
    return None


def traffic_of(speed: ProbeSeries) -> list[ProbeSeries]:
    """The series that the interface may have."""
    found = []
    for kind in _KINDS:
        if (opening := _opening(speed, tuple(kind.speeds))) is not None:
            ways = [((label, way),) for label in kind.directions for way in ("receive", "transmit")]
            for direction in [(), *ways]:
                labels = tuple(sorted((*speed.labels, *direction)))
                found += [_series(opening + ending, labels) for ending in kind.traffic]
    return found


def speeds_of(traffic: ProbeSeries) -> list[ProbeSeries]:
    """The series that may give the speed of its interface."""
    found: list[ProbeSeries] = []
    for kind in _KINDS:
        if (opening := _opening(traffic, kind.traffic)) is not None:
            undirected = tuple(pair for pair in traffic.labels if pair[0] not in kind.directions)
            for ending in kind.speeds:
                series = _series(opening + ending, traffic.labels)
                found += {series, replace(series, labels=undirected)}
    return found


def _opening(series: ProbeSeries, endings: tuple[str, ...]) -> str | None:
    name = "\n".join(series.metric)
    return next((name.removesuffix(ending) for ending in endings if name.endswith(ending)), None)


def _series(name: str, labels: Labels) -> ProbeSeries:
    return ProbeSeries(tuple(name.split("\n")), labels)
