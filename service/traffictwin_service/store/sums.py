"""What Redis has of sums, beyond what it has of any stream.

The set `traffictwin:sums` names them, and may name streams that no longer are. A sum's head has `followed`: its own
stamp and its members', as of when it was last brought up to date. Members do not know of their sums, so a write to one
costs nothing more, and no script needs two slots.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from traffictwin.base.values import Value
from traffictwin_service.api import naming
from traffictwin_service.store.connection import SUMS, Connection, key
from traffictwin_service.store.head import parse_settings
from traffictwin_service.store.inbox import Place
from traffictwin_service.store.scripting import Script

Stamp = tuple[str, int]
"""A stream's id and version."""
GONE: Stamp = ("", 0)
_FIELDS = ("id", "version", "settings", "delivered", "last_seen", "newest", "followed")


class Note(Value):
    """That a sum, with the first of these stamps, is up to date with its members, which have the others."""

    stamps: tuple[Stamp, ...] = ()
    fault: str | None = None


@dataclass(frozen=True)
class Head:
    stamp: Stamp = GONE
    members: tuple[str, ...] = ()
    """Empty unless it is a sum."""
    keep: int = 0
    place: Place | None = None
    last_seen: int | None = None
    newest: float | None = None
    followed: bytes = b""

    @property
    def note(self) -> Note:
        with suppress(ValidationError):
            return Note.model_validate_json(self.followed)
        return Note()


class SumStore:
    def __init__(self, redis: Connection) -> None:
        self._redis, self._followed = redis, Script(redis, "head", "followed")

    async def names(self) -> list[str]:
        found: Any = await self._redis.smembers(SUMS)
        return sorted(name.decode() for name in found)

    async def strike_off(self, name: str) -> None:
        await self._redis.srem(SUMS, name)
        if (await self.heads([name]))[name].members:  # created again meanwhile
            await self._redis.sadd(SUMS, name)

    async def heads(self, names: Collection[str]) -> dict[str, Head]:
        """In one exchange. That of a stream that is gone or damaged is empty."""
        valid = [name for name in names if re.fullmatch(naming.PATTERN, name)]
        commands = [("HMGET", key(name, "head"), *_FIELDS) for name in valid]
        replies = await self._redis.exchange(commands, raise_on_error=False) if commands else []
        heads = dict.fromkeys(names, Head())
        for name, reply in zip(valid, replies, strict=True):
            if isinstance(reply, list) and reply[0]:
                with suppress(ValueError, TypeError):
                    heads[name] = _head(name, reply)
        return heads

    async def take_note(self, name: str, note: Note, last_seen: int | None) -> None:
        await self._followed.on(name, ["head"], [note.stamps[0][0], note.model_dump_json(), last_seen or ""])


def _head(name: str, fields: list[bytes]) -> Head:
    stream_id, version, settings, delivered, last_seen, newest, followed = (field or b"" for field in fields)
    chosen, place = parse_settings(settings), Place.of(name, stream_id, delivered)
    stamp, times = (stream_id.decode(), int(version)), (int(last_seen or 0) or None, float(newest) if newest else None)
    return Head(stamp, tuple(chosen.sum or ()), chosen.keep, place, *times, followed)
