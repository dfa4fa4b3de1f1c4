import re
import subprocess
import uuid
from pathlib import Path

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.catalogue import bursty
from tests.running import wait_for
from traffictwin_service.monitoring.metrics import count_samples, own_metrics, timed_fit

MANUAL = Path(__file__).parents[3] / "docs" / "monitoring.md"


def scrape(service, **query):
    return list(text_string_to_metric_families(service.http.get("/metrics", params=query).raise_for_status().text))


def series(families, name, **labels):
    samples = (sample for family in families for sample in family.samples)
    return [s for s in samples if s.name == f"traffictwin_{name}" and labels.items() <= s.labels.items()]


def total(families, name, **labels):
    return sum(sample.value for sample in series(families, name, **labels))


def test_a_streams_gauges_are_its_figures_and_promtool_finds_no_fault(service, program):
    values, odd = bursty(3000), 'a "b" \\ \n é'
    name = service.create(values, interval=5, unit="bytes", labels={"if.name": odd, "if/name": "eth0", "stream": "x"})
    wait_for(lambda: total(scrape(service, prefix=name), "stream_samples") == 3000)
    families, summary = scrape(service, prefix=name), service.get(name)
    expected = {"mean": values.mean(), "burstiness": values.std() / values.mean(), "interval_seconds": 5}
    for gauge, value in (expected | {field: summary[field] for field in ("hurst", "drift", "drifting")}).items():
        assert [s.value for s in series(families, f"stream_{gauge}", stream=name)] == pytest.approx([float(value)])
    for p in (0.5, 0.95, 0.99):
        assert total(families, "stream_quantile", p=str(p)) == pytest.approx(np.quantile(values, p), rel=0.03)
    seen, measured = (total(families, f"stream_{event}_timestamp_seconds") for event in ("last_seen", "measured"))
    assert 1e9 < seen <= measured
    assert series(families, "stream_info", unit="bytes", label_if_name=odd, label_if_name_="eth0", label_stream="x")

    text = service.http.get("/metrics", params={"prefix": name}).content
    checked = subprocess.run([program("promtool"), "check", "metrics"], input=text, capture_output=True, timeout=60)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, b"")


def test_a_streams_faults_are_in_its_row_and_its_gauges(service):
    name, values = service.create(), [100.0 + index % 7 for index in range(600)]
    values[10:14] = [None, -1, -1, 1e9]
    for chunk in ({"values": values, "times": list(range(600))}, {"values": [1, 2, 3], "times": [1, 2, 3]}):
        service.http.post(f"/v1/streams/{name}/samples", json=chunk).raise_for_status()
    wait_for(lambda: total(scrape(service, prefix=name), "stream_late_samples") == 3)
    families = scrape(service, prefix=name)
    (row,) = service.http.get("/v1/streams", params={"prefix": name}).json()["streams"]
    gauges = ("missing_samples", "rejected_samples", "suspects", "stalled")
    assert [sample.value for gauge in gauges for sample in series(families, f"stream_{gauge}")] == [1, 2, 1, 0]
    assert [row[field] for field in ("missing", "late", "rejected", "suspects", "stalled")] == [1, 3, 2, 1, False]


def test_a_scrape_is_filtered_and_says_when_it_is_cut_short(service):
    prefix = uuid.uuid4().hex
    for index in range(4):
        service.http.put(f"/v1/streams/{prefix}.{index}", json={"labels": {"odd": str(index % 2)}})

    def chosen(**query):
        families = scrape(service, prefix=prefix, **query)
        assert total(families, "streams") >= 4
        assert not series(families, "stream_mean")
        digits = "".join(sample.labels["stream"][-1] for sample in series(families, "stream_info"))
        return digits, total(families, "scrape_truncated")

    assert chosen() == chosen(limit=4) == ("0123", 0)
    assert chosen(label="odd:1") == ("13", 0)
    assert [chosen(limit=3), chosen(limit=0)] == [("012", 1), ("", 1)]


def test_requests_to_all_workers_are_counted_by_route_template_and_status(service):
    labels = {"method": "GET", "route": "/v1/streams/{name}/history", "status": "404"}

    def counts():
        families = scrape(service, limit=0)
        return [
            total(families, f"http_{name}", **labels) for name in ("requests_total", "request_duration_seconds_count")
        ]

    before, nowhere = counts(), uuid.uuid4().hex
    with httpx.Client(base_url=service.http.base_url, headers={"Connection": "close"}, trust_env=False) as client:
        for index in range(40):
            client.get(f"/v1/streams/{nowhere}{index}/history")
        client.request("PROPFIND", f"/{nowhere}")
    wait_for(lambda: counts() == [count + 40 for count in before], 20)
    wait_for(lambda: series(scrape(service, limit=0), "http_requests_total", method="other", route="other"), 20)
    assert nowhere not in service.http.get("/metrics").text


def test_samples_and_fits_are_counted_by_outcome():
    word = uuid.uuid4().hex
    count_samples(word, accepted=5, late=1)
    count_samples(word, accepted=2, missing=3)
    counted = {s.labels["outcome"]: s.value for s in series(own_metrics(), "samples_total", source=word)}
    assert counted == {"accepted": 7, "rejected": 0, "missing": 3, "late": 1}
    with timed_fit(word):
        pass
    with pytest.raises(ZeroDivisionError), timed_fit(word):
        _ = 1 / 0
    fits = {s.labels["outcome"]: s.value for s in series(own_metrics(), "fit_duration_seconds_count", model=word)}
    assert fits == {"done": 1, "failed": 1}


def test_prometheus_takes_the_manuals_job_and_alerts(program, tmp_path):
    job, alerts = re.findall(r"(?s)```yaml\n(.*?)```", MANUAL.read_text())
    (tmp_path / "prometheus.yml").write_text(job)
    (tmp_path / "traffictwin.rules.yml").write_text(alerts)
    command = [program("promtool"), "check", "config", "prometheus.yml"]
    checked = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert f"{alerts.count('- alert:')} rules found" in checked.stdout
