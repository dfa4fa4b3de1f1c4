import uuid

import pytest

from tests.catalogue import bursty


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
        ("PUT", "/v1/streams/nobody/state", bytes(300_000), 413, "262144 bytes"),
        ("GET", "/v1/streams?limit=0", None, 422, "limit"),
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
