"""Reading a request's body, within the limits."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from fastapi import HTTPException, Request
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from traffictwin.base.errors import BadInputError
from traffictwin.models.base import Model
from traffictwin.readers.bodies import is_plain_float64
from traffictwin.readers.limits import Limits
from traffictwin.readers.signatures import container
from traffictwin_service.api.limits import load_within_limits
from traffictwin_service.api.routes.common import service

_SMALL_BODY = 2**18  # bytes; a body up to this size waits for no other
# A packed body reserves this many times its size, since its unpacked size is not yet known.
_UNPACKED_RATIO = {"": 1, "gzip": 256, "snappy": 8}
_HIGHEST_RATIO = 2**16  # zstd, xz and the others pack far more than gzip can
# Memory goes by rows, and two bytes of text can be one. At this ratio the default room holds ten million of them.
_TEXT_RATIO = 5
_READ_TIMEOUT = 60.0  # seconds


@asynccontextmanager
async def buffered_body(request: Request, limit: int, packing: str = "", cure: str = "") -> AsyncIterator[bytearray]:
    """The body, with room held for working on it. Reading stops as soon as it is known to be too large."""
    declared, workload = int(request.headers.get("content-length", 0)), service(request).workload
    body, held = bytearray(), 0  # writable, so that floats in it can be learnt from where they lie
    async with AsyncExitStack() as room:
        while max(declared, len(body)) <= limit:
            try:
                async with asyncio.timeout(_READ_TIMEOUT):
                    message = await request.receive()  # through `request.stream()`, a large chunk takes 2% longer
            except TimeoutError:
                raise HTTPException(408, f"No more of the body came for {_READ_TIMEOUT:g} s.") from None
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            body += message.pop("body", b"")
            size, more = len(body), message.get("more_body", False)
            growth = _UNPACKED_RATIO.get(container(body[:32]) or packing, _HIGHEST_RATIO)
            if not held and max(declared, size) * growth > _SMALL_BODY:
                if growth == 1 and not is_plain_float64(body):
                    growth = _TEXT_RATIO
                held = min((declared or (limit if more else size)) * growth, limit)
                await room.enter_async_context(workload.upload(held))
            if size <= limit and not more:
                yield body
                return
    raise HTTPException(413, f"The body is larger than the {limit} bytes that this route takes at a time.{cure}")


async def read_body(request: Request, limit: int) -> bytes:
    """Of a route whose limit is small."""
    async with buffered_body(request, limit) as body:
        return bytes(body)


async def read_object(request: Request) -> dict[str, Any]:
    """A JSON object whatever the Content-Type, since `curl -d` labels it a form. No body is an empty object."""
    config = service(request).config
    body = await read_body(request, config.max_document_bytes)
    try:
        document = from_json(body.removeprefix(b"\xef\xbb\xbf").strip() or b"{}")
    except ValueError as error:
        raise BadInputError(f"The body is not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise BadInputError("The body should be a JSON object.")
    Limits(depth=config.max_json_depth).check_depth(document)
    return document


async def read_model(request: Request) -> Model:
    document = await read_object(request)
    return await service(request).workload.compute(load_within_limits, document, service(request).config)
