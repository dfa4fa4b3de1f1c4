"""What a reader sees and does on the dashboard."""

from playwright.sync_api import expect

from tests.running import wait_for

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def figure(page, label):
    return page.locator(".figure", has=page.get_by_text(label, exact=True)).locator(".value")


def chart(page, title):
    """Waits until it has been drawn."""
    card = page.locator(".chart", has=page.get_by_role("heading", name=title, exact=True))
    expect(card.locator(".trace").first).to_be_attached()
    return card


def _plotted(card, expression):
    """The page replaces a plot when more of its data comes, and may do so between finding it and reading it."""
    found = []

    def read():
        found[:] = card.locator(".canvas").evaluate(f"canvas => canvas.data ? [{expression}] : []")
        return found

    wait_for(read)
    return found[0]


def scale(card):
    return _plotted(card, "canvas.layout.yaxis.range")


def curves(card):
    """The points that plotly was given, by the curves' names."""
    traces = _plotted(card, "canvas.data.map(({x, y, text}) => ({x, y, text}))")
    return {trace["text"][0].split("<br>")[0]: trace for trace in traces}


def choose_file(page, name, content):
    page.get_by_role("button", name="Upload a file").click()
    page.get_by_label("File", exact=True).set_input_files({"name": name, "mimeType": "", "buffer": content})


def drag(page, card, start, end):
    """Across a plot, between two shares of its width."""
    area = card.locator(".nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def upload(page):
    press(page, "Upload")


def save(page):
    with page.expect_download() as started:
        page.get_by_role("button", name="Download").click()
    return started.value


def forgive(page, fault):
    """Chromium logs a request that fails, even where the page deals with it."""
    assert any(fault in error for error in page.errors)
    page.errors[:] = [error for error in page.errors if fault not in error]
