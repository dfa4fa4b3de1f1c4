import gzip
import uuid

import pytest
from playwright.sync_api import expect

from tests.browsing import chart, choose_file, figure, forgive, press, upload
from tests.running import Service

pytestmark = pytest.mark.slow


def test_an_empty_service_shows_how_to_begin_and_an_outage_is_ridden_out(page, tmp_path):
    with Service(tmp_path) as own:
        page.goto(str(own.http.base_url))
        expect(page.locator("pre")).to_contain_text(f"127.0.0.1:{own.port}/v1/streams/uplink/samples")
        dropped = page.evaluate_handle(
            "() => { const d = new DataTransfer(); d.items.add(new File(['1\\n2\\n3'], 'my link.csv')); return d; }"
        )
        page.dispatch_event("main", "drop", {"dataTransfer": dropped})
        upload(page)
        page.get_by_role("button", name="Close").click()
        expect(page.get_by_role("link", name="my-link")).to_be_visible()

        own.stop()
        expect(page.locator("#connection")).to_contain_text("The service is not answering. What you see is from")
        page.get_by_role("link", name="my-link").click()
        expect(page.get_by_text("Waiting for the service")).to_be_visible()
        own.start()
        expect(figure(page, "Samples")).to_have_text("3")
        expect(page.locator("#connection")).to_be_empty()
        page.goto("about:blank")
    forgive(page, "net::ERR_")


def test_an_outage_that_cost_the_stream_pages_modules_is_ridden_out(page, service):
    name = service.create([1, 2, 3])
    page.route("**/pages/stream.js", lambda route: route.abort())
    page.goto(f"/#/?q={name}")
    expect(page.get_by_role("link", name=name)).to_be_visible()
    page.route("**/v1/**", lambda route: route.abort())
    page.get_by_role("link", name=name).click()
    expect(page.get_by_text("Waiting for the service")).to_be_visible()
    page.unroute_all()
    expect(figure(page, "Samples")).to_have_text("3")
    forgive(page, "net::ERR_")


def test_modules_that_never_load_cost_one_reload_and_then_a_notice(page, service):
    name, loads = service.create([1, 2, 3]), []
    page.route("**/pages/stream.js", lambda route: route.abort())
    page.goto(f"/#/?q={name}")
    page.on("load", loads.append)
    page.get_by_role("link", name=name).click()
    expect(page.get_by_text("Part of the dashboard did not load")).to_be_visible()
    page.wait_for_load_state()
    assert len(loads) == 1
    forgive(page, "net::ERR_")


def test_a_stream_is_found_and_opened_by_keyboard_alone(page, service):
    site = uuid.uuid4().hex
    name = service.create(range(1, 50), labels={"site": site})
    page.goto("/")
    expect(page.get_by_role("link", name="demo.isp-link")).to_be_attached()
    page.keyboard.press("/")
    page.keyboard.type(f"site:{site[:12]}")
    expect(page.locator("tbody tr")).to_have_count(1)
    assert not page.evaluate("'Plotly' in window")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name=name)).to_be_focused()
    expect(page.get_by_role("combobox")).to_be_visible()
    for key in ("Tab", "Tab", "Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Calculate")).to_be_visible()
    for key in ("Tab", "Tab", "Tab", "Tab", "7", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_text("for a buffer of 7 s")).to_be_visible()
    page.go_back()
    page.go_back()
    expect(page.get_by_role("searchbox")).to_have_value(f"site:{site[:12]}")


def test_polls_carry_an_etag_and_an_age_and_stop_while_hidden(page, service):
    name = service.create([1, 2, 3])
    page.clock.install()
    page.goto(f"/#/streams/{name}")
    expect(page.get_by_text("Send 29 more")).to_be_visible()
    with page.expect_response(f"**/{name}?max_age=5") as polled:
        page.clock.fast_forward(6000)
    assert polled.value.status == 304

    def set_hidden(hidden):
        page.evaluate(
            """value => {
                Object.defineProperty(document, "hidden", {value, configurable: true});
                document.dispatchEvent(new Event("visibilitychange"));
            }""",
            hidden,
        )

    set_hidden(True)
    page.evaluate("() => { const real = fetch; window.calls = 0; fetch = (...all) => (calls++, real(...all)); }")
    page.clock.run_for(60_000)
    assert page.evaluate("calls") == 0
    set_hidden(False)
    assert page.evaluate("calls") > 0


def test_an_ambiguous_file_is_sent_again_with_the_readers_choice(page, service):
    name = uuid.uuid4().hex
    page.goto("/")
    choose_file(page, f"{name}.csv", b"rx,<b>tx</b>\n1,10\n2,30\n")
    upload(page)
    page.locator("select[data-parameter=column]").select_option("<b>tx</b>")
    upload(page)
    expect(figure(page, "Accepted")).to_have_text("2")
    assert service.get(name)["mean"] == 20
    forgive(page, "422")


def test_a_packed_file_is_split_into_a_stream_for_each_port(page):
    name = uuid.uuid4().hex
    rows = "".join(f"{1_700_000_000 + 60 * k},{port},{k + 1}\n" for k in range(4) for port in ("eth0", "eth1"))
    page.goto("/")
    choose_file(page, f"{name}.csv.gz", gzip.compress(f"time,port,value\n{rows}".encode()))
    page.get_by_text("Columns and time zone").click()
    page.get_by_label("Split by").fill("port")
    upload(page)
    expect(page.get_by_role("dialog").locator("td:nth-child(2)")).to_have_text(["4", "4"])
    page.get_by_role("link", name="Show the streams").click()
    expect(page.locator("main td.name")).to_contain_text(["port: eth0", "port: eth1"])


def test_an_upload_whose_reply_was_lost_counts_once(page, service):
    name = uuid.uuid4().hex
    page.goto("/")
    page.route("**/samples?*", lambda route: (route.fetch(), route.abort()), times=1)
    choose_file(page, f"{name}.csv", b"1\n2\n3\n")
    upload(page)
    expect(page.get_by_role("dialog")).to_contain_text("Upload again")
    upload(page)
    expect(page.get_by_role("dialog")).to_contain_text("counted once")
    assert service.get(name)["count"] == 3
    forgive(page, "net::ERR_")


def test_a_log_of_tokens_is_uploaded_with_a_mark_and_shown_in_both_rates(page):
    rows = "".join(f"{1_700_000_000 + k / 2 + k % 2 / 10},{100 + k},{20 + 20 * (k % 2)}\n" for k in range(200))
    page.goto("/")
    choose_file(page, f"{uuid.uuid4().hex}.csv", f"time,prompt,reply\n{rows}".encode())
    page.get_by_label("Kind").select_option("arrivals")
    page.get_by_text("Columns and time zone").click()
    for name, text in {"unit": "tokens", "column": "reply", "marks": "prompt"}.items():
        page.get_by_role("dialog").locator(f"[name={name}]").fill(text)
    upload(page)
    page.get_by_role("link", name="Open the stream").click()
    expect(figure(page, "Mean")).to_have_text("2 arrivals/s")
    expect(page.get_by_text("carrying")).to_have_text("carrying 59.9 tokens/s")
    page.get_by_role("link", name="Download").click()
    page.get_by_label("Format").select_option("mooncake")
    expect(page.get_by_label("Tokens in")).to_have_value("prompt")


def test_late_rows_are_backfilled_from_the_receipt(page, service):
    name, times = service.create(), [1_700_000_000 + 60 * k for k in range(40)]
    service.send(name, range(20, 40), times[20:])
    page.goto("/")
    choose_file(page, f"{name}.csv", "".join(f"{time},{k}\n" for k, time in enumerate(times[:20])).encode())
    upload(page)
    expect(figure(page, "Late")).to_have_text("20")
    press(page, "Backfill the late rows")
    expect(figure(page, "Accepted")).to_have_text("20")
    assert service.get(name, "/samples")["values"] == list(range(40))


def test_a_stalled_stream_is_flagged_and_found_by_that_word(page, service):
    site, times = uuid.uuid4().hex, [1_700_000_000 + 60 * k for k in range(12)]
    stalled, sound = (service.create(labels={"site": site}) for _ in range(2))
    for name in (stalled, stalled, sound):
        service.send(name, range(12), times)
    page.goto(f"/#/?q={site}")
    expect(page.locator("td.name")).to_have_count(2)
    page.get_by_role("searchbox").fill(f"{site} stalled")
    expect(page.locator("td.name a")).to_have_text([stalled])
    expect(page.get_by_title("12 late, 0 rejected")).to_have_text("stalled")


def test_a_stalled_sum_is_put_down_to_its_member(page, service):
    service.send(member := service.create(), range(12), [1_700_000_000 + 60 * k for k in range(12)])
    total = service.create(sum={member: 1})
    service.http.delete(f"/v1/streams/{member}").raise_for_status()
    page.goto(f"/#/?q={total}")
    expect(page.get_by_title("A member holds the sum up")).to_have_text("stalled")


def test_the_api_page_works_offline(page):
    page.goto("/docs")
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


def test_a_long_list_is_read_page_by_page_and_can_be_sorted(page):
    def listing(route):
        first = "after" not in route.request.url
        rows = [{"name": f"s{k:04}", "kind": "rate", "labels": {}, "count": k} for k in range(1100)]
        rows[-1] |= {"unit": "bytes", "interval": 60, "mean": 75e6, "burstiness": 0.5, "drift": 4.2, "drifting": True}
        route.fulfill(json={"streams": rows[:1000] if first else rows[1000:], "next": "s0999" if first else None})

    page.route("**/v1/streams?*", listing)
    page.goto("/")
    expect(page.get_by_text("1,100 streams")).to_be_visible()
    page.get_by_role("button", name="Samples").click()
    top = ["", "s1099", "rate", "1,099", "never", "10 Mbit/s", "0.50", "4.2 drifting"]
    expect(page.locator("tbody tr").first.locator("td")).to_have_text(top)
    page.get_by_text("Show more (900 left)").click()
    expect(page.locator("td.name a").nth(200)).to_be_focused()
    expect(page.locator("td.name")).to_have_count(1100)


def test_the_page_works_under_a_proxys_prefix(page, service):
    name, asked = service.create(range(1, 50)), []
    page.on("request", lambda request: asked.append(request.url))
    page.route("**/behind/**", lambda route: route.continue_(url=route.request.url.replace("/behind/", "/")))
    page.goto(f"/behind/#/streams/{name}/capacity")
    chart(page, "Capacity against buffer")
    assert [url for url in asked if "/behind/" not in url] == []
