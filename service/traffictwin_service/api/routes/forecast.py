from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from traffictwin.analysis.forecasting.forecast import Forecast
from traffictwin_service.api.routes.common import Name, etag_response, service
from traffictwin_service.api.schemas.forecast import ForecastQuery

router = APIRouter(prefix="/v1/streams", tags=["capacity"])


@router.get("/{name}/forecast", response_model=Forecast)
async def find_forecast(request: Request, name: Name, query: Annotated[ForecastQuery, Query()]) -> Response:
    """The 95th percentile and mean of a coming period, with a range, and the date on which the link runs out."""
    return etag_response(request, await service(request).answers.forecast(name, query.arguments(), query.max_age))
