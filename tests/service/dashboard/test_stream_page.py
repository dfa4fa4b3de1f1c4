import re
import uuid

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browsing import chart, choose_file, curves, figure, forgive, save, upload
from tests.catalogue import bursty

pytestmark = pytest.mark.slow

BYTES = (1e5 * bursty(3000) * np.random.default_rng(1).choice([1, 8], 3000)).round()


@pytest.fixture(scope="module")
def link(service):
    return service.create(BYTES[:100], interval=10, unit="bytes")


def test_a_file_leads_to_plots_a_capacity_and_a_download(page, service):
    name, times = uuid.uuid4().hex, 1_700_000_000 + 60 * np.arange(len(BYTES))
    rows = "".join(f"{time},{value:.0f}\n" for time, value in zip(times, BYTES, strict=True))
    page.goto("/")
    choose_file(page, f"{name}.csv", f"time,octets\n{rows}{times[-1] + 60},-1\n".encode())
    page.get_by_label("Unit", exact=True).fill("bytes")
    upload(page)
    expect(figure(page, "Accepted")).to_have_text("3,000")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile(r"csv.*octets.*1\smin.*line 3002"))

    page.get_by_role("link", name="Open the stream").click()
    megabits = 8 / 60 / 1e6
    expect(figure(page, "Mean")).to_have_text(f"{BYTES.mean() * megabits:.3g} Mbit/s")
    for title in ("Synthetic trace", "Tail", "Variance by time scale", "EM convergence"):
        chart(page, title)
    assert {"Measured", "Fitted", "Component 1"} <= curves(chart(page, "Density")).keys()
    expect(chart(page, "Autocorrelation")).to_contain_text("10 min")
    day = chart(page, "Daily profile")
    expect(day).to_contain_text("Rate (Mbit/s)")
    assert np.mean(curves(day)["Measured"]["y"]) == pytest.approx(BYTES.mean() * megabits, rel=0.05)

    page.get_by_role("link", name="Capacity").click()
    page.get_by_label("Buffer", exact=True).fill("500")
    page.get_by_label("Unit of buffer").select_option("ms")
    page.get_by_label("Loss").fill("2")
    page.get_by_role("button", name="Calculate").click()
    answer = service.get(name, "/capacity", delay=0.5, loss=0.02)
    for _ in ("as typed", "from the address alone"):
        expect(figure(page, "Provision")).to_have_text(f"{answer['high'] * 8e-6:.3g} Mbit/s")
        expect(page.get_by_text("The delay is under the interval")).to_be_visible()
        target = curves(chart(page, "Capacity against buffer"))["Your target"]
        assert (target["x"], target["y"]) == ([0.5], [pytest.approx(answer["capacity"] * 8e-6)])
        page.reload()

    page.get_by_role("link", name="Download").click()
    page.get_by_label("Seed").fill("7")
    assert save(page).path().read_bytes() == service.ask(name, "/synthetic", seed=7, format="csv").content


def test_a_model_can_be_chosen_and_shows_its_parameters(page, service, link):
    page.goto(f"/#/streams/{link}/models")
    ranking = service.get(link, "/models")
    expect(page.locator(".ranking td:first-child")).to_contain_text([row["model"] for row in ranking["models"]])
    expect(page.get_by_text(ranking["warnings"][-1])).to_be_visible()
    page.get_by_role("link", name="mixture-switching").click()
    mean = service.get(link, "/models/mixture-switching")["parameters"]["marginal"]["means"][0]
    expect(page.locator(".documents")).to_contain_text(f"{float(f'{mean:.5g}'):,}".removesuffix(".0"))
    page.get_by_role("link", name="Overview").click()
    before = curves(chart(page, "Synthetic trace"))["Synthetic"]["y"]
    expect(page.get_by_text("drawn from the mixture-switching model")).to_be_visible()
    page.get_by_role("button", name="Draw another").click()
    page.wait_for_function(
        "y => ![undefined, y].includes(document.querySelector('.canvas').data?.[0].y[0])", arg=before[0]
    )
    expect(page.get_by_role("button", name="Draw another")).to_be_focused()


def test_the_history_is_plotted_in_the_streams_rate(page, link):
    """Rows that the service would take minutes to gather are handed to the page."""
    rows = [{"to": 1_700_000_000 + 300 * k, "mean": 5e6, "p95": 1e7, "recent_mean": 1.25e6 * k} for k in (1, 2, 3)]
    page.route(f"**/{link}/history", lambda route: route.fulfill(json=rows))
    page.goto(f"/#/streams/{link}")
    recent = curves(chart(page, "History"))["Mean of the period"]
    assert (recent["x"][0], recent["y"]) == ("2023-11-14 22:18:20", pytest.approx([1, 2, 3]))


def test_a_refused_download_says_why(page, link):
    page.goto(f"/#/streams/{link}/download")
    page.get_by_label("Samples", exact=True).fill("10000000001")
    page.get_by_role("button", name="Download").click()
    expect(page.locator("form").get_by_role("alert")).to_contain_text("10000000000")
    forgive(page, "422")


def test_packet_formats_take_their_own_options_only(page, service):
    name = service.create(BYTES[:50] // 1e5, unit="bytes")
    page.goto(f"/#/streams/{name}/download")
    page.get_by_label("Seed").fill("3")
    page.get_by_label("Format").select_option("pcap")
    page.get_by_label("Packet size").fill("500")
    page.get_by_label("Destination").fill(":9")
    for form, suffix, options in (("pcap", "pcap", {"destination": ":9"}), ("ns3", "ns3.txt", {})):
        page.get_by_label("Format").select_option(form)
        download, expected = (
            save(page),
            service.ask(name, "/synthetic", format=form, seed=3, packet_size=500, **options),
        )
        assert (download.suggested_filename, download.path().read_bytes()) == (f"{name}-3.{suffix}", expected.content)


def test_a_download_begins_long_before_it_could_end(page, link):
    page.goto(f"/#/streams/{link}/download")
    page.get_by_label("Samples", exact=True).fill("10000000000")
    download = save(page)
    download.cancel()
    assert "/synthetic?" in download.url


def test_sizes_get_a_queue_on_a_link_of_the_given_rate(page, service):
    name = service.create(np.random.default_rng(0).exponential(125, 300), kind="size", unit="kB")
    page.goto(f"/#/streams/{name}")
    expect(chart(page, "Tail")).to_contain_text("Size (B)")
    page.goto(f"/#/streams/{name}/capacity?model=hyperexponential&busy=50&rate=100")
    # In M/M/1 at half load, a job waits as long as it is served.
    expect(figure(page, "Mean wait")).to_contain_text("ms")
    assert float(figure(page, "Mean wait").inner_text().split()[0]) == pytest.approx(10, rel=0.25)
    chart(page, "Wait against utilisation")


@pytest.mark.parametrize(
    ("model", "family"), [("hyperexponential", "exponential"), ("feldmann-whitt", "lognormal"), ("pareto", "lognormal")]
)
def test_the_ems_steps_are_the_models_own_or_else_the_mixtures(page, service, model, family):
    name = service.create(np.random.default_rng(0).lognormal(8, 1.5, 2000), kind="size")
    page.goto(f"/#/streams/{name}?model={model}")
    expect(chart(page, "EM convergence").locator(".key .fitted")).to_contain_text(family)


def test_arrivals_are_shown_as_a_rate_and_their_gaps_as_time(page, service):
    name, gaps = service.create(kind="arrivals", unit="packets"), np.random.default_rng(0).exponential(0.02, 100)
    service.http.post(f"/v1/streams/{name}/samples", json={"times": gaps.cumsum().tolist()}).raise_for_status()
    page.goto(f"/#/streams/{name}?model=renewal")
    expect(figure(page, "Mean")).to_have_text(f"{1 / gaps[1:].mean():.3g} packets/s")
    expect(chart(page, "Synthetic trace")).to_contain_text("Rate (packets/s)")
    expect(chart(page, "Tail")).to_contain_text("10 ms")


def test_a_stream_with_too_few_samples_says_so_and_then_follows(page, service):
    name = service.create(BYTES[:5])
    page.goto(f"/#/streams/{name}")
    expect(page.get_by_text("Send 27 more")).to_be_visible()
    expect(figure(page, "Samples")).to_have_text("5")
    choose_file(page, f"{name}.txt", "\n".join(map(str, BYTES[5:50])).encode())
    expect(page.get_by_text("This stream exists")).to_be_visible()
    upload(page)
    chart(page, "Density")
    expect(figure(page, "Samples")).to_have_text("50")


def test_names_labels_and_units_stay_text(page, service):
    markup = "<a href=x>y</a><img src=x onerror=alert(1)>&amp;%{x}"
    name = service.create(BYTES[:50], unit=markup, labels={"note": markup})
    page.goto(f"/#/?q={name}")
    expect(page.get_by_role("row").last).to_contain_text(f"note: {markup}")
    page.get_by_role("link", name=name).click()
    expect(chart(page, "Tail").locator(".xtitle")).to_have_text(f"Rate ({markup}/s)")
    chart(page, "Synthetic trace").locator(".canvas").hover()
    expect(page.locator(".hovertext")).to_contain_text(markup)
    expect(page.locator("main img, main svg a")).to_have_count(0)

    page.goto("/#/streams/<img src=x>")
    expect(page.locator("main").get_by_role("alert")).to_contain_text("A stream's name has")
    expect(page.locator("main img")).to_have_count(0)
    forgive(page, "422")


def test_plots_fit_a_phone_and_follow_the_theme(page, link):
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    page.goto(f"/#/streams/{link}")
    line = chart(page, "Tail").locator(".js-line")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    dark = line.evaluate("line => line.style.stroke")
    page.get_by_role("button", name="Switch to the light theme").click()
    expect(line).not_to_have_css("stroke", dark)
    page.reload()
    expect(page.get_by_role("button", name="Switch to the dark theme")).to_be_visible()


def test_requests_get_servers_and_a_load_test_of_their_peak(page, service):
    name, times = service.create(kind="arrivals", unit="tokens"), 1_700_000_000 + (BYTES / 1e7).cumsum() / 10
    service.http.post(f"/v1/streams/{name}/samples", json={"times": times.tolist(), "sizes": [20, 70] * 1500})
    page.goto(f"/#/streams/{name}")
    page.get_by_role("link", name="Servers").click()
    page.get_by_label("Speed (tokens/s)").fill("3")
    page.get_by_label("Requests (%)").fill("95")
    page.get_by_role("button", name="Calculate").click()
    answer = service.get(name, "/servers", speed=3, wait=1, quantile=0.95)
    for _ in ("as typed", "from the address alone"):
        expect(figure(page, "Estimate")).to_have_text(f"{answer['servers']:,}")
        expect(figure(page, "Provision")).to_have_text(f"{answer['high']:,}")
        page.reload()

    page.get_by_role("link", name="Download").click()
    page.get_by_label("Format").select_option("locust")
    page.get_by_label("Arrivals", exact=True).fill("100")
    page.get_by_label("Seed").fill("3")
    page.get_by_label("Start at the busiest stretch").check()
    expect(page.get_by_label("Start (UTC)")).to_be_hidden()
    download, expected = save(page), service.ask(name, "/synthetic", format="locust", n=100, seed=3, start="peak")
    assert (download.suggested_filename, download.path().read_bytes()) == (f"{name}-3.py", expected.content)
