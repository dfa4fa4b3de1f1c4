"""Requests as probes send them, written without the readers' help."""

import struct

import cramjam

STALE = bytes.fromhex("020000000000f07f")
COUNTER, GAUGE, HISTOGRAM = 1, 2, 3
REMOTE_WRITE_HEADERS = {
    "Content-Encoding": "snappy",
    "Content-Type": "application/x-protobuf",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}


def varint(number):
    number %= 2**64
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


def field(number, content):
    content = content.encode() if isinstance(content, str) else content
    return varint(number * 8 + 2) + varint(len(content)) + content


def time_series(metric, samples, more=b"", **labels):
    """`samples` are pairs of seconds and a value."""
    pairs = ({"__name__": metric} if metric else {}) | labels
    content = b"".join(field(1, field(1, name) + field(2, value)) for name, value in pairs.items())
    for seconds, value in samples:
        bits = value if isinstance(value, bytes) else struct.pack("<d", value)
        content += field(2, b"\x09" + bits + b"\x10" + varint(round(seconds * 1000)))
    return field(1, content + more)


def metadata(metric, kind):
    return field(3, b"\x08" + varint(kind) + field(2, metric) + field(4, "Help text."))


def write_request(*parts):
    return bytes(cramjam.snappy.compress_raw(b"".join(parts)))


def value_list(values, time, kind="derive", **more):
    sources = {"values": values, "dstypes": [kind] * len(values), "dsnames": ["rx", "tx"][: len(values)]}
    names = {"host": "edge1", "plugin": "interface", "plugin_instance": "eth0", "type": "if_octets"}
    return sources | {"time": time, "interval": 10.0, "type_instance": ""} | names | more


def _attributes(pairs):
    return [{"key": key, "value": {"stringValue": value}} for key, value in pairs.items()]


def data_point(value, time, start=0, **attributes):
    times = {"timeUnixNano": str(time * 10**9), "startTimeUnixNano": str(start * 10**9)}
    return {"asInt": str(value), "attributes": _attributes(attributes)} | times


def otlp_sum(name, points, unit="By"):
    return {"name": name, "unit": unit, "sum": {"aggregationTemporality": 2, "isMonotonic": True, "dataPoints": points}}


def otlp_request(*metrics, service="shop"):
    resource = {"attributes": _attributes({"service.name": service})}
    return {"resourceMetrics": [{"resource": resource, "scopeMetrics": [{"metrics": list(metrics)}]}]}
