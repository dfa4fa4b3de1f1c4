"""The paths of HTTP requests. They are untrusted text, so only those that can do nothing but name a page are kept."""

import re
from urllib.parse import quote

LONGEST_PATH = 200
PATH = r"^/([A-Za-z0-9._~!$&'()*+,;=:@%-][A-Za-z0-9._~!$&'()*+,;=:@%/-]*)?$"
"""RFC 3986's absolute path: no space, double quote or backslash, nor two slashes at the start, which name a host."""

NO_PATH, NOT_GET, UNUSABLE = "", "m", "u"
"""In place of a path: the arrival came without one, had another method, or had one that cannot be kept."""

_PATH, _ORIGIN = re.compile(PATH), re.compile(r"(?i)https?://[^/?#]*")
_QUERY = re.compile(r"(?i)[?#]|;jsessionid=")


def kept_path(target: str, method: str = "GET") -> str:
    """Without the host or the query, and with percent signs for the characters that a URL may not have."""
    if method.upper() != "GET":
        return NOT_GET
    if origin := _ORIGIN.match(target):
        target = "/" + target[origin.end() :].removeprefix("/")
    path = quote(_QUERY.split(target, 1)[0][: LONGEST_PATH + 1], "/!$&'()*+,;=:@%", errors="replace")
    return path if is_path(path) else UNUSABLE


def is_path(text: str) -> bool:
    return len(text) <= LONGEST_PATH and bool(_PATH.fullmatch(text))


def is_kept(text: str) -> bool:
    """Whether `kept_path` can have given it, or it stands for no path."""
    return text in (NO_PATH, NOT_GET, UNUSABLE) or is_path(text)
