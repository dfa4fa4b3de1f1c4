"""Runs the Lua scripts of `scripts/`."""

import hashlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any, TypeVar

from redis.exceptions import NoScriptError, ResponseError

from traffictwin_service.runtime.errors import DamagedStreamError
from traffictwin_service.store.connection import Arguments, Connection, key

Label = TypeVar("Label")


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

    async def run_each(
        self, calls: Mapping[Label, tuple[Sequence[str], Arguments]], *, raise_on_error: bool = False
    ) -> dict[Label, Any]:
        """Run with each of these keys and arguments, in one exchange. A reply may be a `ResponseError`."""

        async def exchange(labels: list[Label], *script: str) -> dict[Label, Any]:
            commands = [(*script, len(keys), *keys, *arguments) for keys, arguments in map(calls.__getitem__, labels)]
            return dict(zip(labels, await self._redis.exchange(commands, raise_on_error=False), strict=True))

        replies = await exchange(list(calls), "EVALSHA", self._digest)
        if unrun := [label for label, reply in replies.items() if isinstance(reply, NoScriptError)]:
            replies |= await exchange(unrun, "EVAL", self._source)
        for reply in replies.values() if raise_on_error else ():
            if isinstance(reply, ResponseError):
                raise reply
        return replies

    async def on_each(self, parts: Sequence[str], arguments: Mapping[str, Arguments]) -> dict[str, Any]:
        """Run on many streams in one exchange. The reply of one that is damaged is a `DamagedStreamError`."""
        replies = await self.run_each(
            {name: ([key(name, part) for part in parts], own) for name, own in arguments.items()}
        )
        return {name: as_damage(name, r) if isinstance(r, ResponseError) else r for name, r in replies.items()}


def as_damage(name: str, error: ResponseError) -> DamagedStreamError:
    """Raises the error itself unless the fault lies in this stream's keys."""
    code, _, cause = str(error).partition(" ")
    if code == "WRONGTYPE":
        return DamagedStreamError.in_redis(name, "One of its keys has the wrong type.")
    if code == "DAMAGED":
        return DamagedStreamError.in_redis(name, cause)
    raise error
