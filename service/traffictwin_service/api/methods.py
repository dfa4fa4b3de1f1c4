"""HEAD for every route that has GET, and the methods that a path allows."""

from fastapi import Request
from starlette.routing import Match
from starlette.types import ASGIApp, Receive, Scope, Send

_HEAD = "traffictwin.head"


class HeadAsGet:
    """The routes see a GET. The server still knows the request as a HEAD, and leaves the body out."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)
        as_get = {**scope, "method": "GET", _HEAD: True}
        try:
            return await self._app(as_get, receive, send)
        finally:
            scope["route"] = as_get.get("route")  # for the metrics


def is_head(request: Request) -> bool:
    return _HEAD in request.scope


def allowed_methods(request: Request) -> str:
    """For `Allow`. Each method of a path is a route of its own, and Starlette names only the first."""

    def is_routed(method: str) -> bool:
        scope = {"type": "http", "method": method, "headers": []}
        scope |= {part: request.scope.get(part, "") for part in ("path", "root_path")}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    return ", ".join(filter(is_routed, ("GET", "POST", "PUT", "DELETE"))).replace("GET", "GET, HEAD")
