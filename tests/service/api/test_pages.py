import subprocess
import sys
from importlib.metadata import distribution

import pytest


def test_plotly_is_the_packages_own_file_compressed_and_cached(service):
    reply = service.http.get("/static/vendor/plotly.js")
    installed = distribution("plotly").locate_file("plotly/package_data/plotly.min.js").read_bytes()
    assert reply.content == installed
    assert reply.num_bytes_downloaded < len(installed) / 2
    assert "max-age" in reply.headers["cache-control"]
    assert service.http.get(reply.url, headers={"If-None-Match": reply.headers["etag"]}).status_code == 304


def test_a_client_without_gzip_gets_plain_text(service):
    reply = service.http.get("/", headers={"Accept-Encoding": "identity"})
    assert "content-encoding" not in reply.headers
    assert reply.text.startswith("<!doctype html>")


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_pages_allow_nothing_inline_or_from_elsewhere(service, path):
    policy = service.http.get(path).headers["content-security-policy"]
    assert policy.startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in policy


@pytest.mark.parametrize("name", ["missing.js", "lib", "%2e%2e/app.py"])
def test_only_the_dashboards_files_are_served(service, name):
    assert service.http.get(f"/static/{name}").status_code == 404


def test_finding_the_files_does_not_import_plotly():
    code = "import sys, traffictwin_service.dashboard.assets as a; "
    code += "print('vendor/plotly.js' in a.assets(), 'plotly' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True False\n"
