import gzip
import json
import uuid

import pytest
from google.rpc.status_pb2 import Status
from opentelemetry.exporter.otlp.proto.http import Compression
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.sdk.metrics import Counter, MeterProvider
from opentelemetry.sdk.metrics.export import AggregationTemporality, InMemoryMetricReader, MetricExportResult
from opentelemetry.sdk.resources import Resource

from tests.conftest import READ_TOKEN, WRITE_TOKEN
from tests.probing import data_point, otlp_request, otlp_sum

T = 1_700_000_000
PROTOBUF, JSON = ({"Content-Type": f"application/{name}"} for name in ("x-protobuf", "json"))


@pytest.fixture
def own():
    return uuid.uuid4().hex


def send(service, own, *metrics):
    reply = service.http.post("/v1/metrics", json=otlp_request(*metrics, service=own))
    assert (reply.status_code, reply.headers["content-type"]) == (200, "application/json")
    return reply.json()


def summaries(service, own, **headers):
    """By metric."""
    rows = service.http.get("/v1/streams", params={"label": f"service.name:{own}"}, headers=headers).json()["streams"]
    return {r["name"].split(":")[0]: service.http.get(f"/v1/streams/{r['name']}", headers=headers).json() for r in rows}


@pytest.mark.parametrize(("temporality", "reading", "count"), [("CUMULATIVE", "counter", 4), ("DELTA", "amount", 5)])
def test_the_python_exporter_writes_sums_and_gauges(guarded, own, temporality, reading, count):
    reader = InMemoryMetricReader({Counter: AggregationTemporality[temporality]})
    meter = MeterProvider([reader], Resource.create({"service.name": own}), shutdown_on_exit=False).get_meter("test")
    sent, load = meter.create_counter("app.sent", "By"), meter.create_gauge("app.load", "Mbit/s")
    url, token = f"http://127.0.0.1:{guarded.port}/v1/metrics", {"Authorization": f"Bearer {WRITE_TOKEN}"}
    exporter = OTLPMetricExporter(url, headers=token, compression=Compression.Gzip, timeout=60)
    for poll in range(5):
        sent.add(1500, {"port": 443})
        load.set(2.5)
        data = reader.get_metrics_data()
        for metric in data.resource_metrics[0].scope_metrics[0].metrics:  # as if polled every 10 s
            object.__setattr__(metric.data.data_points[0], "time_unix_nano", (T + 10 * poll) * 10**9)
        assert exporter.export(data) == MetricExportResult.SUCCESS
    assert OTLPMetricExporter(url, timeout=60).export(data) == MetricExportResult.FAILURE
    found = summaries(guarded, own, **token)
    total, gauge = found["app.sent"], found["app.load"]
    assert (total["count"], total["min"], total["max"], total["interval"]) == (count, 1500, 1500, 10)
    assert (total["settings"]["reading"], total["settings"]["unit"]) == (reading, "bytes")
    assert total["settings"]["labels"].items() >= {"service.name": own, "port": "443"}.items()
    assert (gauge["mean"], gauge["settings"]["reading"], gauge["settings"]["unit"]) == (2.5, "per_second", "Mbit")


def test_gzipped_json_keeps_64_bits_and_passes_over_ids_and_unknown_fields(service, own):
    more = {"exemplars": [{"traceId": "5B8EFFF798038103D269B633813FC60C", "spanId": "eee19b7ec3c1b174"}], "novel": 1}
    points = [data_point(2**62 + 3 * i, T + i) | more for i in range(4)]
    body = gzip.compress(json.dumps(otlp_request(otlp_sum("a", points, "{packet}"), service=own)).encode())
    assert service.http.post("/v1/metrics", content=body, headers=JSON | {"Content-Encoding": "gzip"}).json() == {}
    found = summaries(service, own)["a"]
    assert (found["count"], found["min"], found["max"], found["settings"]["unit"]) == (3, 3, 3, "packets")


@pytest.mark.parametrize("size", [1, 12])
def test_a_restart_is_known_by_its_start_time_though_the_reading_rose(service, own, size):
    before = [data_point(100 * i, T + 10 * i, T - 1) for i in range(6)]
    points = before + [data_point(100 * i + 70, T + 10 * i, T + 53) for i in range(6, 12)]
    for start in [*range(0, 12, size)] * 2:
        send(service, own, otlp_sum("a", points[start : start + size]))
    found = summaries(service, own)["a"]
    assert [found[name] for name in ("count", "min", "max", "missing", "late", "interval")] == [10, 100, 100, 1, 0, 10]


def test_what_is_left_out_is_a_partial_success(service, own):
    points = [data_point(1, T), data_point(-1, T + 1), {"asInt": "1"}, data_point(0, T + 2) | {"flags": 1}]
    histogram = {"name": "h", "histogram": {"dataPoints": [{"count": "1"}, {"count": "2"}]}}
    partial = send(service, own, {"name": "g", "gauge": {"dataPoints": points}}, histogram)["partialSuccess"]
    assert (partial["rejectedDataPoints"], "histograms" in partial["errorMessage"]) == ("4", True)
    assert {name: found["count"] for name, found in summaries(service, own).items()} == {"g": 1}


def test_the_limit_of_an_interface_is_the_speed_of_both_directions(service, own):
    ways = [data_point(1, T, device="eth0", direction=way) for way in ("receive", "transmit")]
    send(service, own, otlp_sum("system.network.io", ways))
    limit = {"dataPoints": [data_point(125_000_000, T, device="eth0")]}
    send(service, own, {"name": "system.network.bandwidth.limit", "unit": "By/s", "gauge": limit})
    assert summaries(service, own)["system.network.io"]["settings"]["link_speed"] == 125e6


@pytest.mark.parametrize("body", [b"\xff", b"[]", b'{"resourceMetrics": 1}', b'{"resourceMetrics": [{"resource": 1}]}'])
def test_a_body_that_cannot_be_decoded_gets_400_and_a_status_in_its_own_encoding(service, body):
    as_json, as_protobuf = (service.http.post("/v1/metrics", content=body, headers=kind) for kind in (JSON, PROTOBUF))
    assert (as_json.status_code, as_protobuf.status_code) == (400, 400)
    assert as_json.json()["message"].startswith("The body")
    assert Status.FromString(as_protobuf.content).message.startswith("The body")


def test_an_empty_request_succeeds_and_another_media_type_gets_415(service):
    empty = service.http.post("/v1/metrics", headers=PROTOBUF)
    assert (empty.status_code, empty.content, empty.headers["content-type"]) == (200, b"", "application/x-protobuf")
    assert service.http.post("/v1/metrics", content="a 1", headers={"Content-Type": "text/plain"}).status_code == 415


def test_refused_writes_are_logged_sparingly_and_without_the_token(guarded):
    for _ in range(20):
        reply = guarded.http.post(f"/v1/metrics?p={READ_TOKEN}", headers=PROTOBUF, auth=("", READ_TOKEN))
    assert (reply.status_code, "write token" in Status.FromString(reply.content).message) == (403, True)
    lines = [line for line in guarded.log.read_text().splitlines() if "from 127.0.0.1 with 403" in line]
    assert 1 <= len(lines) < 10
    assert READ_TOKEN not in guarded.log.read_text()
