from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from traffictwin_service.api import openapi
from traffictwin_service.api.conditions import guard_of
from traffictwin_service.api.limits import check_settings
from traffictwin_service.api.routes.bodies import buffered_body
from traffictwin_service.api.routes.common import Name, etag_response, service, summary_response
from traffictwin_service.api.schemas.common import NoQuery
from traffictwin_service.api.schemas.streams import StreamSummary
from traffictwin_service.ingest import guarded
from traffictwin_service.store import snapshot

router = APIRouter(prefix="/v1/streams", tags=["state"])


@router.get("/{name}/snapshot", response_class=Response, responses={200: {"content": openapi.BYTES}})
async def export_snapshot(request: Request, name: Name, _: Annotated[NoQuery, Query()]) -> Response:
    """The stream's state with its kept samples, as of one moment. `traffictwin backup` stores this."""
    return etag_response(request, await service(request).answers.snapshot(name), "application/octet-stream")


@router.put(
    "/{name}/snapshot",
    response_model=StreamSummary,
    responses={201: {"model": StreamSummary, "description": "Created"}},
    openapi_extra=openapi.request_body(openapi.BYTES),
)
async def import_snapshot(request: Request, name: Name, _: Annotated[NoQuery, Query()]) -> Response:
    """Restore a snapshot under this name. It replaces any stream that has it, unless `If-None-Match: *` is given."""
    config = service(request).config
    async with buffered_body(request, snapshot.most_bytes(config.max_keep)) as body:
        settings, commit = await service(request).workload.compute(snapshot.to_commit, body, config.max_keep)
    check_settings(dict(settings), config)
    await service(request).sums.refuse_loop(name, settings)
    guard = guard_of(request, lambda stored: service(request).answers.snapshot(stored.name))
    created = await guarded.restore(service(request).store, name, commit, guard)
    return await summary_response(request, name, created)
