from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from traffictwin.models.matrices import MarkovianArrivals, PhaseType
from traffictwin_service.api import openapi
from traffictwin_service.api.routes.bodies import read_model
from traffictwin_service.api.routes.common import Name, etag_response, service
from traffictwin_service.api.schemas.common import NoQuery
from traffictwin_service.api.schemas.matrices import MatricesQuery

router = APIRouter(prefix="/v1", tags=["models"])


@router.get(
    "/streams/{name}/matrices", response_model=MarkovianArrivals | PhaseType, openapi_extra=openapi.MODEL_OPTIONS
)
async def matrices_from_stream(request: Request, name: Name, query: Annotated[MatricesQuery, Query()]) -> Response:
    """One of the stream's models as queueing tools take it: D0 and D1 of an MMPP, or alpha and T of phases."""
    chosen = query.chosen(await service(request).store.settings(name))
    model = await service(request).answers.fitted(name, chosen, query.options, query.max_age)
    return etag_response(request, (await service(request).workload.compute(model.matrices)).model_dump_json().encode())


@router.post("/matrices", openapi_extra=openapi.MATRICES_BODY)
async def matrices_from_document(request: Request, _: Annotated[NoQuery, Query()]) -> MarkovianArrivals | PhaseType:
    """A model document as queueing tools take it: D0 and D1 of an MMPP, or alpha and T of phases."""
    return await service(request).workload.compute((await read_model(request)).matrices)
