"""A probe's request, and the reply to it."""

from typing import Any

from traffictwin.base.values import Value
from traffictwin_service.api.openapi import BYTES, request_body


class BatchReceipt(Value):
    """What became of a request's samples. A line or entry that cannot be read counts as one series."""

    samples_stored: int
    """Missing values among them, which their streams count."""
    samples_late: int
    """At times that their streams have, as after a retry, or older than all kept samples. They are ignored."""
    samples_dropped: int
    """Unreadable, negative or infinite values, and impossible times."""
    series_dropped: int
    """Those of which every sample was dropped."""
    problems: list[str]
    """An example of each of the first few causes."""

    def account(self) -> str:
        """On one line, for a log or a header."""
        counts = f"{self.samples_stored} samples stored, {self.samples_late} late, {self.samples_dropped} dropped"
        return "; ".join([counts, *self.problems])


_LINE = "net,host=edge1,interface=eth0 bytes_recv=3284081640i 1773482400000000000"
_VALUE_LIST = {
    "values": [3284081640, 451838509],
    "dstypes": ["derive", "derive"],
    "dsnames": ["rx", "tx"],
    "time": 1773482400,
    "interval": 10,
    "host": "edge1",
    "plugin": "interface",
    "plugin_instance": "eth0",
    "type": "if_octets",
}
REMOTE_WRITE_BODY = request_body({"application/x-protobuf": BYTES["application/octet-stream"]} | BYTES)
_OTLP = {
    "application/x-protobuf": BYTES["application/octet-stream"],
    "application/json": {"schema": {"type": "object"}},
}
OTLP_BODY = request_body(_OTLP)
OTLP_REPLIES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "Stored, but for what `partial_success` names",
        "content": _OTLP,
    },
    400: {
        "description": "Cannot be decoded. Each error is a `google.rpc.Status`",
        "content": _OTLP,
    },
}
LINES_BODY = request_body({"text/plain": {"schema": {"type": "string"}, "example": _LINE}})
COLLECTD_BODY = request_body(
    {"application/json": {"schema": {"type": "array", "items": {"type": "object"}}, "example": [_VALUE_LIST]}}
)
