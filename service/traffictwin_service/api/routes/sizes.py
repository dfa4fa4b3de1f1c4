from typing import Annotated, cast

from fastapi import APIRouter, Query, Request, Response

from traffictwin.analysis.queueing import Load, Queue, mg1
from traffictwin.models.tails.phases import Phased
from traffictwin_service.api import openapi
from traffictwin_service.api.routes.bodies import read_model
from traffictwin_service.api.routes.common import Name, etag_response, service
from traffictwin_service.api.schemas.questions import Classes, ClassesQuery, QueueQuery

router = APIRouter(prefix="/v1", tags=["sizes and durations"])


@router.get("/streams/{name}/queue", response_model=Queue, openapi_extra=openapi.MODEL_OPTIONS)
async def queue_from_stream(request: Request, name: Name, query: Annotated[QueueQuery, Query()]) -> Response:
    """The M/G/1 queue: Poisson arrivals, and service times that follow one of the stream's models."""
    model = await service(request).answers.fitted(name, query.model, query.options, query.max_age)
    queue = await service(request).workload.compute(mg1, model, query.utilisation, speed=query.speed)
    return etag_response(request, queue.model_dump_json().encode())


@router.post("/queue", openapi_extra=openapi.QUEUE_BODY)
async def queue_from_document(request: Request, query: Annotated[Load, Query()]) -> Queue:
    """The M/G/1 queue whose service times follow a model document."""
    return await service(request).workload.compute(mg1, await read_model(request), query.utilisation, speed=query.speed)


@router.get("/streams/{name}/classes", response_model=Classes, openapi_extra=openapi.MODEL_OPTIONS)
async def classify_sizes(request: Request, name: Name, query: Annotated[ClassesQuery, Query()]) -> Response:
    """The chance that an object of a given size belongs to each phase."""
    model = cast(Phased, await service(request).answers.fitted(name, query.model, query.options, query.max_age))
    classes = Classes(
        sizes=query.size,
        weights=list(model.parameters.weights),
        means=[1 / rate for rate in model.parameters.rates],
        probabilities=model.class_probabilities(query.size).tolist(),
    )
    return etag_response(request, classes.model_dump_json().encode())
