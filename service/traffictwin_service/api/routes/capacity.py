from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from traffictwin.analysis.capacity import Capacity, CapacityCurve, CurveTarget, Link, Loss, Question, Target
from traffictwin.analysis.servers import Servers, WaitTarget
from traffictwin_service.api import openapi
from traffictwin_service.api.routes.common import Name, etag_response, service
from traffictwin_service.api.schemas.questions import CapacityQuery, CurveQuery, LossQuery, ServersQuery

router = APIRouter(prefix="/v1/streams", tags=["capacity"])


@router.get("/{name}/capacity", response_model=Capacity, openapi_extra=openapi.MODEL_OPTIONS)
async def find_capacity(request: Request, name: Name, query: Annotated[CapacityQuery, Query()]) -> Response:
    """The least rate at which a buffer of `delay` seconds loses at most `loss`, with its range."""
    target = Target(delay=query.delay, loss=query.loss, scale=query.scale)
    return await _sized(request, name, query, target)


@router.get("/{name}/capacity/curve", response_model=CapacityCurve, openapi_extra=openapi.MODEL_OPTIONS)
async def find_capacity_curve(request: Request, name: Name, query: Annotated[CurveQuery, Query()]) -> Response:
    """The capacity for each of up to ten buffers, from a tenth of the interval to a hundredth of the history."""
    target = CurveTarget(loss=query.loss, scale=query.scale)
    return await _sized(request, name, query, target)


@router.get("/{name}/loss", response_model=Loss, openapi_extra=openapi.MODEL_OPTIONS)
async def find_loss(request: Request, name: Name, query: Annotated[LossQuery, Query()]) -> Response:
    """The loss and the quantiles of the delay at a given capacity."""
    link = Link(capacity=query.capacity, delay=query.delay, scale=query.scale)
    return await _sized(request, name, query, link)


@router.get("/{name}/servers", response_model=Servers, openapi_extra=openapi.MODEL_OPTIONS)
async def count_servers(request: Request, name: Name, query: Annotated[ServersQuery, Query()]) -> Response:
    """The fewest servers at which a `quantile` of the stream's requests wait at most `wait` seconds, with a range."""
    wanted = WaitTarget(speed=query.speed, wait=query.wait, quantile=query.quantile, scale=query.scale)
    answer = await service(request).answers.servers(name, query.model, query.options, wanted, query.max_age)
    return etag_response(request, answer)


async def _sized(
    request: Request, name: str, query: CapacityQuery | CurveQuery | LossQuery, asked: Question
) -> Response:
    answers = service(request).answers
    return etag_response(
        request, await answers.sizing(name, query.model, query.options, asked, query.when(), query.max_age)
    )
