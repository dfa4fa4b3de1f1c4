from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import PlainTextResponse

from traffictwin_service.api.routes.common import service
from traffictwin_service.api.schemas.streams import MetricsQuery

router = APIRouter(tags=["health"])


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, query: Annotated[MetricsQuery, Query()]) -> PlainTextResponse:
    """For Prometheus: the service's own figures, and gauges of the streams as last measured. Starts no fit.

    `samples_total` counts what the replies said. A bad counter reading is rejected only later, and shows in its
    stream's own gauges and in the log.
    """
    text = await service(request).listing.scrape(query, service(request).readiness)
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")
