from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from traffictwin import superpose
from traffictwin.analysis.comparison import Comparison
from traffictwin.analysis.diagnostics import Diagnostics
from traffictwin.base.errors import BadInputError, either
from traffictwin.models.base import Model
from traffictwin.models.registry import MODELS, models_with
from traffictwin.selection.fitting import BEST
from traffictwin_service.api import openapi
from traffictwin_service.api.limits import load_within_limits
from traffictwin_service.api.routes.bodies import read_object
from traffictwin_service.api.routes.common import Name, etag_response, service
from traffictwin_service.api.schemas.common import FitQuery, ModelQuery, NoQuery, ReadQuery
from traffictwin_service.api.schemas.questions import ComparisonQuery
from traffictwin_service.api.schemas.ranking import Ranking

router = APIRouter(prefix="/v1", tags=["models"])

ModelName = Annotated[str, Path(json_schema_extra={"enum": [BEST, *MODELS]})]


@router.get("/streams/{name}/models", response_model=Ranking)
async def rank_models(request: Request, name: Name, query: Annotated[ReadQuery, Query()]) -> Response:
    """Every model that applies to the stream, with its scores, and which is best."""
    ranking = Ranking.from_library_json(await service(request).answers.ranking(name, query.max_age))
    return etag_response(request, ranking.model_dump_json().encode())


@router.get("/streams/{name}/models/{model}", response_model=openapi.ModelDocument, openapi_extra=openapi.MODEL_OPTIONS)
async def fit_model(request: Request, name: Name, model: ModelName, query: Annotated[FitQuery, Query()]) -> Response:
    """A fitted model, as a document that `POST /v1/synthetic` takes. 409 while samples are too few."""
    return etag_response(request, await service(request).answers.model(name, model, query.options, query.max_age))


@router.get("/streams/{name}/diagnostics", response_model=Diagnostics, openapi_extra=openapi.MODEL_OPTIONS)
async def diagnose_model(request: Request, name: Name, query: Annotated[ModelQuery, Query()]) -> Response:
    """Measured beside fitted: density, tail, autocorrelation, variance by scale, cycles; and the EM's progress."""
    return etag_response(
        request, await service(request).answers.diagnostics(name, query.model, query.options, query.max_age)
    )


@router.get("/streams/{name}/comparison", response_model=Comparison, openapi_extra=openapi.MODEL_OPTIONS)
async def compare_models(request: Request, name: Name, query: Annotated[ComparisonQuery, Query()]) -> Response:
    """Mean, CV², third moment, median and tail quantiles: measured beside each model, with relative errors."""
    return etag_response(
        request, await service(request).answers.comparison(name, query.model, query.options, query.max_age)
    )


@router.post("/superposition", response_model=openapi.SummedDocument, openapi_extra=openapi.SUPERPOSITION_BODY)
async def superpose_models(request: Request, _: Annotated[NoQuery, Query()]) -> Model:
    """The sum of independent sources, as one model document."""
    body = await read_object(request)
    if body.keys() != {"models"} or not isinstance(body["models"], list):
        names = either(models_with("superposition"))
        raise BadInputError(f'The body should be {{"models": [...]}}, with a document of {names} for each source.')
    sources = (load_within_limits(document, service(request).config) for document in body["models"])
    return await service(request).workload.compute(superpose, sources)
