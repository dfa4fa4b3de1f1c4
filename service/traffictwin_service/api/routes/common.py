"""What the routes share: the parts of the service, and replies with an ETag."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Path, Request, Response

from traffictwin_service.api import naming
from traffictwin_service.api.conditions import etag, is_known, require_match
from traffictwin_service.ingest.batches import Batches
from traffictwin_service.ingest.ingestion import Ingestion
from traffictwin_service.ingest.repairs import Repairs
from traffictwin_service.ingest.sums import Sums
from traffictwin_service.query.answers import Answers
from traffictwin_service.query.listing import Listing
from traffictwin_service.runtime.config import Config
from traffictwin_service.runtime.workload import Workload
from traffictwin_service.store.readiness import Readiness
from traffictwin_service.store.streams import StreamStore

Name = Annotated[str, Path(pattern=naming.PATTERN, examples=["uplink"])]


@dataclass(frozen=True)
class Service:
    config: Config
    store: StreamStore
    ingestion: Ingestion
    batches: Batches
    repairs: Repairs
    sums: Sums
    answers: Answers
    listing: Listing
    workload: Workload
    readiness: Readiness


def service(request: Request) -> Service:
    found: Service = request.state.service
    return found


async def summary_response(request: Request, name: str, created: bool) -> Response:
    summary = await service(request).answers.summary(name)
    return Response(summary, 201 if created else 200, media_type="application/json")


def etag_headers(content: bytes) -> dict[str, str]:
    return {"ETag": etag(content), "Cache-Control": "no-cache"}


def is_unchanged(request: Request, headers: dict[str, str]) -> bool:
    if request.method != "GET":
        return False
    require_match(request, headers["ETag"])
    return is_known(request, headers["ETag"])


def etag_response(request: Request, body: bytes, media_type: str = "application/json") -> Response:
    headers = etag_headers(body)
    return Response(None, 304, headers) if is_unchanged(request, headers) else Response(body, 200, headers, media_type)
