import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browsing import QUIET

PATIENCE = 60_000  # milliseconds; a first fit on a busy machine is slow
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def launch():
    """Ends with each module, since Playwright's event loop would be in the way of tests that run their own."""
    browsers = {}

    def browser(path):
        if path not in browsers:
            browsers[path] = playwright.chromium.launch(executable_path=path, args=QUIET)
        return browsers[path]

    with sync_playwright() as playwright:
        yield browser


@pytest.fixture
def page(launch, program, service):
    """Fails a test in which the page logs an error or asks another host for anything.

    Chromium itself logs each refused request, so a test that brings one about takes it off `page.errors`.
    """
    with launch(program("chromium")).new_context(base_url=str(service.http.base_url)) as context:
        page, asked = context.new_page(), []
        page.errors = []
        page.set_default_timeout(PATIENCE)
        page.on(
            "console", lambda m: m.type in ("error", "warning") and page.errors.append(f"{m.text} {m.location['url']}")
        )
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: asked.append(request.url))
        yield page
        assert not page.errors, page.errors
        assert [url for url in asked if not url.startswith(("http://127.0.0.1:", "data:", "blob:"))] == []
