"""A stream's real traffic, and putting the stream right."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browsing import chart, curves, drag, figure, forgive, press, scale

pytestmark = pytest.mark.slow

TIMES = 1_700_000_100 + 300 * np.arange(3000)
MEGABITS = np.random.default_rng(0).uniform(100, 200, len(TIMES)).round()
BYTES = MEGABITS * 1e6 / 8 * 300


def utc(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"


def timed(service, values, times=TIMES, **settings):
    name = service.create(unit="bytes", **settings)
    service.send(name, values, times[: len(values)])
    return name


def type_period(page, start, end):
    page.get_by_label("From (UTC)").fill(start)
    page.get_by_label("To (UTC)").fill(end)


def test_a_suspect_is_marked_and_removed_and_every_panel_follows(page, service):
    glitched = np.where(np.arange(600) == 400, 1e6 / 8 * 300 * 5e6, BYTES[:600])
    name = timed(service, glitched)
    page.goto(f"/#/streams/{name}/capacity")
    expect(figure(page, "Without suspects")).to_contain_text("Mbit/s")
    expect(page.get_by_text("One sample far beyond all others decides")).to_be_visible()

    page.get_by_role("link", name="Overview").click()
    synthetic, real = chart(page, "Synthetic trace"), chart(page, "Real traffic")
    assert curves(real)["Suspect"]["x"] == [utc(TIMES[400])]
    assert scale(real) == scale(synthetic)
    assert 200 <= scale(real)[1] < 500
    page.get_by_label("Fit the scale").check()
    expect(real).to_contain_text("Tbit/s")
    page.get_by_label("Fit the scale").uncheck()

    press(page, f"Remove the suspect at {utc(TIMES[400])} UTC")
    expect(page.get_by_role("dialog")).to_contain_text("This removes 1 sample at")
    press(page, "Cancel")
    assert service.get(name)["count"] == 600
    press(page, f"Remove the suspect at {utc(TIMES[400])} UTC")
    press(page, "Remove")
    expect(page.get_by_text("Removed 1 sample")).to_be_visible()
    expect(page.get_by_role("heading", name="Suspects")).to_be_hidden()
    for label in ("Mean", "Period's mean"):
        expect(figure(page, label)).to_have_text(f"{np.delete(MEGABITS[:600], 400).mean():.3g} Mbit/s")

    page.reload()  # the service still has the answer from before, which is under a minute old
    with page.expect_response("**/capacity?*") as asked:
        page.get_by_role("link", name="Capacity").click()
    assert asked.value.json()["without_suspects"] is None
    expect(figure(page, "Estimate")).to_contain_text("Mbit/s")


def test_a_drag_brings_finer_detail_and_the_period_is_removed_with_a_gap_left(page, service):
    name = timed(service, BYTES, link_speed="300 Mbit/s")
    page.goto(f"/#/streams/{name}")
    chart(page, "Synthetic trace")
    real = chart(page, "Real traffic")
    whole = curves(real)
    assert len(whole["Measured"]["y"]) <= 2000
    assert None not in whole["Measured"]["y"]
    assert whole["Link speed"]["y"] == pytest.approx([300, 300])

    drag(page, real, 0.4, 0.5)
    expect(real).to_contain_text(re.compile(r"\D3\d\d samples"))
    start, end = (int(edge) for edge in re.search(r"from=(\d+)&to=(\d+)", page.url).groups())
    inside = (start <= TIMES) & (end > TIMES)
    assert np.flatnonzero(inside)[[0, -1]] == pytest.approx([1200, 1500], abs=15)
    assert curves(chart(page, "Real traffic"))["Measured"]["y"] == pytest.approx(MEGABITS[inside])
    p95 = np.quantile(MEGABITS[inside], 0.95, method="inverted_cdf")
    expect(figure(page, "Period's 95th percentile")).to_have_text(f"{p95:.0f} Mbit/s")

    press(page, "Remove this period…")
    expect(page.get_by_role("dialog")).to_contain_text(f"This removes {inside.sum()} samples from {utc(start)} UTC")
    press(page, "Remove")
    expect(real).to_contain_text("No samples are kept in this period")
    assert service.get(name, "/samples")["times"] == TIMES[~inside].tolist()
    press(page, "All")
    assert curves(chart(page, "Real traffic"))["Measured"]["y"].count(None) == 1
    press(page, "Last day")
    expect(real).to_contain_text("289 samples")


def test_a_counters_period_is_typed_and_one_before_the_kept_is_refused(page, service):
    name = timed(service, (BYTES[:400] + 1e15 * (np.arange(400) == 50)).cumsum(), reading="counter", keep=100)
    page.goto(f"/#/streams/{name}")
    expect(page.locator(".suspects")).to_contain_text("No longer kept")
    type_period(page, "2023-02-30", "")
    press(page, "Show")
    assert "Write a time such as" in page.get_by_label("From (UTC)").evaluate("input => input.validationMessage")

    type_period(page, utc(TIMES[0]), utc(TIMES[350]))
    press(page, "Remove this period…")
    press(page, "Remove")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("The earliest time possible is")
    page.keyboard.press("Escape")

    type_period(page, utc(TIMES[350]), str(TIMES[353]))
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("dialog")).to_contain_text("This removes 3 counter readings")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Removed 3 counter readings")).to_be_visible()

    press(page, "Settings")
    expect(page.get_by_label("Reading")).to_be_disabled()
    expect(page.get_by_label("Half-life", exact=True)).to_be_enabled()
    forgive(page, "409")


def test_a_stream_that_keeps_no_samples_says_why_and_has_its_synthetic_trace(page, service):
    imported, state = service.create(), service.state(timed(service, BYTES[:50]))
    service.http.delete(f"/v1/streams/{imported}")
    service.http.put(f"/v1/streams/{imported}/state", content=state).raise_for_status()
    for name, why in (
        (service.create(BYTES[:50]), "only if they come with times"),
        (timed(service, BYTES[:50], keep=0), "keep is 0"),
        (imported, "imported or upgraded"),
    ):
        page.goto(f"/#/streams/{name}")
        expect(page.get_by_text(why)).to_be_visible()
        assert len(curves(chart(page, "Synthetic trace"))["Synthetic"]["y"]) == 50


def test_what_was_dropped_shows_though_there_is_no_model_yet(page, service):
    name = timed(service, [*BYTES[:10], -1, 1e15, *BYTES[:3]], link_speed="1 Gbit/s")
    service.send(name, BYTES[:12], TIMES[:12])
    page.goto(f"/#/streams/{name}")
    expect(page.locator("main").get_by_role("alert")).to_contain_text("Stalled")
    expect(page.locator(".notice.info")).to_contain_text(
        re.compile(r"12 late.*2 rejected: 1 above 1.5 times the link's speed; 1 not valid")
    )
    assert curves(chart(page, "Real traffic"))["Measured"]["y"].count(None) == 1


def test_only_the_settings_that_were_changed_are_sent(page, service):
    name = timed(service, MEGABITS[:20], link_speed="1 Gbit/s", labels={"site": "york"})
    page.goto(f"/#/streams/{name}")

    def save():
        with page.expect_request(lambda request: request.method == "PUT") as sent:
            press(page, "Save")
        return sent.value.post_data_json

    press(page, "Settings")
    page.get_by_label("Link speed").fill("fast")
    assert save() == {"link_speed": "fast"}
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("should be a number above 0")
    page.get_by_label("Link speed").fill("1 Gbit/s")
    page.get_by_label("Reading").select_option("per_second")
    page.get_by_label("Half-life", exact=True).fill("30")
    page.get_by_label("Unit of half-life").select_option("days")
    page.get_by_label("Labels").fill("site: york\nport: ge-0/0/1:2")
    labels = {"site": "york", "port": "ge-0/0/1:2"}
    assert save() == {"reading": "per_second", "half_life": 30 * 86400, "labels": labels}
    expect(page.locator(".tags")).to_contain_text(re.compile(r"per second.*half-life 30\sdays.*port: ge-0/0/1:2"))

    press(page, "Settings")
    page.get_by_label("Names the samples").fill("Mbit/s")
    assert save() == {"unit": "Mbit/s", "link_speed": "1 Gbit/s"}
    expect(figure(page, "Period's maximum")).to_have_text(f"{MEGABITS[:20].max():.0f} Mbit/s")
    expect(figure(page, "Link speed")).to_have_text("1 Gbit/s")
    forgive(page, "422")


def test_a_stream_is_deleted_after_a_confirmation(page, service):
    name = service.create([1, 2, 3], kind="size")
    page.goto(f"/#/streams/{name}")
    press(page, "Delete…")
    expect(page.get_by_role("dialog")).to_contain_text(f"{name}, and all that it has learnt from 3 samples")
    page.keyboard.press("Enter")  # the focus starts on Cancel
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert service.ask(name).status_code == 200
    press(page, "Delete…")
    press(page, "Delete")
    expect(page.get_by_role("link", name="demo.isp-link")).to_be_attached()
    expect(page.get_by_role("link", name=name)).to_have_count(0)
    assert service.ask(name).status_code == 404
