"""Replies as OTLP over HTTP prescribes them: in the request's own encoding, and with a `Status` for an error."""

import orjson
from google.protobuf import json_format
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsPartialSuccess,
    ExportMetricsServiceResponse,
)
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import Scope

PATH, PROTOBUF, JSON = "/v1/metrics", "application/x-protobuf", "application/json"


def media_type(headers: Headers) -> str:
    return headers.get("content-type", "").partition(";")[0].strip().lower()


def success(encoding: str, rejected: int, warning: str) -> Response:
    """With a warning, it is a partial one."""
    reply = ExportMetricsServiceResponse()
    if warning:
        reply.partial_success.rejected_data_points = rejected
        reply.partial_success.error_message = warning
    body = orjson.dumps(json_format.MessageToDict(reply)) if encoding == JSON else reply.SerializeToString()
    return Response(body, media_type=encoding)


def in_senders_terms(problem: Response, scope: Scope) -> Response:
    """A problem document stays as it is, unless it answers an OTLP request."""
    encoding, path = media_type(Headers(scope=scope)), scope["path"].removeprefix(scope.get("root_path", ""))
    if (scope["method"], path) != ("POST", PATH) or encoding not in (PROTOBUF, JSON):
        return problem
    message = orjson.loads(problem.body)["detail"]
    # Of `google.rpc.Status` only the message is needed, which is field 2 there as it is here.
    status = ExportMetricsPartialSuccess(error_message=message).SerializeToString()
    headers = {name: value for name, value in problem.headers.items() if not name.startswith("content-")}
    body = orjson.dumps({"message": message}) if encoding == JSON else status
    return Response(body, 400 if problem.status_code == 422 else problem.status_code, headers, encoding)
