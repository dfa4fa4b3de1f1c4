from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import TypeAdapter

from traffictwin.stream.settings import Settings
from traffictwin_service.api import openapi
from traffictwin_service.api.conditions import guard_of
from traffictwin_service.api.limits import check_settings
from traffictwin_service.api.routes.bodies import read_object
from traffictwin_service.api.routes.common import Name, etag_response, service, summary_response
from traffictwin_service.api.schemas.common import NoQuery, ReadQuery
from traffictwin_service.api.schemas.history import HistoryQuery, HistoryRow
from traffictwin_service.api.schemas.streams import ListQuery, StreamPage, StreamSummary
from traffictwin_service.ingest import guarded

router = APIRouter(prefix="/v1/streams", tags=["streams"])

_HISTORY = TypeAdapter(list[HistoryRow])


@router.get("", response_model=StreamPage, responses=openapi.LIST_REPLY)
async def list_streams(request: Request, query: Annotated[ListQuery, Query()]) -> Response:
    """Streams with their figures as last measured: a page at a time, or as CSV.

    Pass `next` as `after` with the same `sort`. A stream that is measured again between two pages can move to one that
    was passed, or appear twice. Each sorted page reads a field of every stream, so fetch a whole fleet as CSV or by
    name. `recent_p95` sorts as a number, whatever the unit. CSV has no `sparkline`, and puts `'` before text that a
    spreadsheet would run.
    """
    if query.format == "csv":
        table = await service(request).listing.table(query, limited="limit" in request.query_params)
        reply = etag_response(request, table, "text/csv")
        reply.headers["Content-Disposition"] = 'attachment; filename="streams.csv"'
        return reply
    page = await service(request).listing.page(query)
    return etag_response(request, page.model_dump_json().encode())


@router.put(
    "/{name}",
    response_model=StreamSummary,
    responses={201: {"model": StreamSummary, "description": "Created"}},
    openapi_extra=openapi.SETTINGS_BODY,
)
async def configure_stream(request: Request, name: Name, _: Annotated[NoQuery, Query()]) -> Response:
    """Create a stream, or change the settings given.

    While a rate stream's whole history is kept, a new `reading`, `interval` or `half_life` applies to all of it.

    New `labels` replace all the old ones. A larger `keep` brings no samples back, and 0 drops those that are kept. A
    `half_life` can be taken away only while the whole history is kept.

    A sum with another `sum`, `unit`, `reading` or `interval` is worked out anew, which is refused if it has learnt
    traffic that its members no longer keep. It also begins afresh if a member's values change throughout. Sums may be
    nested 4 deep. Of a sum that has stopped, only the summary, history, state and snapshot can be read.
    """
    changes = await read_object(request)
    Settings.parse(changes)
    check_settings(changes, service(request).config)
    guard = guard_of(request, service(request).answers.summary_of)
    if (created := await service(request).sums.configure(name, changes, guard)) is None:
        created = await service(request).repairs.configure(name, changes, relearn=True, guard=guard)
    return await summary_response(request, name, created)


@router.get("/{name}", response_model=StreamSummary)
async def describe_stream(request: Request, name: Name, query: Annotated[ReadQuery, Query()]) -> Response:
    """What has been measured, with every acknowledged chunk counted."""
    return etag_response(request, await service(request).answers.summary(name, query.max_age))


@router.get("/{name}/history", response_model=list[HistoryRow])
async def stream_history(request: Request, name: Name, query: Annotated[HistoryQuery, Query()]) -> Response:
    """The stream's figures over time, oldest first. Older rows span longer.

    No merged row spans over about 7% of its age. A repair adds a row, in which `count` may fall. Deleting or restoring
    the stream erases its history. `recent_mean` is also null for arrivals with a half-life, and where rounding could
    make it wrong by over 0.1%.
    """
    rows = await service(request).listing.history(name, query.time_range())
    return etag_response(request, _HISTORY.dump_json(rows, by_alias=True))


@router.delete("/{name}", status_code=204)
async def delete_stream(request: Request, name: Name, _: Annotated[NoQuery, Query()]) -> None:
    """Forget a stream and all that it has learnt."""
    await service(request).sums.follow_sums_of(name)
    await guarded.delete(service(request).store, name, guard_of(request, service(request).answers.summary_of))
