"""ETags, and the If-Match and If-None-Match of RFC 9110."""

import hashlib
import re
from collections.abc import Awaitable, Callable

from fastapi import Request

from traffictwin_service.ingest.guarded import Guard
from traffictwin_service.runtime.errors import PreconditionError
from traffictwin_service.store.stored import Stored

_TAG = re.compile(r'(?:W/)?"[^"]*"|[^,\s]+')


def etag(content: bytes) -> str:
    return f'"{hashlib.blake2b(content, digest_size=12).hexdigest()}"'


def require_match(request: Request, current: str | None) -> None:
    """`current` is the ETag, or None if there is no stream. A weak tag never matches."""
    if "if-match" in request.headers and not (current and _tags(request, "if-match") & {"*", current}):
        cause = "this is not the ETag that a GET of the same URL gives now" if current else "there is no such stream"
        raise PreconditionError(f"If-Match does not hold: {cause}. Nothing was changed.")


def is_known(request: Request, current: str) -> bool:
    return bool(_tags(request, "if-none-match") & {"*", current, f"W/{current}"})


def guard_of(request: Request, represent: Callable[[Stored], Awaitable[bytes]]) -> Guard | None:
    """For a write with conditions. `represent` gives the body that a GET of its URL would have."""
    if "if-match" not in request.headers and "if-none-match" not in request.headers:
        return None
    names_tags = bool((_tags(request, "if-match") | _tags(request, "if-none-match")) - {"*"})

    async def guard(stored: Stored | None) -> None:
        current = None if stored is None else etag(await represent(stored)) if names_tags else "*"
        require_match(request, current)
        if current and is_known(request, current):
            cause = "the stream has this ETag" if names_tags else "the stream exists"
            raise PreconditionError(f"If-None-Match does not hold: {cause}. Nothing was changed.")

    return guard


def _tags(request: Request, header: str) -> set[str]:
    return set(_TAG.findall(",".join(request.headers.getlist(header))))
