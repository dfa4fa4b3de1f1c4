"""The dashboard and the API page. The handlers are plain functions, so that reading and compressing run in a thread."""

from fastapi import APIRouter, HTTPException, Request, Response

from traffictwin_service.api.routes.common import etag_headers, is_unchanged
from traffictwin_service.dashboard.assets import assets

router = APIRouter(include_in_schema=False)

# plotly adds an empty <style> and fills it by script. This is the hash of no text, so it lets nothing else in.
_EMPTY = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY}; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@router.get("/")
def dashboard(request: Request) -> Response:
    return static_file(request, "index.html")


@router.get("/docs")
def api_page(request: Request) -> Response:
    return static_file(request, "docs.html")


@router.get("/static/{name:path}")
def static_file(request: Request, name: str) -> Response:
    if (asset := assets().get(name)) is None:
        raise HTTPException(404)
    compress = "gzip" in request.headers.get("accept-encoding", "")
    body = asset.compressed if compress else asset.path.read_bytes()
    headers = etag_headers(body) | {
        "Content-Security-Policy": _POLICY,
        "X-Content-Type-Options": "nosniff",
        "Vary": "Accept-Encoding",
    }
    if asset.vendored:
        headers["Cache-Control"] = "max-age=86400"
    if is_unchanged(request, headers):
        return Response(None, 304, headers)
    return Response(body, 200, headers | ({"Content-Encoding": "gzip"} if compress else {}), asset.media_type)
