from collections.abc import AsyncIterator, Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from traffictwin.export.traces import FORMATS, DrawOptions, Reshape, export
from traffictwin.models.base import Model
from traffictwin_service import RELEASE
from traffictwin_service.api import openapi
from traffictwin_service.api.limits import check_trace
from traffictwin_service.api.methods import is_head
from traffictwin_service.api.routes.bodies import read_model
from traffictwin_service.api.routes.common import Name, etag_headers, is_unchanged, service
from traffictwin_service.api.schemas.traces import StreamDrawQuery
from traffictwin_service.runtime.workload import Workload

router = APIRouter(prefix="/v1", tags=["synthetic"])


@router.get("/streams/{name}/synthetic", responses=openapi.TRACE_REPLY, openapi_extra=openapi.MODEL_OPTIONS)
async def draw_from_stream(request: Request, name: Name, query: Annotated[StreamDrawQuery, Query()]) -> Response:
    """Synthetic traffic from one of the stream's models. For one seed, a shorter trace is a prefix of a longer one."""
    if query.forecast:
        future = await service(request).answers.future(name, query.model, query.options, query.max_age)
        planned = await service(request).workload.compute(future.plan, query)
        reply = await _trace(request, name, future.model, *planned, version=future.outlook())
        if future.warnings:
            reply.headers["Traffictwin-Warning"] = " ".join(future.warnings)
        return reply
    model = await service(request).answers.fitted(name, query.model, query.options, query.max_age)
    return await _trace(request, name, model, query.seeded())


@router.post("/synthetic", responses=openapi.TRACE_REPLY, openapi_extra=openapi.MODEL_BODY)
async def draw_from_document(request: Request, query: Annotated[DrawOptions, Query()]) -> Response:
    """Synthetic traffic from a model document: one fetched earlier, or typed in."""
    model = await read_model(request)
    return await _trace(request, model.model, model, query.seeded())


async def _trace(
    request: Request, name: str, model: Model, options: DrawOptions, reshape: Reshape | None = None, version: str = ""
) -> Response:
    def prepare() -> dict[str, str]:
        check_trace(model.extent(options.n, options.duration, options.scale)[0], service(request).config)
        return etag_headers(f"{RELEASE} {model.model_dump_json()} {request.url.query} {options.seed}{version}".encode())

    workload = service(request).workload
    headers = await workload.compute(prepare) | {"Traffictwin-Seed": str(options.seed)}
    if is_unchanged(request, headers):
        return Response(None, 304, headers)
    form, disposition = FORMATS[options.format], "inline" if options.format == "json" else "attachment"
    file_name = f"{name}-{options.seed}.{form.suffix}".replace(":", "_")  # Windows allows no colon
    headers["Content-Disposition"] = f'{disposition}; filename="{file_name}"'
    blocks = await workload.compute(export, model, options, reshape)
    return _Draw(iter(()) if is_head(request) else blocks, workload, headers, form.media_type)


class _Draw(StreamingResponse):
    """Draws a block only when the last has gone, so a client that stops reading, or hangs up, stops the work."""

    def __init__(self, blocks: Iterator[bytes], workload: Workload, headers: dict[str, str], media_type: str) -> None:
        async def drawn() -> AsyncIterator[bytes]:
            while (block := await workload.run(next, blocks, None)) is not None:
                yield block

        super().__init__(drawn(), 200, headers, media_type)
        self._workload = workload

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._workload.draws.taken():
            await super().__call__(scope, receive, send)
