"""Keeps a full disk from losing an acknowledged write. It covers every route, so a new one cannot forget it."""

from redis.exceptions import RedisError
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from traffictwin_service.api.access import is_write
from traffictwin_service.api.problems import problem_for
from traffictwin_service.runtime.errors import DiskFullError


class SafeWrites:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not is_write(scope):
            return await self._app(scope, receive, send)
        readiness, refused = scope["state"]["service"].readiness, False

        async def refuse(error: Exception) -> None:
            nonlocal refused
            refused = True
            reply = await problem_for(Request(scope), error)
            await reply(scope, receive, send)

        async def send_if_stored(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] < 300:
                try:
                    await readiness.confirm_write()
                except RedisError as error:
                    await refuse(error)
            if not refused:
                await send(message)

        try:
            if scope["method"] != "DELETE":
                readiness.require_room()
        except DiskFullError as error:
            return await refuse(error)
        return await self._app(scope, receive, send_if_stored)
