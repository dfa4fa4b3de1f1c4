from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response

from traffictwin.readers.limits import Limits
from traffictwin.stream.kept.period import Period
from traffictwin_service.api import openapi
from traffictwin_service.api.conditions import guard_of
from traffictwin_service.api.limits import check_settings
from traffictwin_service.api.routes.bodies import buffered_body
from traffictwin_service.api.routes.common import Name, etag_response, service
from traffictwin_service.api.schemas.chunks import ChunkReply, parse_chunk_query
from traffictwin_service.api.schemas.periods import PeriodQuery, Removal, RemovalQuery
from traffictwin_service.api.schemas.times import query_time
from traffictwin_service.ingest.ingestion import Delivery
from traffictwin_service.ingest.uploads import Upload

router = APIRouter(prefix="/v1/streams", tags=["samples"])
_TOO_LARGE = " Compress it with gzip, or use `traffictwin send`, which takes a file of any size."


@router.post("/{name}/samples", response_model=ChunkReply, openapi_extra=openapi.CHUNK_BODY | openapi.CHUNK_QUERY)
async def add_samples(
    request: Request,
    name: Name,
    idempotency_key: Annotated[
        str | None, Header(min_length=1, max_length=255, description="A chunk sent again with its key counts once.")
    ] = None,
) -> Response:
    """Add a chunk or a file, creating the stream if need be. Bad samples are reported and the others kept.

    A value is rejected if it is negative, infinite or above 1e30, and counts as zero under 1e-30. A time is rejected
    before 1970 or over a day ahead. A rate's sample without a time follows one interval after the one before. A chunk
    of records may span 2^24 intervals. A chunk with no good row is refused, as is a known `Idempotency-Key` with other
    samples.
    """
    config, query = service(request).config, parse_chunk_query(request.scope["query_string"])
    binary = request.headers.get("content-type", "").lower().startswith("application/octet-stream")
    limits = Limits(config.max_unpacked_bytes, config.max_chunk_rows, config.max_json_depth)
    check_settings(query.settings, config)
    async with buffered_body(request, config.max_body_bytes, cure=_TOO_LARGE) as body:
        upload = Upload(
            body, query.file_options, dict(query.settings), binary, limits, Delivery(idempotency_key, query.backfill)
        )
        reply = await upload.store(service(request).ingestion, name)
    return Response(reply.model_dump_json(), media_type="application/json")


@router.get("/{name}/samples", response_model=Period)
async def read_samples(request: Request, name: Name, query: Annotated[PeriodQuery, Query()]) -> Response:
    """Read back a period of a rate stream from its kept samples, with its exact mean, maximum and 95th percentile.

    A counter's increase has the time at which its interval ends. Of records, each interval's sum is kept.
    """
    start, end = (query_time(edge, text) if text else None for edge, text in (("from", query.start), ("to", query.end)))
    return etag_response(request, await service(request).answers.period(name, start, end, query.points, query.raw))


@router.delete("/{name}/samples")
async def remove_samples(request: Request, name: Name, query: Annotated[RemovalQuery, Query()]) -> Removal:
    """Unlearn a period, such as a glitch, a flood or a test. The stream is then as if it had never been sent.

    Of a counter it removes the readings, so the interval after the last of them is missing too.
    """
    start, end = query_time("from", query.start), query_time("to", query.end)
    guard = guard_of(request, lambda stored: service(request).answers.period_of(stored, start, end))
    removed = await service(request).repairs.remove(name, start, end, guard)
    await service(request).sums.follow_sums_of(name)  # before the hole is filled, perhaps beyond their reach
    return Removal(removed=removed)
