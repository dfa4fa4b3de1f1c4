"""Turns every error into an RFC 9457 problem document."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis.exceptions import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from traffictwin.base.errors import (
    AmbiguousError,
    BadInputError,
    ConflictError,
    TooFewSamplesError,
    TooLargeError,
    explain,
)
from traffictwin_service.api import naming, otlp
from traffictwin_service.api.methods import allowed_methods
from traffictwin_service.api.schemas.common import Problem
from traffictwin_service.runtime.errors import (
    BusyError,
    DamagedStreamError,
    DiskFullError,
    PreconditionError,
    UnknownStreamError,
)
from traffictwin_service.store import outages

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[Exception], int] = {
    ClientDisconnect: 400,
    UnknownStreamError: 404,
    ConflictError: 409,
    TooFewSamplesError: 409,
    DamagedStreamError: 409,
    PreconditionError: 412,
    TooLargeError: 413,
    BadInputError: 422,
    BusyError: 503,
    DiskFullError: 503,
}


def install(app: FastAPI) -> None:
    for kind in (*_STATUSES, RequestValidationError, HTTPException, RedisError, Exception):
        app.add_exception_handler(kind, problem_for)


async def problem_for(request: Request, error: Exception) -> Response:
    return otlp.in_senders_terms(_problem_of(request, error), request.scope)


def _problem_of(request: Request, error: Exception) -> Response:
    if isinstance(error, TooFewSamplesError):
        return problem(409, str(error), needed=error.needed, samples=error.samples)
    if isinstance(error, AmbiguousError):
        return problem(422, str(error), parameter=error.parameter, choices=error.choices)
    if type(error) in _STATUSES:
        return problem(_STATUSES[type(error)], str(error))
    if isinstance(error, RequestValidationError):
        return problem(422, explain(_without_source(cause) for cause in error.errors()))
    if isinstance(error, HTTPException):
        detail = error.detail
        if error.status_code in (404, 405):
            detail = f"There is no route {request.method} {request.url.path[:250]}. The routes are listed at /docs."
        response = problem(error.status_code, detail)
        response.headers.update(error.headers or {})
        if error.status_code == 405:
            response.headers["Allow"] = allowed_methods(request)
        return response
    if isinstance(error, RedisError):
        return problem(503, outages.report(error))
    return problem(500, "The service met an error that it did not expect. Its log has the details.")


def _without_source(cause: dict[str, Any]) -> dict[str, Any]:
    if cause["loc"] == ("path", "name"):
        return {**cause, "loc": (), "msg": naming.RULE}
    return {**cause, "loc": cause["loc"][1:]}


def problem(status: int, detail: str, **more: Any) -> Response:
    # A detail may quote the request, and with it a lone surrogate that UTF-8 cannot carry.
    detail = detail.encode(errors="replace").decode()
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, **more)
    headers = {"Retry-After": "1"} if status == 503 else None
    return Response(document.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)
