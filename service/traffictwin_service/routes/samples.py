from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from traffictwin.formats.columns import ColumnNames
from traffictwin.formats.reading import Reading, read_chunk
from traffictwin_service import openapi
from traffictwin_service.routes.common import Name, read_body, service
from traffictwin_service.schemas.chunks import ChunkQuery, ChunkReply

router = APIRouter(prefix="/v1/streams", tags=["samples"])

_READ_IN_PLACE = 4096  # bytes; less than this is parsed sooner than it could be handed to a thread


@router.post("/{name}/samples", response_model=ChunkReply, openapi_extra=openapi.CHUNK_BODY)
async def add_samples(
    request: Request,
    name: Name,
    query: Annotated[ChunkQuery, Query()],
    idempotency_key: Annotated[
        str | None, Header(min_length=1, max_length=255, description="A chunk sent again with its key counts once.")
    ] = None,
) -> Response:
    """Add one chunk, creating the stream if need be. Bad samples are reported and the others kept."""
    body = await read_body(request, service(request).config.max_body_bytes)
    binary = request.headers.get("content-type", "").lower().startswith("application/octet-stream")
    columns = ColumnNames.model_construct(**{role: getattr(query, role) for role in ColumnNames.model_fields})

    async def read(arrivals: bool) -> Reading:
        job = partial(read_chunk, body, columns, binary=binary, arrivals=arrivals)
        return job() if len(body) < _READ_IN_PLACE else await run_in_threadpool(job)

    reply = await service(request).ingestion.add(name, read, query.settings(request.query_params), idempotency_key)
    return Response(reply.model_dump_json(), media_type="application/json")
