"""What the routes share: the parts of the service, request bodies, and replies with an ETag."""

import hashlib
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import HTTPException, Path, Request, Response
from pydantic_core import from_json

from traffictwin.errors import BadInputError
from traffictwin_service.answers import Answers
from traffictwin_service.batches import Batches
from traffictwin_service.config import Config
from traffictwin_service.ingestion import Ingestion
from traffictwin_service.polling import Polling
from traffictwin_service.store.streams import StreamStore

Name = Annotated[str, Path(pattern=r"^[A-Za-z0-9_.:-]{1,200}$", examples=["uplink"])]

_LARGEST_DOCUMENT = 2**20


@dataclass(frozen=True)
class Service:
    config: Config
    store: StreamStore
    ingestion: Ingestion
    batches: Batches
    answers: Answers
    polling: Polling


def service(request: Request) -> Service:
    found: Service = request.state.service
    return found


async def read_body(request: Request, limit: int) -> bytes:
    """Stops reading as soon as the body is known to be too large."""
    pieces, size = [], 0
    if int(request.headers.get("content-length", 0)) <= limit:
        async for piece in request.stream():
            pieces.append(piece)
            size += len(piece)
            if size > limit:
                break
        else:
            return b"".join(pieces)
    raise HTTPException(413, f"The body is larger than the {limit} bytes that this route takes at a time.")


async def read_object(request: Request) -> dict[str, Any]:
    """A JSON object whatever the Content-Type, since `curl -d` labels it a form. No body is an empty object."""
    body = await read_body(request, _LARGEST_DOCUMENT)
    try:
        document = from_json(body.removeprefix(b"\xef\xbb\xbf").strip() or b"{}")
    except ValueError as error:
        raise BadInputError(f"The body is not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise BadInputError("The body should be a JSON object.")
    return document


async def put_reply(request: Request, name: str, created: bool) -> Response:
    summary = await service(request).answers.summary(name)
    return Response(summary, 201 if created else 200, media_type="application/json")


def validators(content: bytes) -> dict[str, str]:
    return {"ETag": f'"{hashlib.blake2b(content, digest_size=12).hexdigest()}"', "Cache-Control": "no-cache"}


def is_unchanged(request: Request, headers: dict[str, str]) -> bool:
    known = request.headers.get("if-none-match", "")
    return request.method == "GET" and (known == "*" or headers["ETag"] in known)


def tagged(request: Request, body: bytes, media_type: str = "application/json") -> Response:
    headers = validators(body)
    return Response(None, 304, headers) if is_unchanged(request, headers) else Response(body, 200, headers, media_type)
