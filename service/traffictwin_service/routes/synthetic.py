from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from traffictwin.export import FORMATS, DrawOptions, export
from traffictwin.fitting import load_model
from traffictwin.models.base import Model
from traffictwin_service import RELEASE, openapi
from traffictwin_service.routes.common import Name, is_unchanged, read_object, service, validators
from traffictwin_service.schemas.traces import StreamDrawQuery

router = APIRouter(prefix="/v1", tags=["synthetic"])


@router.get("/streams/{name}/synthetic", responses=openapi.TRACE_REPLY, openapi_extra=openapi.MODEL_OPTIONS)
async def draw_from_stream(request: Request, name: Name, query: Annotated[StreamDrawQuery, Query()]) -> Response:
    """Synthetic traffic from one of the stream's models. For one seed, a shorter trace is a prefix of a longer one."""
    model = await service(request).answers.fitted(name, query.model, query.options, query.max_age)
    return await _trace(request, name, model, query.seeded())


@router.post("/synthetic", responses=openapi.TRACE_REPLY, openapi_extra=openapi.MODEL_BODY)
async def draw_from_document(request: Request, query: Annotated[DrawOptions, Query()]) -> Response:
    """Synthetic traffic from a model document: one fetched earlier, or typed in."""
    model = load_model(await read_object(request))
    return await _trace(request, model.model, model, query.seeded())


async def _trace(request: Request, name: str, model: Model, options: DrawOptions) -> Response:
    headers = validators(f"{RELEASE} {model.model_dump_json()} {request.url.query} {options.seed}".encode())
    headers["Traffictwin-Seed"] = str(options.seed)
    if is_unchanged(request, headers):
        return Response(None, 304, headers)
    form, disposition = FORMATS[options.format], "inline" if options.format == "json" else "attachment"
    file_name = f"{name}-{options.seed}.{form.suffix}".replace(":", "_")  # Windows allows no colon
    headers["Content-Disposition"] = f'{disposition}; filename="{file_name}"'
    return StreamingResponse(await run_in_threadpool(export, model, options), 200, headers, form.media_type)
