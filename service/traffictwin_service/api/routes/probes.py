"""Probes' own protocols. Their senders add parameters such as `org` and `db`, so unknown ones are not refused here."""

import re
import time
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, HTTPException, Query, Request, Response

from traffictwin.base.errors import BadInputError
from traffictwin.readers.probes.batch import Batch
from traffictwin.readers.probes.collectd import read_collectd
from traffictwin.readers.probes.line_protocol import read_line_protocol
from traffictwin.readers.probes.otlp import read_otlp
from traffictwin.readers.probes.remote_write import read_remote_write
from traffictwin_service.api import otlp
from traffictwin_service.api.routes.bodies import buffered_body, read_body
from traffictwin_service.api.routes.common import service
from traffictwin_service.api.schemas import probes as schemas
from traffictwin_service.api.schemas.probes import BatchReceipt
from traffictwin_service.monitoring.metrics import count_samples

router = APIRouter(tags=["probes"])

_LONGEST_STATEMENT = 4096
_OTHER_MESSAGE = re.compile(r'proto=(?!"?prometheus\.WriteRequest\b)')

Precision = Annotated[str, Query(description="The unit of the lines' times: `ns`, `us`, `ms`, `s`, `m` or `h`.")]


@router.post(
    "/v1/prometheus/write",
    status_code=204,
    responses={200: {"model": BatchReceipt, "description": "Stored, but for what the reply names"}},
    openapi_extra=schemas.REMOTE_WRITE_BODY,
)
async def prometheus_write(request: Request) -> Response:
    """Prometheus remote-write 1.0. Each series becomes a stream.

    Stale markers, exemplars and native histograms are left out, and any other NaN is a missing value. Prometheus sends
    floats, so counters are exact only up to 2^53.
    """
    version = request.headers.get("x-prometheus-remote-write-version", "")
    if version.startswith("2") or _OTHER_MESSAGE.search(request.headers.get("content-type", "")):
        raise HTTPException(415, "Only remote-write 1.0 is read. Set protobuf_message to prometheus.WriteRequest.")
    receipt = await _add(request, "remote-write", "snappy", read_remote_write)
    return (
        Response(receipt.model_dump_json(), media_type="application/json") if receipt.problems else Response(None, 204)
    )


@router.post("/write", name="influx_write_v1", status_code=204, openapi_extra=schemas.LINES_BODY)
@router.post("/api/v2/write", status_code=204, openapi_extra=schemas.LINES_BODY)
async def influx_write(request: Request, precision: Precision = "ns") -> Response:
    """InfluxDB's line protocol. Each field becomes a stream. `X-Influxdb-Error` names what was left out.

    Strings and booleans are dropped. A line without a time is stamped on arrival, so it counts twice if it is retried.
    Telegraf's `influxdb` output drops a batch on a 401, and its `http` output needs `non_retryable_statuscodes = [413,
    415, 422]`.
    """
    read = partial(read_line_protocol, precision=precision or "ns", now=time.time())
    receipt = await _add(request, "line-protocol", "gzip", read)
    # Telegraf sends a batch again and again on any status but 204, so there is no body to report in.
    return Response(None, 204, {"X-Influxdb-Error": receipt.account()} if receipt.problems else None)


@router.post("/query")
async def influx_query(request: Request) -> dict[str, Any]:
    """Agrees to the `CREATE DATABASE` that Telegraf's `influxdb` output starts with, and does nothing."""
    form = dict(parse_qsl((await read_body(request, _LONGEST_STATEMENT)).decode(errors="replace")))
    if form.get("q", request.query_params.get("q", "")).upper().split()[:2] != ["CREATE", "DATABASE"]:
        raise BadInputError("Only CREATE DATABASE is answered here. Read streams at /v1/streams.")
    return {"results": [{"statement_id": 0}]}


@router.post("/v1/collectd", openapi_extra=schemas.COLLECTD_BODY)
async def collectd_write(request: Request) -> BatchReceipt:
    """The JSON of collectd's `write_http`. Each data source becomes a stream."""
    return await _add(request, "collectd", "gzip", read_collectd)


@router.post(otlp.PATH, response_class=Response, responses=schemas.OTLP_REPLIES, openapi_extra=schemas.OTLP_BODY)
async def otlp_write(request: Request) -> Response:
    """OpenTelemetry's OTLP over HTTP, as protobuf or JSON. Each series of a sum or a gauge becomes a stream.

    A cumulative, monotonic sum is a counter, and a new start time is a restart. A delta sum is an amount, as is a gauge
    unless its unit ends in `/s`. Histograms and summaries are dropped, and counted in `partial_success`. The labels are
    the attributes of the point and its resource, but for those that only describe the SDK, the system or the process.
    """
    if (encoding := otlp.media_type(request.headers)) not in (otlp.PROTOBUF, otlp.JSON):
        raise HTTPException(415, f"Content-Type should be {otlp.PROTOBUF} or {otlp.JSON}.")
    receipt = await _add(request, "otlp", "gzip", partial(read_otlp, as_json=encoding == otlp.JSON))
    return otlp.success(encoding, receipt.samples_dropped, receipt.account() if receipt.problems else "")


async def _add(request: Request, protocol: str, packing: str, read: Callable[[bytes, int], Batch]) -> BatchReceipt:
    if (encoding := request.headers.get("content-encoding", "").lower()) not in ("", "identity", packing):
        raise HTTPException(415, f"Content-Encoding {encoding[:40]} is not read on this route. Use {packing}.")
    limit = service(request).config.max_probe_bytes
    async with buffered_body(request, limit, "snappy" * (packing == "snappy")) as body:
        receipt = await service(request).batches.add(protocol, partial(read, bytes(body), limit))
    count_samples(
        protocol, accepted=receipt.samples_stored, rejected=receipt.samples_dropped, late=receipt.samples_late
    )
    return receipt
