from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response

from traffictwin.formats.limits import Limits
from traffictwin_service import openapi
from traffictwin_service.routes.common import Name, read_body, service
from traffictwin_service.schemas.chunks import ChunkQuery, ChunkReply
from traffictwin_service.uploads import Upload

router = APIRouter(prefix="/v1/streams", tags=["samples"])


@router.post("/{name}/samples", response_model=ChunkReply, openapi_extra=openapi.CHUNK_BODY)
async def add_samples(
    request: Request,
    name: Name,
    query: Annotated[ChunkQuery, Query()],
    idempotency_key: Annotated[
        str | None, Header(min_length=1, max_length=255, description="A chunk sent again with its key counts once.")
    ] = None,
) -> Response:
    """Add a chunk or a file, creating the stream if need be. Bad samples are reported and the others kept."""
    parts, given = service(request), request.query_params
    upload = Upload(
        await read_body(request, parts.config.max_body_bytes),
        query.options(given),
        query.settings(given),
        request.headers.get("content-type", "").lower().startswith("application/octet-stream"),
        Limits(parts.config.max_unpacked_bytes, parts.config.max_chunk_rows, parts.config.max_json_depth),
        idempotency_key,
    )
    return Response((await upload.store(parts.ingestion, name)).model_dump_json(), media_type="application/json")
