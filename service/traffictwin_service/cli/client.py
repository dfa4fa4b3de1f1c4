"""The HTTP API, as the commands use it."""

import os
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import httpx
from tqdm import tqdm

from traffictwin_service.api import naming
from traffictwin_service.cli.flags import as_flags
from traffictwin_service.runtime.errors import CommandError

_WORTH_RETRYING = (408, 429, 502, 503, 504)
_Answer = TypeVar("_Answer")


class UnavailableError(CommandError):
    """The same request may succeed later."""


class BeforeKeptError(CommandError):
    """A backfill reaches further back than the stream's kept samples."""


class Client:
    def __init__(self, url: str, timeout: float, *, reading: bool = False) -> None:
        """For `reading` alone, the read token will do."""
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise CommandError(f"--url cannot be used: {error}.") from None
        if address.scheme not in ("http", "https") or not address.host:
            raise CommandError("--url should be like http://127.0.0.1:8000.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        local = address.host in ("localhost", "127.0.0.1", "::1")  # which a proxy could not reach
        self._http = httpx.Client(base_url=address, timeout=httpx.Timeout(timeout, connect=5), trust_env=not local)
        # Never a flag, which other users of the machine could read.
        tokens = ["TRAFFICTWIN_WRITE_TOKEN", *["TRAFFICTWIN_READ_TOKEN"] * reading]
        self._needs = f"{'a' if reading else 'its write'} token. Set {' or '.join(tokens)} to it."
        if variable := next((name for name in tokens if os.environ.get(name, "").strip()), None):
            token = os.environ[variable].strip()
            if not (token.isascii() and token.isprintable()):
                raise CommandError(f"{variable} should be printable ASCII.")
            self._http.headers["Authorization"] = f"Bearer {token}"

    def summary(self, stream: str) -> dict[str, Any] | None:
        reply = self.request("GET", stream, "")
        return None if is_unknown_stream(reply) else self.json(reply)

    def post(self, stream: str, body: bytes, settings: dict[str, Any], key: str | None = None) -> dict[str, Any]:
        if stream in (".", ".."):  # which no browser could ask for
            raise CommandError(f"{stream!r} is not a stream's name. {naming.RULE}")
        query = settings | {"labels": [f"{name}:{value}" for name, value in settings.get("labels", {}).items()]}
        headers = {"Content-Type": "application/json"} | ({"Idempotency-Key": key} if key else {})
        return self.json(self.request("POST", stream, "/samples", content=body, params=query, headers=headers))

    def request(self, method: str, stream: str | None, route: str, **parts: Any) -> httpx.Response:
        """About one stream, or with None about them all."""
        # A URL would lose a name such as "..".
        path = "" if stream is None else f"/{stream if require_name(stream).strip('.') else '%2E' * len(stream)}"
        try:
            reply = self._http.request(method, f"/v1/streams{path}{route}", **parts)
        except httpx.TransportError as error:
            cause = str(error) or type(error).__name__
            raise UnavailableError(f"{self.url} does not answer ({cause}). Is `traffictwin serve` running?") from None
        if reply.status_code == 401:
            raise CommandError(f"{self.url} needs {self._needs}")
        if reply.status_code in _WORTH_RETRYING:
            raise UnavailableError(f"{self.url} is not available ({reply.status_code} {reply.reason_phrase}).")
        return reply

    def json(self, reply: httpx.Response) -> dict[str, Any]:
        if reply.is_success:
            return self._document(reply)
        detail = as_flags(self.refusal(reply))
        raise (BeforeKeptError if detail.startswith("The stream cannot learn samples from") else CommandError)(detail)

    def refusal(self, reply: httpx.Response) -> str:
        return str(self._document(reply, "detail")["detail"])

    def _document(self, reply: httpx.Response, *fields: str) -> dict[str, Any]:
        with suppress(ValueError, TypeError):
            if (document := dict(reply.json())).keys() >= set(fields):
                return document
        raise CommandError(f"{self.url} answered {reply.status_code}, and not as traffictwin does. Check --url.")


def require_name(stream: str) -> str:
    if not re.fullmatch(naming.PATTERN, stream):
        raise CommandError(f"{stream[:60]!r} is not a stream's name. {naming.RULE}")
    return stream


def is_unknown_stream(reply: httpx.Response) -> bool:
    return reply.status_code == 404 and "There is no stream" in reply.text


def is_unknown_route(reply: httpx.Response) -> bool:
    return reply.status_code == 404 and "There is no route" in reply.text


def patiently(
    request: Callable[[], _Answer], patience: float, advice: str, stopping: threading.Event | None = None
) -> _Answer:
    """Retries for so many seconds, or until another thread is `stopping`."""
    deadline, pause, stopping = time.monotonic() + patience, 0.1, stopping or threading.Event()
    while True:
        try:
            return request()
        except UnavailableError as error:
            if time.monotonic() + pause > deadline or stopping.is_set():
                raise UnavailableError(f"{error} {advice}") from None
            if pause == 0.1:
                tqdm.write(f"{error} Retrying for up to {patience:g} s.", sys.stderr)
        stopping.wait(pause)
        pause = min(2 * pause, 3.0)
