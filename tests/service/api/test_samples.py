import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.catalogue import EPOCH, SHAPES, bursty, stream_of
from traffictwin import Stream


def test_json_csv_and_float64_give_the_state_that_the_library_does(service):
    values, name = bursty(3000), uuid.uuid4().hex
    url = f"/v1/streams/{name}/samples"
    replies = [
        service.http.post(url, json=values[:10].tolist()),
        service.http.post(url, content="\n".join(map(str, values[10:900]))),
        service.http.post(url, content=values[900:].tobytes(), headers={"Content-Type": "application/octet-stream"}),
    ]
    assert [(r.json()["format"], r.json()["accepted"]) for r in replies] == [("json", 10), ("csv", 890), ("f64", 2100)]
    assert service.state(name) == stream_of(values).to_bytes()


@pytest.mark.parametrize("settings", [{}, {"reading": "counter"}, {"kind": "size"}], ids=str)
def test_overlapping_timed_chunks_get_the_librarys_receipts_and_state(service, settings):
    values = SHAPES["with-gaps"].copy()
    values[::97] = -1
    times = EPOCH + 10.0 * np.arange(len(values))
    times[200::301] -= 8
    name, stream = service.create(**settings), Stream(**settings)
    ends = [2, 3, 40, 90, 600, 1300, 1900, 4000, 4001, 4600, 6000]
    for start, end in zip([1, *ends], ends, strict=False):
        rows = slice(max(start - 3, 0), end)
        reply = service.send(name, values[rows], times[rows])
        assert reply.items() >= stream.update(values[rows], times[rows]).model_dump().items()
    assert service.state(name) == stream.to_bytes()


def test_a_64_bit_counter_is_differenced_exactly_across_chunks(service):
    name = service.create(reading="counter")
    for reading in range(2**63, 2**63 + 15, 3):
        service.send(name, [reading])
    assert service.get(name).items() >= {"count": 4, "min": 3, "max": 3}.items()


def test_the_first_chunk_creates_the_stream_with_the_settings_in_its_query(service):
    name = uuid.uuid4().hex
    service.send(name, [1, 2], kind="size", components=2, labels=["site:ams", "link:a:b"])
    expected = {"kind": "size", "components": 2, "labels": {"site": "ams", "link": "a:b"}}
    assert service.get(name)["settings"].items() >= expected.items()
    assert service.post(name, [3], kind="rate").status_code == 409
    assert service.get(name)["count"] == 2


@pytest.mark.parametrize(
    ("body", "query", "cause"),
    [
        (b"", {}, "empty"),
        (b'{"values": [-1]}', {"unit": "bytes"}, "negative"),
        (b'{"values": [1], "times": []}', {}, "0 times"),
        (b'{"\\ud800": 1}', {}, "JSON"),
        (b"[1]", {"interval": "nan"}, "interval"),
        (b"[1]", {"kin": "size"}, "kin"),
        (b"[1]", {"labels": "site"}, "name:value"),
        (b"[1]", {"labels": "a b:c"}, "labels"),
    ],
)
def test_a_refused_chunk_creates_and_changes_nothing(service, body, query, cause):
    old, new = service.create([1, 2, 3]), uuid.uuid4().hex
    before = service.state(old)
    for name in (old, new):
        reply = service.http.post(f"/v1/streams/{name}/samples", content=body, params=query)
        assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
        assert cause in reply.json()["detail"]
    assert service.state(old) == before
    assert service.ask(new).status_code == 404


@pytest.mark.parametrize("size", [5, 5000], ids=["appended", "folded-at-once"])
def test_a_repeated_key_counts_once_and_gets_the_same_receipt(service, size):
    name, values, times = service.create(interval=1), bursty(size), EPOCH + np.arange(size)
    first, second = (service.send(name, values, times, key="k") for _ in range(2))
    assert first["accepted"] == size
    assert second == first | {"repeated": True}
    assert service.get(name).items() >= {"count": size, "late": 0}.items()
    assert "Idempotency-Key" in service.post(name, values + 1, times, key="k").json()["detail"]
    assert service.post(name, values + 1, times, key="k", unit="bits").status_code == 422
    assert service.get(name)["settings"]["unit"] is None


def test_a_deleted_stream_forgets_its_keys_settings_and_answers(service):
    name = service.create(kind="size")
    service.send(name, [1, 2], key="k")
    assert service.get(name)["count"] == 2
    service.http.delete(f"/v1/streams/{name}").raise_for_status()
    assert not service.send(name, [7], key="k")["repeated"]
    assert service.get(name).items() >= {"kind": "rate", "count": 1, "mean": 7}.items()


def test_racing_writers_and_readers_lose_nothing(service):
    name, random = uuid.uuid4().hex, np.random.default_rng(0)
    chunks = [random.integers(1, 1000, size) for size in random.choice([1, 60, 900, 3000], 120)]

    def write(index):
        reply = service.send(name, chunks[index], key=str(index))
        assert index % 10 or service.get(name)["count"] >= len(chunks[index])
        return reply["repeated"]

    with ThreadPoolExecutor(8) as pool:
        repeats = list(pool.map(write, np.repeat(range(len(chunks)), 2)))
    everything, summary = np.concatenate(chunks), service.get(name)
    assert sum(repeats) == len(chunks)
    assert summary["count"] == len(everything)
    assert (summary["mean"], summary["variance"]) == pytest.approx((everything.mean(), everything.var()), rel=1e-12)


def test_a_worker_that_kept_a_stream_open_sees_what_was_done_to_it_since(service):
    name, chunks = service.create(), np.split(bursty(10_000), 5)
    for chunk in chunks[:2]:
        service.send(name, chunk)
    service.send(name, chunks[2][:5])
    for chunk in (chunks[2][5:], chunks[3]):
        service.send(name, chunk, key="k" if len(chunk) == 2000 else None)
    service.send(name, chunks[3], key="k")
    service.send(name, chunks[4])
    assert service.state(name) == stream_of(np.concatenate(chunks)).to_bytes()
    service.http.delete(f"/v1/streams/{name}").raise_for_status()
    service.send(name, chunks[0])
    assert service.state(name) == stream_of(chunks[0]).to_bytes()
