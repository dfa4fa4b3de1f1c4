from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from traffictwin.base.serialization import MOST_BYTES
from traffictwin.stream.stream import Stream
from traffictwin_service.api import openapi
from traffictwin_service.api.conditions import guard_of
from traffictwin_service.api.limits import check_settings
from traffictwin_service.api.routes.bodies import read_body
from traffictwin_service.api.routes.common import Name, etag_response, service, summary_response
from traffictwin_service.api.schemas.common import NoQuery
from traffictwin_service.api.schemas.streams import StreamSummary
from traffictwin_service.ingest import guarded

router = APIRouter(prefix="/v1/streams", tags=["state"])


@router.get("/{name}/state", response_class=Response, responses={200: {"content": openapi.BYTES}})
async def export_state(request: Request, name: Name, _: Annotated[NoQuery, Query()]) -> Response:
    """The whole stream in at most 256 KiB (384 for arrivals with sizes), for backup or moving."""
    return etag_response(request, await service(request).answers.state(name), "application/octet-stream")


@router.put(
    "/{name}/state",
    response_model=StreamSummary,
    responses={201: {"model": StreamSummary, "description": "Created"}},
    openapi_extra=openapi.request_body(openapi.BYTES),
)
async def import_state(request: Request, name: Name, _: Annotated[NoQuery, Query()]) -> Response:
    """Restore an exported state under this name, replacing any stream that has it."""
    stream = await service(request).workload.compute(Stream.from_bytes, await read_body(request, MOST_BYTES))
    check_settings(dict(stream.settings), service(request).config)
    await service(request).sums.refuse_loop(name, stream.settings)
    guard = guard_of(request, service(request).answers.state_of)
    created = await guarded.restore(service(request).store, name, stream, guard)
    return await summary_response(request, name, created)
