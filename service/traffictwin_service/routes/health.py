from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse

from traffictwin_service.routes.common import service
from traffictwin_service.schemas import Health

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def liveness() -> Health:
    """The process is serving."""
    return Health()


@router.get("/readyz")
async def readiness(request: Request) -> Health:
    """Redis answers a ping."""
    await service(request).store.redis.ping()
    return Health()


@router.get("/", include_in_schema=False)
async def home() -> RedirectResponse:
    return RedirectResponse("docs")
