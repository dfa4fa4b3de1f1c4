import secrets
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from traffictwin.errors import BadInputError
from traffictwin.fitting import load_model
from traffictwin.formats.fields import parse_start
from traffictwin.formats.writing import WRITERS, YEAR_9999, Trace
from traffictwin.models.base import Model
from traffictwin.settings import effective_interval
from traffictwin_service import RELEASE, openapi
from traffictwin_service.routes.common import Name, is_unchanged, read_object, service, validators
from traffictwin_service.schemas.traces import DrawQuery, StreamDrawQuery

router = APIRouter(prefix="/v1", tags=["synthetic"])


@router.get("/streams/{name}/synthetic", responses=openapi.TRACE_REPLY, openapi_extra=openapi.MODEL_OPTIONS)
async def draw_from_stream(request: Request, name: Name, query: Annotated[StreamDrawQuery, Query()]) -> Response:
    """Synthetic traffic from one of the stream's models. For one seed, a shorter trace is a prefix of a longer one."""
    model = await service(request).answers.fitted(name, query.model, query.options, query.max_age)
    return await _trace(request, model, query)


@router.post("/synthetic", responses=openapi.TRACE_REPLY, openapi_extra=openapi.MODEL_BODY)
async def draw_from_document(request: Request, query: Annotated[DrawQuery, Query()]) -> Response:
    """Synthetic traffic from a model document: one fetched earlier, or typed in."""
    return await _trace(request, load_model(await read_object(request)), query)


async def _trace(request: Request, model: Model, query: DrawQuery) -> Response:
    start = model.source.start if query.start is None else parse_start(query.start)
    seed = secrets.randbits(48) if query.seed is None else query.seed
    headers = validators(f"{RELEASE} {model.model_dump_json()} {request.url.query} {seed}".encode())
    headers["Traffictwin-Seed"] = str(seed)
    if is_unchanged(request, headers):
        return Response(None, 304, headers)
    trace, writer = await run_in_threadpool(_draw, model, query, seed, start), WRITERS[query.format]
    return StreamingResponse(writer.write(trace), 200, headers, writer.media_type)


def _draw(model: Model, query: DrawQuery, seed: int, start: float | None) -> Trace:
    """Whatever is wrong with the request shows here, before the reply begins."""
    if start is not None and start + model.extent(query.n, query.duration, query.scale)[1] > YEAR_9999:
        raise BadInputError("The trace would run past the year 9999. Ask for fewer samples.")
    blocks = model.blocks(query.n, seed=seed, scale=query.scale, duration=query.duration, start=start)
    about = {"model": model.model, "seed": seed, "unit": model.source.unit}
    if model.draws_times:
        return Trace(blocks, about, None, start, True, model.size_blocks(seed) if model.source.sizes else None)
    return Trace(blocks, about, effective_interval(model.source.kind, model.source.interval), start)
