"""The paths of HTTP requests. They are untrusted text, so only those that can do nothing but name a page are kept."""

import re
from urllib.parse import quote

LONGEST_PATH = 200
PATH = r"^/([A-Za-z0-9._~!$&'()*+,;=:@%-][A-Za-z0-9._~!$&'()*+,;=:@%/-]*)?$"
"""RFC 3986's absolute path: no space, double quote or backslash, nor two slashes at the start, which name a host."""

NO_PATH, NOT_GET, UNUSABLE = "", "m", "u"
"""In place of a path: the arrival came without one, had another method, or had one that cannot be kept."""

_PATH, _ORIGIN = re.compile(PATH), re.compile(r"(?i)https?://[^/?#]*")
_REQUEST_LINE = re.compile(r"([A-Z-]{1,20}) +([/*]\S*|\S+:\S+)")
_QUERY = re.compile(r"(?i)[?#]|;jsessionid=")


def kept_path(target: str, method: str = "") -> str:
    """Of a path, a URL or a line such as `GET /a?b HTTP/1.1`. It has no host or query, and is percent-encoded."""
    if line := _REQUEST_LINE.match(target := target.strip()):
        method, target = line.groups()
    if not target and not method:
        return NO_PATH
    if method.strip().upper() not in ("GET", ""):
        return NOT_GET
    if origin := _ORIGIN.match(target):
        target = "/" + target[origin.end() :].removeprefix("/")
    path = quote(_QUERY.split(target, maxsplit=1)[0][: LONGEST_PATH + 1], "/!$&'()*+,;=:@%", errors="replace")
    return path if is_path(path) else UNUSABLE


def is_request(text: str) -> bool:
    """Whether it looks like what `kept_path` takes."""
    return text.startswith("/") or bool(_ORIGIN.match(text) or _REQUEST_LINE.match(text))


def as_request(kept: str) -> str | None:
    """A text from which `kept_path` gives this again."""
    return {NO_PATH: None, NOT_GET: "OTHER *", UNUSABLE: "*"}.get(kept, kept)


def is_path(text: str) -> bool:
    return len(text) <= LONGEST_PATH and bool(_PATH.fullmatch(text))


def is_kept(text: str) -> bool:
    """Whether `kept_path` can have given it, or it stands for no path."""
    return text in (NO_PATH, NOT_GET, UNUSABLE) or is_path(text)
