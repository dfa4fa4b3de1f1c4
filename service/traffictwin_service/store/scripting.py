"""Runs the Lua scripts of `scripts/`."""

import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from redis.exceptions import NoScriptError, ResponseError

from traffictwin_service.runtime.errors import DamagedStreamError
from traffictwin_service.store.connection import Arguments, Connection, key


class Script:
    """The named files, joined. A server that lacks the script is sent it whole, so no other node need be up."""

    def __init__(self, redis: Connection, *names: str) -> None:
        self._redis = redis
        self._source = "\n".join((files(__package__) / "scripts" / f"{name}.lua").read_text() for name in names)
        self._digest = hashlib.sha1(self._source.encode(), usedforsecurity=False).hexdigest()

    async def run(self, keys: Sequence[str], arguments: Arguments = ()) -> Any:
        try:
            return await self._redis.execute_command("EVALSHA", self._digest, len(keys), *keys, *arguments)
        except NoScriptError:
            return await self._redis.execute_command("EVAL", self._source, len(keys), *keys, *arguments)

    async def on(self, name: str, parts: Sequence[str], arguments: Arguments = ()) -> Any:
        """Run on these keys of one stream."""
        try:
            return await self.run([key(name, part) for part in parts], arguments)
        except ResponseError as error:
            raise as_damage(name, error) from None

    async def on_each(self, parts: Sequence[str], arguments: dict[str, Arguments]) -> dict[str, Any]:
        """Run on many streams in one exchange. The reply of one that is damaged is a `DamagedStreamError`."""

        async def exchange(names: list[str], *script: str) -> dict[str, Any]:
            calls = [(*script, len(parts), *(key(name, part) for part in parts), *arguments[name]) for name in names]
            return dict(zip(names, await self._redis.exchange(calls, raise_on_error=False), strict=True))

        replies = await exchange(list(arguments), "EVALSHA", self._digest)
        if unrun := [name for name, reply in replies.items() if isinstance(reply, NoScriptError)]:
            replies |= await exchange(unrun, "EVAL", self._source)
        return {name: as_damage(name, r) if isinstance(r, ResponseError) else r for name, r in replies.items()}


def as_damage(name: str, error: ResponseError) -> DamagedStreamError:
    """Raises the error itself unless the fault lies in this stream's keys."""
    code, _, cause = str(error).partition(" ")
    if code == "WRONGTYPE":
        return DamagedStreamError.in_redis(name, "One of its keys has the wrong type.")
    if code == "DAMAGED":
        return DamagedStreamError.in_redis(name, cause)
    raise error
