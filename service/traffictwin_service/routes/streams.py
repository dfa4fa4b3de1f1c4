from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from traffictwin.settings import Settings
from traffictwin_service import openapi
from traffictwin_service.routes.common import Name, put_reply, read_object, service, tagged
from traffictwin_service.schemas.common import NoQuery, ReadQuery, parse_labels
from traffictwin_service.schemas.streams import ListQuery, StreamPage, StreamRow, StreamSummary

router = APIRouter(prefix="/v1/streams", tags=["streams"])


@router.get("", response_model=StreamPage)
async def list_streams(request: Request, query: Annotated[ListQuery, Query()]) -> Response:
    """Streams in name order, a page at a time."""
    found = await service(request).store.page(query.prefix, parse_labels(query.label), query.after, query.limit + 1)
    rows = [
        StreamRow(
            name=s.name, kind=s.settings.kind, unit=s.settings.unit, labels=s.settings.labels, last_seen=s.last_seen
        )
        for s in found[: query.limit]
    ]
    page = StreamPage(streams=rows, next=rows[-1].name if len(found) > query.limit else None)
    return tagged(request, page.model_dump_json().encode())


@router.put(
    "/{name}",
    response_model=StreamSummary,
    responses={201: {"model": StreamSummary, "description": "Created"}},
    openapi_extra=openapi.SETTINGS_BODY,
)
async def configure_stream(request: Request, name: Name, _: Annotated[NoQuery, Query()]) -> Response:
    """Create a stream, or change the settings given. Once it has samples, few can change."""
    changes = await read_object(request)
    Settings.parse(changes)
    created = await service(request).ingestion.configure(name, changes)
    return await put_reply(request, name, created)


@router.get("/{name}", response_model=StreamSummary)
async def describe_stream(request: Request, name: Name, query: Annotated[ReadQuery, Query()]) -> Response:
    """What has been measured, with every acknowledged chunk counted."""
    return tagged(request, await service(request).answers.summary(name, query.max_age))


@router.delete("/{name}", status_code=204)
async def delete_stream(request: Request, name: Name, _: Annotated[NoQuery, Query()]) -> None:
    """Forget a stream and all that it has learnt."""
    await service(request).store.delete(name)
