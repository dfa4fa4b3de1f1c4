"""Who may do what. It is settled before any route runs or any body is read, and a new route is closed by default."""

import base64
import binascii
import hashlib
import hmac
import ipaddress
import re
import socket
from contextlib import suppress
from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from traffictwin_service.api import otlp
from traffictwin_service.api.problems import problem
from traffictwin_service.runtime.config import Config
from traffictwin_service.runtime.logs import RateLimitedLog

HEALTH = ("/healthz", "/readyz")
PAGES = re.compile(r"/(docs|openapi\.json|favicon\.ico|static/.*)?")
READ_ONLY_POSTS = ("/v1/synthetic", "/v1/queue", "/v1/counts", "/v1/matrices", "/v1/superposition")
"""Posted to, but they change nothing."""
_READS = ("GET", "HEAD", "OPTIONS")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]*?)\.?)(?::\d*)?")
# No page on the internet can be served under such a name, so none can point it at this service.
_PRIVATE_NAME = re.compile(r"[^.]*|.*\.(localhost|local|internal)")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")


@dataclass(frozen=True)
class _Refusal:
    status: int
    detail: str


class Access:
    def __init__(self, app: ASGIApp) -> None:
        self._app, self._config, self._log = app, Config(), RateLimitedLog(__name__)
        self._write, self._read = (
            token and _digest(token.get_secret_value().encode())
            for token in (self._config.write_token, self._config.read_token)
        )
        self._hosts = set(map(_host_name, [*self._config.allowed_hosts, self._config.host, socket.gethostname()]))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_as_declared(message: Message) -> None:
            if message["type"] == "http.response.start" and _NO_SNIFFING not in message.get("headers", ()):
                message["headers"] = [*message.get("headers", ()), _NO_SNIFFING]
            await send(message)

        headers, path = Headers(scope=scope), _path(scope)
        if path in HEALTH or not (refusal := self._refusal(scope["method"], path, headers)):
            return await self._app(scope, receive, send_as_declared)
        reply = problem(refusal.status, refusal.detail)
        if reply.status_code == 401:
            # collectd sends its password only after a Basic challenge, which in a browser would open a dialog.
            scheme = "Bearer" if "x-requested-with" in headers else "Basic"
            reply.headers["WWW-Authenticate"] = f'{scheme} realm="traffictwin"'
        if scope["method"] not in _READS and path not in READ_ONLY_POSTS:
            # Few senders show the reply, and some drop the batch. The query may hold a password, so it is left out.
            sender = (scope.get("client") or ["an unknown address"])[0]
            write = f"{scope['method']} {path[:250]!a} from {sender}"
            self._log.warn(str(refusal.status), f"Refused {write} with {refusal.status}: {refusal.detail}")
        return await otlp.in_senders_terms(reply, scope)(scope, receive, send_as_declared)

    def _refusal(self, method: str, path: str, headers: Headers) -> _Refusal | None:
        if not self._config.has_tokens and self._is_foreign(headers):
            return _Refusal(
                403,
                "The Host header names another site. If it is this service's, add it to TRAFFICTWIN_ALLOWED_HOSTS.",
            )
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        # A browser adds Basic credentials to any page's requests by itself, but never a token.
        deliberate = self._config.has_tokens and scheme.lower() in ("bearer", "token")
        if method not in _READS and not deliberate and self._is_cross_origin(headers):
            return _Refusal(403, "A page of another origin may not send to this service.")
        if not self._config.has_tokens or (method in _READS and PAGES.fullmatch(path)):
            return None
        offered = _digest(_token(scheme.lower(), credentials.strip()))
        may_write, may_read = (
            bool(known and hmac.compare_digest(offered, known)) for known in (self._write, self._read)
        )
        if may_write or (may_read and (method in _READS or path in READ_ONLY_POSTS)):
            return None
        if may_read:
            return _Refusal(403, "This is the read token, and the request would change something. Use the write token.")
        return _Refusal(
            401,
            f"{'The token is not right' if credentials else 'A token is needed'}. Send it as Bearer, Token or Basic.",
        )

    def _is_foreign(self, headers: Headers) -> bool:
        """Whether the request may come from a page whose own name has been pointed at this address (DNS rebinding)."""
        from_browser = "accept-language" in headers or "origin" in headers
        if "*" in self._hosts or (self._config.insecure and not from_browser):
            return False  # programs on the network reach an open service under any of its names
        name = _host_name(headers.get("host", ""))
        with suppress(ValueError):
            ipaddress.ip_address(name)
            return False
        return name not in self._hosts and not _PRIVATE_NAME.fullmatch(name)

    def _is_cross_origin(self, headers: Headers) -> bool:
        if site := headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        if (origin := headers.get("origin")) is None:
            return False
        authority = origin.lower().partition("://")[2]
        # A proxy may have replaced the Host.
        return authority not in (headers.get("host", "").lower(), *self._config.allowed_hosts)


def is_write(scope: Scope) -> bool:
    return scope["method"] not in _READS and _path(scope) not in READ_ONLY_POSTS


def _path(scope: Scope) -> str:
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))


def _host_name(authority: str) -> str:
    found = _HOST.fullmatch(authority.lower())
    return found[1] or found[2] if found else "not.valid"


def _token(scheme: str, credentials: str) -> bytes:
    if scheme == "basic":
        with suppress(binascii.Error, ValueError):
            user, _, password = base64.b64decode(credentials, validate=True).partition(b":")
            return password or user
    return credentials.encode() if scheme in ("bearer", "token") else b""


def _digest(token: bytes) -> bytes:
    """Digests are compared, so that the time taken does not show a token's length either."""
    return hashlib.sha256(token).digest()
