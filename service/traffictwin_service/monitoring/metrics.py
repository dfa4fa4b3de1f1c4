"""The service's own figures for Prometheus. Several workers count in files of one folder, which a scrape adds up."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from http import HTTPMethod
from typing import Literal

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, disable_created_metrics
from prometheus_client.multiprocess import MultiProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""The variable that names that folder. prometheus-client reads it when it is imported."""

disable_created_metrics()  # type: ignore[no-untyped-call]  # several workers have none, so one should not

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_BY_ROUTE = ("method", "route", "status")
_registry = CollectorRegistry()
_requests = Counter("traffictwin_http_requests", "Requests answered.", _BY_ROUTE, registry=_registry)
_latency = Histogram(
    "traffictwin_http_request_duration_seconds",
    "Time to the end of a reply.",
    _BY_ROUTE,
    registry=_registry,
    buckets=_SECONDS,
)
_samples = Counter("traffictwin_samples", "Samples received.", ("source", "outcome"), registry=_registry)
_fits = Histogram(
    "traffictwin_fit_duration_seconds",
    "Time to fit a model.",
    ("model", "outcome"),
    registry=_registry,
    buckets=_SECONDS,
)
_measurements = Counter(
    "traffictwin_measurements", "Streams measured in the background.", ("outcome",), registry=_registry
)
_expired = Counter("traffictwin_streams_expired", "Streams deleted for being silent.", registry=_registry)
_lost = Counter("traffictwin_inbox_lost_samples", "Probes' samples that Redis lost from the inbox.", registry=_registry)


def count_samples(source: str, *, accepted: int = 0, rejected: int = 0, missing: int = 0, late: int = 0) -> None:
    """The outcome of one write. `source` is one of a few fixed words, never the sender's."""
    for counter, count in zip(_sample_counters(source), (accepted, rejected, missing, late), strict=True):
        if count:
            counter.inc(count)


@contextmanager
def timed_fit(model: str) -> Iterator[None]:
    """Counts and times the fit within. `model` is a name from the registry."""
    began, outcome = time.perf_counter(), "failed"
    try:
        yield
        outcome = "done"
    finally:
        _fits.labels(model, outcome).observe(time.perf_counter() - began)


def count_measurements(outcome: Literal["done", "failed"], streams: int = 1) -> None:
    _measurements.labels(outcome).inc(streams)


def count_expired() -> None:
    _expired.inc()


def count_lost(samples: int) -> None:
    _lost.inc(samples)


def own_metrics() -> Iterable[Metric]:
    """Of all the workers."""
    if SHARED_FOLDER not in os.environ:
        return _registry.collect()
    shared = CollectorRegistry()
    MultiProcessCollector(shared)  # type: ignore[no-untyped-call]
    return shared.collect()


class RequestMetrics:
    """Plain ASGI middleware, which costs far less a request than Starlette's `BaseHTTPMiddleware`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status = time.perf_counter(), 500  # an unexpected error is answered outside all middleware

        async def note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            return await self._app(scope, receive, note_status)
        finally:
            # No label holds what the client wrote, or there would be no end to the series.
            method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
            requests, latency = _request_series(method, getattr(scope.get("route"), "path", "other"), status)
            requests.inc()
            latency.observe(time.perf_counter() - began)


@cache
def _request_series(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return _requests.labels(method, route, status), _latency.labels(method, route, status)


@cache
def _sample_counters(source: str) -> list[Counter]:
    """All four begin at zero together, so that Prometheus sees the first rejection as a rise."""
    return [_samples.labels(source, outcome) for outcome in ("accepted", "rejected", "missing", "late")]
