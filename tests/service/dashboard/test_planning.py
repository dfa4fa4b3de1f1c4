import csv
import re
import uuid
from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browsing import chart, curves, figure, forgive, press, save, scale
from tests.running import wait_for

pytestmark = pytest.mark.slow

DAY = 86_400
TIMES = 1_704_067_200 + 3600 * np.arange(24 * 200)


def traffic(megabits, growth):
    """Bytes an hour, which end at about this mean rate."""
    cycle = 1 + 0.3 * np.sin(2 * np.pi * TIMES / DAY)
    noise = np.random.default_rng(megabits).lognormal(0, 0.03, len(TIMES))
    return (megabits * 1e6 / 8 * 3600 * cycle * noise * (1 + growth) ** ((TIMES - TIMES[-1]) / (365 * DAY))).round()


def link(service, values, **settings):
    name = service.create(unit="bytes", interval=3600, **settings)
    service.send(name, values, TIMES[: len(values)])
    return name


def day(seconds):
    return datetime.fromtimestamp(seconds, UTC).date().isoformat()


def megabits(bytes_a_second):
    return f"{bytes_a_second * 8e-6:.3g} Mbit/s"


@pytest.fixture(scope="module")
def fleet(service):
    """Under a label of their own, and in the order in which they run out."""
    site = uuid.uuid4().hex
    shapes = {"full": (700, 0), "growing": (500, 1), "flat": (200, 0)}
    names = {
        role: link(service, traffic(*shape), link_speed="1 Gbit/s", labels={"site": site})
        for role, shape in shapes.items()
    }

    def rows():
        return service.http.get("/v1/streams", params={"label": f"site:{site}"}).json()["streams"]

    wait_for(lambda: all(row["growth"] is not None for row in rows()))
    return site, names, {row["name"]: row for row in rows()}


def test_the_list_opens_with_the_links_that_run_out_first_and_sorts_either_way(page, fleet):
    site, names, rows = fleet
    full, growing, flat = names.values()
    page.goto(f"/#/?q={site}")
    listed = page.locator("td.name a")
    expect(listed).to_have_text([full, growing, flat])
    expect(page.locator("td.days_left")).to_contain_text(["now", day(rows[growing]["runs_out"]), "not in sight"])
    expect(page.locator("td.recent_p95").first).to_have_text(megabits(rows[full]["recent_p95"]))
    expect(page.locator("td.utilisation").first).to_have_text(f"{rows[full]['utilisation']:.0%}")
    expect(page.locator("td.growth").nth(1)).to_have_text(f"{rows[growing]['growth']:+.0%}")
    expect(page.locator("svg.sparkline")).to_have_count(3)
    expect(figure(page, "Run out now")).to_have_text("1")
    assert not page.evaluate("'Plotly' in window")

    press(page, "Runs out")
    expect(listed).to_have_text([growing, full, flat])
    press(page, "Growth a year")
    expect(listed.first).to_have_text(growing)
    press(page, "Utilisation")
    press(page, "Utilisation")
    page.reload()
    expect(listed).to_have_text([flat, growing, full])

    with page.expect_download() as started:
        press(page, "Export CSV")
    exported = [row["name"] for row in csv.DictReader(started.value.path().read_text().splitlines())]
    assert [name for name in exported if name in rows] == [flat, growing, full]


def test_the_forecast_is_the_services_in_the_links_unit_and_follows_the_form(page, service, fleet):
    name = fleet[1]["growing"]
    answer = service.get(name, "/forecast")
    page.goto(f"/#/?q={name}")
    page.get_by_role("link", name=name).click()
    expect(figure(page, "Runs out")).to_have_text(day(answer["runs_out"]["date"]))
    expect(figure(page, "Next four weeks")).to_have_text(megabits(answer["p95"]))
    expect(figure(page, "Within the range")).to_have_text(f"{answer['backtest']['within']:.0%}")
    expect(page.get_by_text(answer["warnings"][0])).to_be_visible()
    drawn = curves(chart(page, "Forecast"))
    assert drawn["Link speed"]["y"] == pytest.approx([1, 1])
    assert drawn["Runs out"]["y"] == pytest.approx([0.8])
    assert drawn["Forecast"]["y"][:4] == pytest.approx(np.array(answer["points"]["p95"][:4]) * 8e-9)
    assert drawn["Likely range"]["y"][0] == pytest.approx(answer["points"]["high"][0] * 8e-9)
    assert drawn["Each week"]["y"][-1] == pytest.approx(np.quantile(traffic(500, 1)[-168:], 0.95) * 8e-9 / 3600, 0.02)

    page.get_by_label("Link speed", exact=True).fill("0.9")
    page.get_by_label("Runs out at").fill("85")
    press(page, "+3 mo")
    later = service.get(name, "/forecast", start="2024-10-18", limit="0.9 Gbit/s", utilisation=0.85)
    for _ in ("as typed", "from the address alone"):
        expect(figure(page, "2024-10-18 to 2024-11-14")).to_have_text(megabits(later["p95"]))
        expect(figure(page, "Runs out")).to_have_text(day(later["runs_out"]["date"]))
        page.reload()


def test_a_link_is_sized_and_a_trace_drawn_for_the_forecast_period(page, service, fleet):
    name, period = fleet[1]["growing"], {"forecast": True, "start": "2024-10-01", "duration": 7 * DAY}
    page.goto(f"/#/streams/{name}/forecast")
    page.get_by_label("From").fill("2024-10-01")
    page.get_by_label("Days").fill("7")
    press(page, "Forecast")
    expect(figure(page, "2024-10-01 to 2024-10-07")).to_be_visible()
    page.get_by_role("link", name="Size the link for this period").click()
    need = service.get(name, "/capacity", delay=3600, loss=0.01, **period)
    expect(figure(page, "Estimate")).to_have_text(megabits(need["capacity"]))
    assert curves(chart(page, "Capacity against buffer"))["Link speed"]["y"][0] in (1, pytest.approx(1000))

    page.get_by_label("Link speed", exact=True).fill("500")
    page.get_by_label("Unit of link speed").select_option(label="Mbit/s")
    press(page, "Calculate")
    fared = service.get(name, "/loss", delay=3600, capacity=500e6 / 8, **period)
    expect(figure(page, "A link of 500 Mbit/s")).to_have_text("Too slow")
    expect(figure(page, "Loss on the link")).to_have_text(f"{100 * fared['loss']:.2g}%")
    expect(figure(page, "Utilisation of the link")).to_have_text(f"{fared['mean'] * 8 / 500e6:.0%}")

    page.go_back()
    page.get_by_role("link", name="Download a trace of it").click()
    page.get_by_label("Seed").fill("7")
    assert save(page).path().read_bytes() == service.ask(name, "/synthetic", seed=7, format="csv", **period).content


def test_a_young_stream_says_what_a_forecast_needs_and_then_follows(page, service):
    values = traffic(100, 0)
    name = link(service, values[:72])
    page.goto(f"/#/streams/{name}/forecast")
    expect(page.get_by_text(service.ask(name, "/forecast").json()["detail"])).to_be_visible()
    expect(page.get_by_text("upload it with Backfill")).to_be_visible()
    service.send(name, values[72:], TIMES[72:])
    chart(page, "Forecast")
    expect(page.get_by_text("needs a link speed")).to_be_visible()
    forgive(page, "409")


def test_a_glitch_flattens_neither_the_forecast_nor_the_density(page, service):
    values = traffic(100, 0)
    values[-100:-97] *= 300
    name = link(service, values)
    page.goto(f"/#/streams/{name}/forecast")
    assert 130 < scale(chart(page, "Forecast"))[1] < 300
    expect(chart(page, "Forecast").locator(".key")).to_contain_text("Off the scale")
    page.get_by_role("link", name="Overview").click()
    across = curves(chart(page, "Density"))["Fitted"]["x"]
    assert len(across) > 30
    assert 60 < min(across) < max(across) < 150


def test_selected_rows_become_a_sum_that_names_its_members_and_outlives_one(page, service):
    site, name = uuid.uuid4().hex, uuid.uuid4().hex
    east, west = (link(service, traffic(rate, 0)[:100], labels={"site": site}) for rate in (100, 300))
    page.goto(f"/#/?q={site}")
    expect(page.locator("td.name")).to_have_count(2)
    page.get_by_label("Select all").check()
    press(page, "Sum…")
    page.get_by_label("Name", exact=True).fill(east)
    page.get_by_label(f"Factor of {west}").fill("0.5")
    page.get_by_label("Link speed", exact=True).fill("2.5")
    press(page, "Make the sum")
    expect(page.get_by_role("dialog")).to_contain_text("Choose another name")
    page.get_by_label("Name", exact=True).fill(name)
    press(page, "Make the sum")

    mean = (traffic(100, 0) + traffic(300, 0) / 2)[:100].mean()
    expect(figure(page, "Mean")).to_have_text(megabits(mean / 3600))
    assert service.get(name)["settings"]["link_speed"] == 2.5e9 / 8
    expect(page.locator(".terms")).to_contain_text(f"0.5 × {west}")
    expect(page.get_by_text("It covers 2024-01-01 00:00:00 UTC to 2024-01-05 03:00:00 UTC.")).to_be_visible()
    chart(page, "Real traffic")
    expect(page.get_by_role("button", name=re.compile("Remove|Upload"))).to_have_count(0)

    service.http.delete(f"/v1/streams/{west}").raise_for_status()
    expect(page.get_by_text(f"{west} has been deleted")).to_be_visible()
    expect(page.get_by_role("link", name="Capacity")).to_have_count(0)
    press(page, "Sum the others…")
    press(page, "Change")
    expect(figure(page, "Mean")).to_have_text(megabits(traffic(100, 0)[:100].mean() / 3600))
    expect(page.get_by_text("Stopped")).to_have_count(0)
    chart(page, "Synthetic trace")

    service.http.delete(f"/v1/streams/{east}").raise_for_status()
    press(page, "Keep it as it is…")
    press(page, "Change")
    expect(page.get_by_role("button", name="Remove this period")).to_be_visible()
    assert service.get(name)["settings"]["sum"] is None
    # A view may ask between a deletion and the summary that tells of it.
    page.errors[:] = [error for error in page.errors if "409" not in error]


def test_the_list_and_the_forecast_fit_a_phone(page, fleet):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"/#/?q={fleet[0]}")
    expect(page.locator("td.days_left").first).to_be_in_viewport(ratio=1)
    page.locator("td.name a").first.click()
    chart(page, "Forecast")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_too_many_streams_to_hold_are_sorted_by_the_service(page):
    def listing(route):
        query = dict(parse_qsl(urlsplit(route.request.url).query))
        first = int(query.get("after", 0))
        rows = [{"name": f"s{k}", "kind": "rate", "labels": {}, "recent_p95": 1} for k in range(first, first + 1000)]
        if not first and query.get("sort") == "-growth":
            rows[0] |= {"name": "fastest", "growth": 2, "kind": "arrivals", "unit": "bytes"}
        route.fulfill(json={"streams": rows, "next": str(first + 1000)})

    page.route("**/v1/streams?*", listing)
    page.goto("/")
    expect(page.get_by_text("The first 10,000 streams")).to_be_visible()
    press(page, "Growth a year")
    expect(page.locator("td.name a").first).to_have_text("fastest")
    expect(page.locator("td.recent_p95").first).to_have_text("1 arrivals/s")
