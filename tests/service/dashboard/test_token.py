import uuid

import pytest
from playwright.sync_api import expect

from tests.browsing import choose_file, figure, forgive, press, save, upload
from tests.catalogue import bursty
from tests.conftest import READ_TOKEN, WRITE_TOKEN

pytestmark = pytest.mark.slow


def give(page, token):
    page.get_by_label("Token").and_(page.locator("input")).fill(token)
    page.get_by_role("button", name="Continue").click()


def test_the_page_asks_for_a_token_and_reads_uploads_and_downloads_with_it(page, guarded):
    name, content = uuid.uuid4().hex, "\n".join(map(str, bursty(100))).encode()
    page.goto(str(guarded.http.base_url))
    give(page, "wrong")
    expect(page.get_by_role("dialog")).to_contain_text("did not accept")
    give(page, READ_TOKEN)
    choose_file(page, f"{name}.csv", content)
    upload(page)
    expect(page.get_by_role("dialog")).to_contain_text("This is the read token")
    page.get_by_role("button", name="Cancel").click()

    page.get_by_role("button", name="Token").click()
    give(page, WRITE_TOKEN)
    choose_file(page, f"{name}.csv", content)
    upload(page)
    expect(figure(page, "Accepted")).to_have_text("100")
    page.get_by_role("link", name="Open the stream").click()
    page.get_by_role("link", name="Download").click()
    page.get_by_label("Seed").fill("7")
    saved = save(page)
    assert (saved.suggested_filename, len(saved.path().read_text().splitlines())) == (f"{name}-7.csv", 101)
    assert WRITE_TOKEN not in page.url + saved.url + page.evaluate("JSON.stringify(localStorage) + document.cookie")
    forgive(page, "401")
    forgive(page, "403")


def test_a_change_with_the_read_token_is_explained_and_can_be_made_with_the_other(page, guarded):
    path, writer = f"/v1/streams/{uuid.uuid4().hex}", {"Authorization": f"Bearer {WRITE_TOKEN}"}
    guarded.http.put(path, json={}, headers=writer).raise_for_status()
    page.goto(f"{guarded.http.base_url}/#{path.removeprefix('/v1')}")
    give(page, READ_TOKEN)
    press(page, "Settings")
    page.get_by_label("Labels").fill("site: york")
    press(page, "Save")
    expect(page.get_by_role("dialog")).to_contain_text("This is the read token")
    press(page, "Enter the write token")
    give(page, WRITE_TOKEN)
    press(page, "Save")
    expect(page.locator(".tags")).to_contain_text("site: york")
    forgive(page, "401")
    forgive(page, "403")
