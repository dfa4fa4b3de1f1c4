from typing import Annotated, cast

from fastapi import APIRouter, Query, Request, Response

from traffictwin.base.errors import ConflictError, either
from traffictwin.models.arrivals.counting import CountDistribution, KnowsCounts
from traffictwin.models.base import Model
from traffictwin.models.registry import models_with
from traffictwin.readers.parsing.times import parse_start
from traffictwin_service.api import openapi
from traffictwin_service.api.routes.bodies import read_model
from traffictwin_service.api.routes.common import Name, etag_response, service
from traffictwin_service.api.schemas.questions import CountsQuery, StreamCountsQuery

router = APIRouter(prefix="/v1", tags=["arrivals"])


@router.get("/streams/{name}/counts", response_model=CountDistribution, openapi_extra=openapi.MODEL_OPTIONS)
async def counts_from_stream(request: Request, name: Name, query: Annotated[StreamCountsQuery, Query()]) -> Response:
    """The distribution of the number of arrivals in an interval, by one of the stream's models."""
    model = await service(request).answers.fitted(name, query.model, query.options, query.max_age)
    return etag_response(request, (await _counts(request, model, query)).model_dump_json().encode())


@router.post("/counts", openapi_extra=openapi.COUNTS_BODY)
async def counts_from_document(request: Request, query: Annotated[CountsQuery, Query()]) -> CountDistribution:
    """The distribution of the number of arrivals in an interval, by a model document."""
    return await _counts(request, await read_model(request), query)


async def _counts(request: Request, model: Model, query: CountsQuery) -> CountDistribution:
    if model.model not in (able := models_with("counts")):
        raise ConflictError(f"The distribution of counts is not known for {model.model}. Use {either(able)}.")
    start = None if query.start is None else parse_start(query.start)
    return await service(request).workload.compute(
        cast(KnowsCounts, model).count_distribution, query.seconds, start=start
    )
