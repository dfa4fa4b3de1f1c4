from typing import Annotated

from fastapi import APIRouter, Header, Request, Response

from traffictwin.readers.limits import Limits
from traffictwin_service.api import openapi
from traffictwin_service.api.limits import check_labels
from traffictwin_service.api.routes.bodies import buffered_body
from traffictwin_service.api.routes.common import Name, service
from traffictwin_service.api.schemas.chunks import ChunkReply, parse_chunk_query
from traffictwin_service.ingest.uploads import Upload

router = APIRouter(prefix="/v1/streams", tags=["samples"])


@router.post("/{name}/samples", response_model=ChunkReply, openapi_extra=openapi.CHUNK_BODY | openapi.CHUNK_QUERY)
async def add_samples(
    request: Request,
    name: Name,
    idempotency_key: Annotated[
        str | None, Header(min_length=1, max_length=255, description="A chunk sent again with its key counts once.")
    ] = None,
) -> Response:
    """Add a chunk or a file, creating the stream if need be. Bad samples are reported and the others kept."""
    config, query = service(request).config, parse_chunk_query(request.scope["query_string"])
    binary = request.headers.get("content-type", "").lower().startswith("application/octet-stream")
    limits = Limits(config.max_unpacked_bytes, config.max_chunk_rows, config.max_json_depth)
    check_labels(query.settings, config)
    async with buffered_body(request, config.max_body_bytes) as body:
        upload = Upload(body, query.file_options, dict(query.settings), binary, limits, idempotency_key)
        reply = await upload.store(service(request).ingestion, name)
    return Response(reply.model_dump_json(), media_type="application/json")
