from fastapi import APIRouter, Request

from traffictwin_service.api.routes.common import service
from traffictwin_service.api.schemas.common import Health

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def liveness() -> Health:
    """The process is serving."""
    return Health()


@router.get("/readyz")
async def readiness(request: Request) -> Health:
    """Redis would store a write."""
    await service(request).readiness.require_writable()
    return Health()
