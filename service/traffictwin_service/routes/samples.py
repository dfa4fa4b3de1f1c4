from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response

from traffictwin.formats.limits import Limits
from traffictwin_service import openapi
from traffictwin_service.limits import check_labels
from traffictwin_service.routes.bodies import received
from traffictwin_service.routes.common import Name, service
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
    config, given = service(request).config, request.query_params
    binary = request.headers.get("content-type", "").lower().startswith("application/octet-stream")
    limits = Limits(config.max_unpacked_bytes, config.max_chunk_rows, config.max_json_depth)
    check_labels(changes := query.settings(given), config)
    async with received(request, config.max_body_bytes) as body:
        upload = Upload(body, query.options(given), changes, binary, limits, idempotency_key)
        reply = await upload.store(service(request).ingestion, name)
    return Response(reply.model_dump_json(), media_type="application/json")
