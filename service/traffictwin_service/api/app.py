"""The FastAPI application that each worker runs."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI

from traffictwin_service import RELEASE
from traffictwin_service.api import openapi, problems
from traffictwin_service.api.access import Access
from traffictwin_service.api.methods import HeadAsGet
from traffictwin_service.api.routes import (
    arrivals,
    capacity,
    forecast,
    health,
    matrices,
    models,
    monitoring,
    pages,
    probes,
    samples,
    sizes,
    snapshots,
    state,
    streams,
    synthetic,
)
from traffictwin_service.api.routes.common import Service
from traffictwin_service.api.writes import SafeWrites
from traffictwin_service.ingest.batches import Batches
from traffictwin_service.ingest.ingestion import Ingestion
from traffictwin_service.ingest.repairs import Repairs
from traffictwin_service.ingest.sums import Sums
from traffictwin_service.monitoring.measuring import Measurer
from traffictwin_service.monitoring.metrics import RequestMetrics
from traffictwin_service.query.answers import Answers
from traffictwin_service.query.listing import Listing
from traffictwin_service.runtime.background import repeating
from traffictwin_service.runtime.config import Config
from traffictwin_service.runtime.orphans import stop_with_parent
from traffictwin_service.runtime.tuning import prepare_threads, tune_runtime, warm_up
from traffictwin_service.runtime.workload import Workload
from traffictwin_service.store.cache import AnswerCache
from traffictwin_service.store.connection import connect
from traffictwin_service.store.disk import Disk
from traffictwin_service.store.expiry import Expiry
from traffictwin_service.store.figures import FigureStore
from traffictwin_service.store.readiness import Readiness
from traffictwin_service.store.streams import StreamStore

_DESCRIPTION = """
Send traffic in chunks to `POST /v1/streams/{name}/samples`. The service keeps a small model of each stream,
and `GET /v1/streams/{name}/synthetic` draws any amount of traffic like it.

Errors are RFC 9457 problem documents, and reads carry an ETag. Every `GET` route also answers `HEAD`.
"""


def create_app() -> FastAPI:
    app = FastAPI(
        title="traffictwin",
        version=RELEASE,
        description=_DESCRIPTION,
        lifespan=_lifespan,
        responses=openapi.PROBLEM_REPLIES,
        docs_url=None,
        redoc_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    # Routes are tried in turn, so the busiest come first.
    for routes in (samples, health, models, streams, probes, synthetic, capacity, forecast, monitoring):
        app.include_router(routes.router)
    for routes in (sizes, arrivals, matrices, state, snapshots, pages):
        app.include_router(routes.router)
    app.add_middleware(SafeWrites)
    app.add_middleware(HeadAsGet)
    app.add_middleware(Access)
    app.add_middleware(RequestMetrics)
    problems.install(app)
    openapi.complete(app)
    return app


@asynccontextmanager
async def _lifespan(_: FastAPI) -> AsyncIterator[dict[str, Service]]:
    config = Config()
    if config.redis_url is None:
        raise RuntimeError("Set TRAFFICTWIN_REDIS_URL, or start the service with `traffictwin serve`.")
    stop_with_parent()
    warm_up()
    prepare_threads()
    if config.tune_runtime:
        tune_runtime()
    # The background work has connections of its own, so that no request waits for one that it holds.
    url, timeout = config.redis_url, config.redis_timeout_seconds
    async with connect(url, timeout) as redis, connect(url, timeout) as background:
        store = StreamStore(redis, config.max_streams, config.max_keep)
        ingestion, workload = Ingestion(store, config.idempotency_seconds), Workload(config)
        sums, following = Sums(store), Sums(StreamStore(background, most_kept=config.max_keep))
        answers = Answers(store, sums, AnswerCache(redis, sums.follow), workload, config)
        measurer = Measurer(
            StreamStore(background, most_kept=config.max_keep),
            FigureStore(background),
            config.history_seconds,
            config.statistics_cpu,
        )
        listing, batches = Listing(FigureStore(redis), measurer, store.inbox), Batches(store, config.history_seconds)
        readiness = Readiness(redis, Disk(config.redis_dir, config.min_free_bytes) if config.redis_dir else None)
        service = Service(
            config, store, ingestion, batches, Repairs(store), sums, answers, listing, workload, readiness
        )
        expiring = Expiry(StreamStore(background), readiness, config.expire_after).steps if config.expire_after else ()
        async with (
            measurer.running(),
            repeating("Samples are waiting in the inbox", batches.dispatcher.go_round),
            repeating("Sums are not following their members", following.go_round),
            repeating("Silent streams are not expiring", *expiring),
        ):
            yield {"service": service}
