"""OpenTelemetry's protocol: an `ExportMetricsServiceRequest` as protobuf or JSON. Its sums and gauges are read."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import nan
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
from opentelemetry.proto.common.v1.common_pb2 import AnyValue, KeyValue
from opentelemetry.proto.metrics.v1 import metrics_pb2 as metrics

from traffictwin.base.errors import BadInputError
from traffictwin.readers.probes.batch import Batch
from traffictwin.readers.probes.packing import gunzipped, json_of
from traffictwin.readers.probes.series import ProbeSeries, sorted_labels

# These describe a resource without telling it from another, and would start new streams at each upgrade.
_DESCRIPTIVE = ("telemetry.", "os.", "process.runtime.", "process.command", "process.executable.")
_UCUM = re.compile(r"(?P<prefix>[kMGT]|[KMGT]i)?(?P<base>By|bit)(\{.*\})?|1?\{(?P<thing>.*)\}")
_PLAIN_UNITS = {"By": "bytes", "bit": "bits", "s": "seconds", "packet": "packets", "request": "requests", "1": ""}


def read_otlp(body: bytes, limit: int, *, as_json: bool = False) -> Batch:
    """`limit` is the most bytes that the body may unpack to."""
    batch, request = Batch(), _from_json(body, limit) if as_json else _from_protobuf(body, limit)
    sources: dict[str, tuple[str, ProbeSeries]] = {}
    spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for resource, scope, metric in _metrics(request):
        for series, point in _points(metric, resource, batch):
            name, time = batch.enter(series), point.time_unix_nano / 10**9
            if sources.setdefault(name, (scope, series)) != (scope, series):
                batch.drop(name, "two scopes, types or units share this name and these attributes")
            elif not (kind := point.WhichOneof("value")):
                batch.drop(name, "the data point has no value")
            else:
                batch.add(name, getattr(point, kind), time)
                if series.counter and 0 < (start := point.start_time_unix_nano / 10**9) < time:
                    spans[name].append((time, start))
    for name, known in spans.items():
        # A missing reading at the moment of a restart keeps the two counts from being differenced.
        first, batch.starts[name] = min(known)
        for start in {start for _, start in known if start > first} - {time for time, _ in known}:
            batch.add(name, nan, start)
    return batch


def _from_protobuf(body: bytes, limit: int) -> ExportMetricsServiceRequest:
    try:
        return ExportMetricsServiceRequest.FromString(gunzipped(body, limit))
    except DecodeError:
        raise BadInputError("The body is not the protobuf message ExportMetricsServiceRequest.") from None


def _from_json(body: bytes, limit: int) -> ExportMetricsServiceRequest:
    """OTLP's ids are in hex, which passes for the base64 that protobuf expects. Only exemplars have them."""
    if not isinstance(document := json_of(body, limit), dict):
        raise BadInputError("The body should be a JSON object with resourceMetrics.")
    try:
        return json_format.ParseDict(document, ExportMetricsServiceRequest(), ignore_unknown_fields=True)
    except (json_format.ParseError, ValueError, TypeError, OverflowError, RecursionError, SystemError) as error:
        raise BadInputError(f"The body is not an ExportMetricsServiceRequest: {str(error)[-200:]!a}.") from None


def _metrics(request: ExportMetricsServiceRequest) -> Iterator[tuple[dict[str, str], str, metrics.Metric]]:
    """Each with the attributes of its resource and the name of its scope."""
    for entry in request.resource_metrics:
        resource = _attributes(pair for pair in entry.resource.attributes if not pair.key.startswith(_DESCRIPTIVE))
        for scoped in entry.scope_metrics:
            yield from ((resource, scoped.scope.name, metric) for metric in scoped.metrics)


def _points(metric: metrics.Metric, resource: dict[str, str], batch: Batch) -> Iterator[tuple[ProbeSeries, Any]]:
    if not (kind := metric.WhichOneof("data")) or not (points := getattr(metric, kind).data_points):
        return
    delta = metric.sum.aggregation_temporality == metrics.AGGREGATION_TEMPORALITY_DELTA
    cumulative = metric.sum.aggregation_temporality == metrics.AGGREGATION_TEMPORALITY_CUMULATIVE
    place = f"metric {metric.name[:100]!a}"
    if not metric.name:
        batch.drop(place, "it has no name", len(points))
    elif kind not in ("sum", "gauge"):
        batch.drop(place, "only sums and gauges are read, not histograms or summaries", len(points))
    elif kind == "sum" and not (delta or cumulative):
        batch.drop(place, "a sum needs aggregationTemporality 1 (delta) or 2 (cumulative)", len(points))
    else:
        counter, unit = cumulative and metric.sum.is_monotonic, _unit(metric.unit)
        for point in points:
            if not point.time_unix_nano:
                batch.drop(place, "a data point has no time")
            elif not point.flags & metrics.DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK:  # as a stale marker, it is no poll
                own = _attributes(point.attributes)
                hidden = {f"resource.{key}": resource[key] for key in own if resource.get(key, own[key]) != own[key]}
                labels = sorted_labels((resource | hidden | own).items())
                yield ProbeSeries((metric.name,), labels, counter, unit=unit, delta=delta), point


def _attributes(pairs: Iterable[KeyValue]) -> dict[str, str]:
    return {pair.key: _text(pair.value) for pair in pairs if pair.key}


def _text(value: AnyValue) -> str:
    match value.WhichOneof("value"):
        case None | "string_value":
            return value.string_value
        case "array_value":
            return f"[{','.join(map(_text, value.array_value.values))}]"
        case "kvlist_value":
            pairs = sorted(_attributes(value.kvlist_value.values).items())
            return f"{{{','.join(f'{key}={text}' for key, text in pairs)}}}"
        case "bytes_value":
            return value.bytes_value.hex()
        case kind:
            return json.dumps(getattr(value, kind))


def _unit(ucum: str) -> str:
    """In the usual words: `By` is `bytes`, `KiBy/s` is `KiB/s` and `{packet}` is `packets`. Others stay as they are."""
    amount, rate = (ucum[:-2], "/s") if ucum.endswith("/s") else (ucum, "")
    if found := _UCUM.fullmatch(amount := amount[:60]):
        amount = found["base"] or found["thing"]
        if found["prefix"]:
            return found["prefix"] + amount.removesuffix("y") + rate
    return _PLAIN_UNITS.get(amount, amount) + rate
