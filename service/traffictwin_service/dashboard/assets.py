"""The files that browsers load: the dashboard's own, and those that two installed packages carry."""

import gzip
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_OWN = Path(__file__).parent
_VENDORED = {
    "vendor/plotly.js": ("plotly", "package_data/plotly.min.js"),
    "vendor/swagger-ui.js": ("fastapi_swagger", "resources/swagger-ui-bundle.js"),
    "vendor/swagger-ui.css": ("fastapi_swagger", "resources/swagger-ui.css"),
}


@dataclass(frozen=True)
class Asset:
    path: Path
    vendored: bool = False

    @property
    def media_type(self) -> str:
        return _MEDIA_TYPES[self.path.suffix]

    @cached_property
    def compressed(self) -> bytes:
        """Made at the first request, and without a date, so that every worker has the same bytes."""
        return gzip.compress(self.path.read_bytes(), compresslevel=6, mtime=0)


@cache
def assets() -> dict[str, Asset]:
    """By their paths under /static. A request is looked up here, and never names a file itself."""
    found = {path.relative_to(_OWN).as_posix(): Asset(path) for path in _OWN.rglob("*") if path.suffix in _MEDIA_TYPES}
    for name, (package, inside) in _VENDORED.items():
        spec = find_spec(package)  # which does not import it
        if spec and spec.origin:
            found[name] = Asset(Path(spec.origin).parent / inside, vendored=True)
    return found
