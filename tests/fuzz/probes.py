"""Fuzzes the probes' readers: `pip install atheris`, then `python -m tests.fuzz.probes -max_total_time=300`.

A body must be refused with BadInputError, or give streams that can be named, created and fed.
"""

import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
from google.protobuf.json_format import ParseDict
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest

from tests.probing import (
    COUNTER,
    STALE,
    data_point,
    metadata,
    otlp_request,
    otlp_sum,
    time_series,
    value_list,
    write_request,
)
from traffictwin import Stream
from traffictwin.base.errors import BadInputError

with atheris.instrument_imports(include=["traffictwin.readers.probes"]):
    from traffictwin.readers.probes.collectd import read_collectd
    from traffictwin.readers.probes.line_protocol import read_line_protocol
    from traffictwin.readers.probes.otlp import read_otlp
    from traffictwin.readers.probes.remote_write import read_remote_write

NOW, LIMIT = 1_773_482_400, 2**20
READERS = [
    lambda body: read_line_protocol(body, LIMIT, "s", NOW),
    lambda body: read_collectd(body, LIMIT),
    lambda body: read_remote_write(write_request(body), LIMIT),
    lambda body: read_remote_write(body, LIMIT),
    lambda body: read_otlp(body, LIMIT),
    lambda body: read_otlp(body, LIMIT, as_json=True),
]
_REQUEST = time_series("a_total", [(NOW, 1), (NOW + 1, 2), (NOW + 2, STALE)], job="b") + metadata("c", COUNTER)
_POINTS = [data_point(5, NOW - 9, NOW - 60, direction="receive"), data_point(7, NOW, NOW - 3, direction="receive")]
_SPEED = {"name": "hw.network.bandwidth.limit", "unit": "kBy/s", "gauge": {"dataPoints": [data_point(9, NOW)]}}
_EXPORT = otlp_request(otlp_sum("hw.network.io", _POINTS), _SPEED, {"name": "h", "histogram": {"dataPoints": [{}]}})
SEEDS = [
    b'net,a=b\\ c bytes_recv=18446744073709551615u,s="x\\"\n",t=T,f=-1e3 1773482400\nnet,a=b\\ c bytes_recv=2i\n#',
    json.dumps([value_list([1, 2**63], NOW), value_list([None, 0.5], NOW + 10, "gauge")]).encode(),
    _REQUEST,
    write_request(_REQUEST),
    ParseDict(_EXPORT, ExportMetricsServiceRequest()).SerializeToString(),
    json.dumps(_EXPORT).encode(),
]


def check(data):
    try:
        batch = READERS[sum(data[:1]) % len(READERS)](data[1:])
    except BadInputError as error:
        str(error).encode()
        return
    for name, run in batch.screened(NOW).items():
        assert re.fullmatch(r"[A-Za-z0-9_.:-]{1,200}", name)
        stream = run.series.new_stream()
        stream.fold(run.samples)
        Stream.from_bytes(stream.to_bytes())
    assert batch.problems or not batch.dropped
    assert all(problem.isascii() and problem.isprintable() for problem in batch.problems.values())  # fit for a header


if __name__ == "__main__":
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(bytes([number]) + seed)
        atheris.Setup([*sys.argv, corpus], check)
        atheris.Fuzz()
