"""`report`, and the same figures in `list`."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.running import wait_for
from tests.service.cli.test_housekeeping import in_a_terminal, run
from traffictwin_service.cli import wording
from traffictwin_service.cli.report.standing import sort_out

DAY, START = 86_400, 1_700_006_400
HOSTILE = "</title></svg><script>alert(1)</script>"


@pytest.fixture(scope="module")
def links(running):
    days = np.arange(300)
    rising, times = 400 * 2 ** (days / 365), START + DAY * days
    for name, speed in {"full": 800, "soon": 1000, "later": 1300, "no-speed": None}.items():
        running.http.put(f"/v1/streams/{name}", json={"unit": "Mbit/s", "link_speed": speed, "labels": {"a": HOSTILE}})
        running.send(name, np.where((days > 250) & (days < 260), np.nan, rising), times)
    running.send("flat", np.full(300, 5), times, unit="Mbit/s", link_speed=1000)
    running.send("new", rising[:3], times[:3], unit="Mbit/s", link_speed=450)
    running.send("undated", rising, link_speed=1000)
    running.send("sizes", rising, kind="size")
    wait_for(lambda: all(row["count"] for row in running.http.get("/v1/streams").json()["streams"]))
    return running


def body_of(html):
    return ElementTree.fromstring(html[html.index("<body>") : html.index("</html>")])


def text_of(element):
    return "".join(element.itertext())


def test_the_report_plots_the_first_to_run_out_and_accounts_for_every_other_stream(links, tmp_path):
    ended = run(links, "report", "--top", 2, "--title", HOSTILE, "-o", tmp_path / "r.html", check=True)
    assert ended.stderr == "Of 8 streams, 2 plotted and 4 without a run-out forecast.\n"
    html = (tmp_path / "r.html").read_text()
    assert not any(part in html for part in ("<script", "src=", "http:", "https:", "url("))
    body = body_of(html)
    assert body.find(".//h1").text == HOSTILE
    first, others = ([text_of(line[0]) for line in table] for table in body.iter("tbody"))
    assert (first, others) == (["1. full", "2. soon"], ["later", "flat"])
    reasons = {part.find(".//b").text: text_of(part[1]) for part in body.findall("section[@class='reason']")}
    assert reasons == {
        "No link speed (1). ": "no-speed",
        "Too little history (1). ": "new (utilisation 89%)",
        "No history by date (1). ": "undated",
        "Not links (1). ": "sizes",
    }
    _, soon = body.findall("section[@class='link']")
    assert f"Runs out about {wording.day(links.get('soon', '/forecast')['runs_out']['date'])}" in text_of(soon)
    assert f"as of {wording.day(START + 300 * DAY)}" in text_of(soon)
    assert soon.find(".//path[@class='daily']").get("d").count("M") == 2  # its gap stays a gap
    # The dot lies where the forecast's line crosses the threshold.
    line = np.array([point.split(",") for point in soon.find(".//path[@class='expected']").get("d")[1:].split()], float)
    dot = soon.find(".//circle[@class='date']")
    assert np.interp(float(dot.get("cx")), *line.T) == pytest.approx(float(dot.get("cy")), abs=2)


def test_a_report_with_nothing_to_plot_says_so(links):
    assert "No link could be forecast" in run(links, "report", "--prefix", "n", check=True).stdout
    ended = run(links, "report", "--label", "no:such")
    assert (ended.returncode, ended.stderr) == (1, "traffictwin: There are no such streams to report on.\n")


def test_the_list_shows_and_sorts_by_the_same_figures(links):
    rows = [line.split("\t") for line in run(links, "list", "--sort", "days_left", check=True).stdout.splitlines()]
    assert [(row[0], row[2]) for row in rows[:3]] == [("full", "800.0"), ("soon", "1000.0"), ("later", "1300.0")]
    assert (rows[0][6], rows[3][6]) == ("0", "-")
    lines = run(links, "list", "--json", "--sort", "-utilisation", "flat", "new", check=True).stdout.splitlines()
    assert [json.loads(line)["name"] for line in lines] == ["new", "flat"]
    assert "5 Mbit/s  1 Gbit/s" in in_a_terminal(links, "list", "--forecast", "flat")[1]
    assert run(links, "list", "--sort", "hurst").returncode == 2


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (1.25e9, "bytes", "10 Gbit/s"),
        (999.9, "Mbps", "1 Gbit/s"),
        (0, "bits", "0 bit/s"),
        (2.5, "Mpps", "2.5 million packets/s"),
        (12, "drops/s", "12 drops/s"),
        (1500, None, "1.5 thousand per s"),
    ],
)
def test_rates_are_written_in_the_unit_that_suits_them(value, unit, text):
    assert wording.rate(value, unit) == text


def test_a_link_that_a_burst_has_filled_comes_before_those_that_run_out_later():
    def row(name, utilisation, days_left):
        known = {"kind": "rate", "link_speed": 1, "count": 1, "recent_p95": 1, "growth": 0, "runs_out_earliest": None}
        return known | {"name": name, "utilisation": utilisation, "days_left": days_left}

    groups = sort_out([row("calm", 0.7, None), row("soon", 0.7, 5), row("burst", 0.95, None), row("full", 0.85, 0)])
    assert [each["name"] for group in groups.values() for each in group] == ["full", "burst", "soon", "calm"]
