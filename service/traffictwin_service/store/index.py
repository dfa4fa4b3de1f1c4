"""Walks the index of all streams."""

from collections.abc import Callable
from typing import Any

from traffictwin_service.store.connection import INDEX, Connection, key

_PAGE = 5000  # names


async def ids_of(redis: Connection, wanted: Callable[[str], bool]) -> dict[str, str]:
    """By name, of the `wanted` streams that have one."""
    ids, after = dict[str, str](), b"-"
    while True:
        page: Any = await redis.zrange(INDEX, after, "+", bylex=True, offset=0, num=_PAGE)
        if not page:
            return ids
        names, after = list(filter(wanted, map(bytes.decode, page))), b"(" + page[-1]
        replies = await redis.exchange([("HGET", key(name, "head"), "id") for name in names], raise_on_error=False)
        for name, reply in zip(names, replies, strict=True):
            if isinstance(reply, bytes):
                ids[name] = reply.decode(errors="replace")
