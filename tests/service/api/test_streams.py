import csv
import io
import time
import uuid
from datetime import datetime, timedelta, timezone

import pytest

from tests.catalogue import bursty
from tests.running import wait_for


def test_put_creates_then_changes_only_what_it_may(service):
    url = f"/v1/streams/{uuid.uuid4().hex}"
    assert service.http.put(url, content='{"kind": "size"}').status_code == 201
    assert service.http.put(url, json={"kind": "duration"}).status_code == 200
    service.http.post(f"{url}/samples", json=[1, 2])
    assert service.http.put(url, json={"unit": "s"}).json().items() >= {"kind": "duration", "count": 2}.items()
    refusal = service.http.put(url, json={"kind": "rate"})
    assert refusal.status_code == 409
    assert "kind=duration" in refusal.json()["detail"]


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("GET", "/v1/streams/nobody", None, 404, "no stream 'nobody'"),
        ("DELETE", "/v1/streams/nobody", None, 404, "no stream"),
        ("GET", "/v1/streams/nobody/synthetic", None, 404, "no stream"),
        ("GET", "/v1/streams/nobody/state", None, 404, "no stream"),
        ("PUT", "/v1/streams/a{b}", None, 422, "letters, digits"),
        ("PUT", "/v1/streams/a%0A", None, 422, "letters, digits"),
        ("PUT", "/v1/streams/nobody", b"[1]", 422, "JSON object"),
        ("PUT", "/v1/streams/nobody", b'{"interval": 0}', 422, "interval"),
        ("PUT", "/v1/streams/nobody", b'{"self": 0}', 422, "self"),
        ("PUT", "/v1/streams/nobody?kind=size", None, 422, "kind"),
        ("PUT", "/v1/streams/nobody/state", b"junk", 422, "not a traffictwin state"),
        ("PUT", "/v1/streams/nobody/state", bytes(400_000), 413, "393216 bytes"),
        ("GET", "/v1/streams?limit=0", None, 422, "limit"),
        ("GET", "/v1/streams/nobody/history", None, 404, "no stream"),
        ("GET", "/v1/streams/nobody/history?from=now-6h", None, 422, "from: 'now-6h' is not a time"),
        ("GET", "/v1/streams/nobody/history?to=2026-03-14T10:00:00+01:00x", None, 422, "%2B"),
        ("GET", "/v1/streams/nobody/history?to=nan", None, 422, "not a time"),
        ("GET", "/v1/streams/nobody/history?to=1773482400000000", None, 422, "not a time"),
        ("GET", "/v1/streams/nobody/history?to=20260314", None, 422, "yyyy-mm-dd"),
        ("GET", "/v1/streams/nobody/history?from=9&to=8", None, 422, "later than"),
        ("GET", "/v1/streams/nobody/history?since=9", None, 422, "since"),
        ("GET", "/metrics?label=site", None, 422, "name:value"),
        ("DELETE", "/v1/streams/nobody?dry_run=1", None, 422, "dry_run"),
        ("GET", "/v2", None, 404, "/docs"),
        ("PATCH", "/v1/streams/nobody", None, 405, "PATCH"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_are_problem_documents_that_name_the_cause(service, method, path, body, status, cause):
    reply = service.http.request(method, path, content=body)
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.status_code == reply.json()["status"] == status
    assert cause in reply.json()["detail"]


def test_the_list_is_paged_and_filtered(service):
    prefix = uuid.uuid4().hex
    for index in range(7):
        service.http.put(f"/v1/streams/{prefix}.{index}", json={"labels": {"odd": str(index % 2)}})
    service.http.delete(f"/v1/streams/{prefix}.2")

    def pages(**query):
        page = {"next": ""}
        while page["next"] is not None:
            page = service.http.get("/v1/streams", params={"prefix": prefix, "after": page["next"], **query}).json()
            yield "".join(row["name"][-1] for row in page["streams"])

    assert list(pages(limit=3)) == ["013", "456"]
    assert list(pages(limit=2, label="odd:1")) == ["13", "5"]


def listed(service, name, count):
    """The stream's row, once it has this count."""

    def row():
        return service.http.get("/v1/streams", params={"prefix": name}).json()["streams"][0]

    wait_for(lambda: row()["count"] == count)
    return row()


def test_the_list_follows_a_streams_figures(service):
    values = bursty(3000)
    name = service.create(interval=5, reading="per_second")
    assert listed(service, name, 0)["mean"] is None
    service.send(name, values)
    row, summary = listed(service, name, 3000), service.get(name)
    assert (row["mean"], row["burstiness"]) == pytest.approx((values.mean(), values.std() / values.mean()))
    assert (row["interval"], row["reading"]) == (5, "per_second")
    assert all(row[field] == summary[field] is not None for field in ("hurst", "drift", "drifting"))
    assert row["measured_at"] >= row["last_seen"]
    service.send(name, values[:500] + 20 * values.mean())
    assert listed(service, name, 3500)["drifting"]


def test_the_history_tells_new_samples_from_old_and_takes_every_form_of_time(service):
    name = service.create([10, 20, 30])
    listed(service, name, 3)
    service.send(name, [100, 300])
    listed(service, name, 5)
    first, second = service.get(name, "/history")
    assert list(first) == ["from", "to", "count", "mean", "p50", "p95", "p99", "hurst", "drift", "recent_mean"]
    assert list(first) == list(
        service.http.get("/openapi.json").json()["components"]["schemas"]["HistoryRow"]["properties"]
    )
    assert first["from"] == first["to"] == second["from"] < second["to"]
    assert second["to"] == pytest.approx(time.time(), abs=600)
    assert (first["count"], first["mean"], first["recent_mean"]) == (3, 20, None)
    assert (second["count"], second["mean"], second["recent_mean"]) == pytest.approx((5, 92, 200))
    assert second["p50"] == pytest.approx(30, rel=0.02)

    zone = timezone(timedelta(hours=-5))
    for spell in (str, lambda t: round(t * 1000), lambda t: datetime.fromtimestamp(t, zone).isoformat()):
        assert service.get(name, "/history", **{"from": spell(second["to"]), "to": ""}) == [second]
        assert service.get(name, "/history", **{"from": spell(second["to"] + 1)}) == []
        assert service.get(name, "/history", to=spell(first["to"] - 1)) == []
        assert service.get(name, "/history", to=spell(second["to"])) == [first, second]


def test_an_import_starts_the_figures_and_the_history_afresh(service):
    name = service.create([1])
    listed(service, name, 1)
    service.send(name, [2])
    listed(service, name, 2)
    service.http.put(f"/v1/streams/{name}/state", content=service.state(service.create([7, 8, 9])))
    assert [row["count"] for row in service.get(name, "/history")] in ([], [3])
    assert listed(service, name, 3)["mean"] == 8
    assert [row["count"] for row in service.get(name, "/history")] == [3]


def test_a_state_moves_to_another_name_and_goes_on_as_the_original(service):
    values, copy = bursty(900), uuid.uuid4().hex
    original = service.create(values[:500], unit="bytes")
    for status in (201, 200):
        assert service.http.put(f"/v1/streams/{copy}/state", content=service.state(original)).status_code == status
        service.send(copy, values[500:])
    service.send(original, values[500:])
    assert service.state(copy) == service.state(original)


@pytest.mark.parametrize("route", ["", "/models", "/models/mixture", "/diagnostics", "/state", "/synthetic?seed=1"])
def test_a_read_is_unchanged_until_a_chunk_comes(service, route):
    name = service.create(bursty(200))
    url = f"/v1/streams/{name}{route}"
    known = {"If-None-Match": service.http.get(url).headers["etag"]}
    assert service.http.get(url, headers=known).status_code == 304
    service.send(name, [5])
    assert service.http.get(url, headers=known).status_code == 200


def test_the_demo_streams_say_that_they_are_synthetic(service):
    rows = service.http.get("/v1/streams", params={"label": "demo:synthetic"}).json()["streams"]
    assert len(rows) >= 3
    assert all(row["name"].startswith("demo.") and row["labels"]["source"] for row in rows)
    assert service.get("demo.three-gaussians")["mean"] == pytest.approx(107.9, abs=0.1)


def test_the_list_as_csv_has_dates_and_numbers_but_no_formula(service):
    def table(**query):
        reply = service.http.get("/v1/streams", params={"format": "csv", **query}).raise_for_status()
        assert reply.headers["content-type"].startswith("text/csv")
        return list(csv.DictReader(io.StringIO(reply.text)))

    name = f"-{uuid.uuid4().hex}"
    service.http.put(f"/v1/streams/{name}", json={"unit": " =1+1", "labels": {"a": 'é,"x";@SUM(1)\n+2'}})
    (row,) = table(prefix=name)
    assert (row["name"], row["unit"], row["labels"]) == (f"'{name}", "' =1+1", "a:é,\"x\";'@SUM(1)\n'+2")
    service.http.delete(f"/v1/streams/{name}")

    wait_for(lambda: all(row["count"] for row in table(prefix="demo.link.")))
    shrinking, *_ = table(prefix="demo.link.", sort="growth")
    assert (float(shrinking["growth"]) < 0, shrinking["runs_out"]) == (True, "")
    (first,) = table(prefix="demo.link.", sort="days_left", limit=1)
    assert abs(datetime.fromisoformat(first["runs_out"]).timestamp() - time.time()) < 3 * 86_400
    assert service.http.get("/v1/streams?sort=hurst").status_code == 422
