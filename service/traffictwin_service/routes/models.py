from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from traffictwin.diagnostics import Diagnostics
from traffictwin.fitting import BEST, Ranking
from traffictwin.models.registry import MODELS
from traffictwin_service import openapi
from traffictwin_service.routes.common import Name, service, tagged
from traffictwin_service.schemas import FitQuery, ModelQuery, ReadQuery

router = APIRouter(prefix="/v1/streams", tags=["models"])

ModelName = Annotated[str, Path(json_schema_extra={"enum": [BEST, *MODELS]})]


@router.get("/{name}/models", response_model=Ranking)
async def rank_models(request: Request, name: Name, query: Annotated[ReadQuery, Query()]) -> Response:
    """Every model that applies to the stream, with its scores, and which is best."""
    return tagged(request, await service(request).answers.ranking(name, query.max_age))


@router.get("/{name}/models/{model}", response_model=openapi.ModelDocument, openapi_extra=openapi.MODEL_OPTIONS)
async def fit_model(request: Request, name: Name, model: ModelName, query: Annotated[FitQuery, Query()]) -> Response:
    """A fitted model, as a document that `POST /v1/synthetic` takes. 409 while samples are too few."""
    return tagged(request, await service(request).answers.model(name, model, query.options, query.max_age))


@router.get("/{name}/diagnostics", response_model=Diagnostics, openapi_extra=openapi.MODEL_OPTIONS)
async def diagnose_model(request: Request, name: Name, query: Annotated[ModelQuery, Query()]) -> Response:
    """Measured beside fitted: density, tail, autocorrelation and variance by time scale; and the EM's progress."""
    return tagged(request, await service(request).answers.diagnostics(name, query.model, query.options, query.max_age))
