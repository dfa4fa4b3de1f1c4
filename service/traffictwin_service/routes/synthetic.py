import math
import secrets
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from traffictwin.errors import BadInputError
from traffictwin.fitting import load_model
from traffictwin.formats.fields import COMPACT_DATE, parse_time
from traffictwin.formats.writing import WRITERS, Trace
from traffictwin.models.base import Model
from traffictwin.settings import effective_interval
from traffictwin_service import RELEASE, openapi
from traffictwin_service.routes.common import Name, is_unchanged, read_object, service, validators
from traffictwin_service.schemas import MOST_SAMPLES, DrawQuery, StreamDrawQuery

router = APIRouter(prefix="/v1", tags=["synthetic"])

_YEAR_9999 = 253_370_764_800


@router.get("/streams/{name}/synthetic", responses=openapi.TRACE_REPLY, openapi_extra=openapi.MODEL_OPTIONS)
async def draw_from_stream(request: Request, name: Name, query: Annotated[StreamDrawQuery, Query()]) -> Response:
    """Synthetic traffic from one of the stream's models. For one seed, a shorter trace is a prefix of a longer one."""
    model = await service(request).answers.fitted(name, query.model, query.options, query.max_age)
    return _trace(request, model, query)


@router.post("/synthetic", responses=openapi.TRACE_REPLY, openapi_extra=openapi.MODEL_BODY)
async def draw_from_document(request: Request, query: Annotated[DrawQuery, Query()]) -> Response:
    """Synthetic traffic from a model document: one fetched earlier, or typed in."""
    return _trace(request, load_model(await read_object(request)), query)


def _trace(request: Request, model: Model, query: DrawQuery) -> Response:
    interval = effective_interval(model.source.kind, model.source.interval)
    n = _length(query, interval) or model.default_length
    start = model.source.start if query.start is None else _start(query.start)
    if start is not None and start + n * (interval or 0) > _YEAR_9999:
        raise BadInputError("The trace would run past the year 9999. Ask for fewer samples.")
    seed = secrets.randbits(48) if query.seed is None else query.seed
    headers = validators(f"{RELEASE} {model.model_dump_json()} {request.url.query} {seed}".encode())
    headers["Traffictwin-Seed"] = str(seed)
    if is_unchanged(request, headers):
        return Response(None, 304, headers)
    about = {"model": model.model, "seed": seed, "unit": model.source.unit}
    trace, writer = Trace(model.blocks(n, seed=seed, scale=query.scale), about, interval, start), WRITERS[query.format]
    return StreamingResponse(writer.write(trace), 200, headers, writer.media_type)


def _length(query: DrawQuery, interval: float | None) -> int | None:
    if query.duration is None:
        return query.n
    if query.n is not None:
        raise BadInputError("Give n or duration, not both.")
    if interval is None:
        raise BadInputError("These samples have no interval, so a duration says nothing of their number. Give n.")
    if query.duration > MOST_SAMPLES * interval:
        raise BadInputError(f"duration should be at most {MOST_SAMPLES * interval:g} s, or {MOST_SAMPLES} samples.")
    return max(1, math.ceil(round(query.duration / interval, 6)))


def _start(text: str) -> float:
    if COMPACT_DATE.fullmatch(text):
        raise BadInputError(f"start={text} could be a date or seconds. Write a date as yyyy-mm-dd.")
    try:
        start = parse_time(text)
    except ValueError as error:
        raise BadInputError(f"start: {error}. In a URL, write a zone's + as %2B.") from None
    if not 0 <= start <= 1e10:
        raise BadInputError("start should be from 1970 to 2286, in ISO 8601 or in seconds (not milliseconds).")
    return start
