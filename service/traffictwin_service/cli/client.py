"""The HTTP API, as `send` and `probe` use it."""

import os
import re
from typing import Any

import httpx

from traffictwin_service.api import naming
from traffictwin_service.cli.flags import as_flags
from traffictwin_service.runtime.errors import CommandError

_WORTH_RETRYING = (408, 429, 502, 503, 504)


class UnavailableError(CommandError):
    """The same request may succeed later."""


class BeforeKeptError(CommandError):
    """A backfill reaches further back than the stream's kept samples."""


class Client:
    def __init__(self, url: str, timeout: float) -> None:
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
        if token := os.environ.get("TRAFFICTWIN_WRITE_TOKEN", "").strip():
            if not (token.isascii() and token.isprintable()):
                raise CommandError("TRAFFICTWIN_WRITE_TOKEN should be printable ASCII.")
            self._http.headers["Authorization"] = f"Bearer {token}"

    def summary(self, stream: str) -> dict[str, Any] | None:
        reply = self._request("GET", stream, "")
        return None if reply.status_code == 404 and "There is no stream" in reply.text else self._json(reply)

    def post(self, stream: str, body: bytes, settings: dict[str, Any], key: str | None = None) -> dict[str, Any]:
        query = settings | {"labels": [f"{name}:{value}" for name, value in settings.get("labels", {}).items()]}
        headers = {"Content-Type": "application/json"} | ({"Idempotency-Key": key} if key else {})
        return self._json(self._request("POST", stream, "/samples", content=body, params=query, headers=headers))

    def _request(self, method: str, stream: str, route: str, **parts: Any) -> httpx.Response:
        if stream in (".", "..") or not re.fullmatch(naming.PATTERN, stream):  # a URL would lose the dots
            raise CommandError(f"{stream[:60]!r} is not a stream's name. {naming.RULE}")
        try:
            reply = self._http.request(method, f"/v1/streams/{stream}{route}", **parts)
        except httpx.TransportError as error:
            cause = str(error) or type(error).__name__
            raise UnavailableError(f"{self.url} does not answer ({cause}). Is `traffictwin serve` running?") from None
        if reply.status_code == 401:
            raise CommandError(f"{self.url} needs its write token. Set TRAFFICTWIN_WRITE_TOKEN to it.")
        if reply.status_code in _WORTH_RETRYING:
            raise UnavailableError(f"{self.url} is not available ({reply.status_code} {reply.reason_phrase}).")
        return reply

    def _json(self, reply: httpx.Response) -> dict[str, Any]:
        try:
            document = dict(reply.json())
            if reply.is_success:
                return document
            detail = as_flags(str(document["detail"]))
            raise (BeforeKeptError if detail.startswith("The stream cannot learn samples from") else CommandError)(
                detail
            )
        except (ValueError, TypeError, KeyError):
            raise CommandError(
                f"{self.url} answered {reply.status_code}, and not as traffictwin does. Check --url."
            ) from None
