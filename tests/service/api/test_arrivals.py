import io
import uuid

import numpy as np
import pytest
from scipy import stats

from tests.catalogue import EPOCH, arrivals_of, sessions
from traffictwin import fit
from traffictwin.models.timing import BLOCK

TIMES, CLIENTS = sessions(1200, 1, [0.8], 2)
TIMES = (EPOCH + TIMES).round(6)
SIZES = np.random.default_rng(0).choice([64, 1500], len(TIMES))


def send(service, name, query=None, headers=None, **columns):
    body = {field: np.asarray(column).tolist() for field, column in columns.items()}
    return service.http.post(f"/v1/streams/{name}/samples", json=body, params=query, headers=headers)


@pytest.fixture(scope="module")
def requests(service):
    name = service.create(kind="arrivals")
    for rows in np.split(np.arange(len(TIMES)), [1, 2, 50, 300, 301, 2500, 2600, 2610]):
        send(service, name, times=TIMES[rows], sizes=SIZES[rows], clients=CLIENTS[rows]).raise_for_status()
    return name


def test_the_service_learns_what_the_library_does(service, requests):
    assert service.state(requests) == arrivals_of(TIMES, sizes=SIZES, clients=CLIENTS).to_bytes()
    assert service.get(requests)["count"] == len(TIMES)


def test_nanoseconds_wait_in_redis_and_reach_the_state(service):
    name, moments = (
        service.create(kind="arrivals"),
        np.datetime64(EPOCH, "s") + np.arange(1500) * np.timedelta64(67, "ns"),
    )
    for part in np.split(moments, [1, 2, 50, 300, 1400]):
        send(service, name, times=np.datetime_as_string(part)).raise_for_status()
    assert service.state(name) == arrivals_of(moments).to_bytes()
    assert service.get(name)["max"] == 67e-9


def test_small_chunks_out_of_order_are_put_in_order_and_the_reply_counts_the_late(service):
    name = uuid.uuid4().hex
    replies = [send(service, name, {"kind": "arrivals"}, times=t).json() for t in ([100, 103], [101], [30, 102], [104])]
    assert [(reply["accepted"], reply["late"]) for reply in replies] == [(2, 0), (1, 0), (1, 1), (1, 0)]
    summary = service.get(name)
    assert (summary["count"], summary["late"], summary["min"], summary["max"]) == (5, 1, 1, 1)


def test_a_chunk_sent_again_with_its_key_counts_once(service):
    name = service.create(kind="arrivals")
    replies = [send(service, name, headers={"Idempotency-Key": "k"}, gaps=[1, 2]).json() for _ in range(2)]
    assert ([reply["repeated"] for reply in replies], service.get(name)["count"]) == ([False, True], 2)


def test_a_stream_that_comes_back_as_another_kind_reads_chunks_as_that_kind(service):
    name = service.create()
    for kind, wrong, right in [("rate", "times", "values"), ("arrivals", "values", "times")] * 3:
        service.http.delete(f"/v1/streams/{name}")
        service.http.put(f"/v1/streams/{name}", json={"kind": kind})
        assert send(service, name, **{right: [1, 2]}).status_code == 200
        assert send(service, name, **{wrong: [3, 4]}).status_code == 422
        assert service.get(name)["count"] == 2


def test_times_for_a_stream_that_does_not_exist_create_nothing(service):
    name = uuid.uuid4().hex
    assert "kind=arrivals" in send(service, name, times=[1, 2]).json()["detail"]
    assert service.ask(name).status_code == 404


def test_every_format_holds_the_same_arrivals(service, requests):
    query = {"model": "compound", "n": BLOCK + 9, "seed": 3}
    trace = service.get(requests, "/synthetic", **query)
    model = fit(arrivals_of(TIMES, sizes=SIZES, clients=CLIENTS), "compound")
    assert trace["times"] == model.draw(BLOCK + 9, seed=3).tolist()
    assert trace["sizes"] == model.draw_sizes(BLOCK + 9, seed=3).tolist()
    assert np.frombuffer(service.ask(requests, "/synthetic", format="f64", **query).content).tolist() == trace["times"]
    table = service.ask(requests, "/synthetic", format="csv", **query).text
    assert np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1, usecols=1).tolist() == trace["sizes"]
    again = service.create(kind="arrivals")
    service.http.post(f"/v1/streams/{again}/samples", content=table).raise_for_status()
    assert service.state(again) == arrivals_of(trace["times"], sizes=trace["sizes"]).to_bytes()


def test_a_duration_without_arrivals_is_an_empty_trace(service, requests):
    trace = service.get(requests, "/synthetic", model="renewal", duration=1e-9, seed=0)
    assert (trace["times"], trace["sizes"]) == ([], [])


def test_the_count_distribution_comes_from_a_stream_or_a_document(service, requests):
    counts = service.get(requests, "/counts", seconds=2, change="none")
    assert counts["mean"] == pytest.approx(2 * len(TIMES) / np.ptp(TIMES), rel=0.01)
    poisson = {"model": "renewal", "parameters": {"gaps": {"law": "exponential", "rate": 3}}}
    counts = service.http.post("/v1/counts", params={"seconds": 2}, json=poisson).json()
    np.testing.assert_allclose(counts["probabilities"][:9], stats.poisson.pmf(range(9), 6), atol=1e-5)
    other = service.get(requests, "/models/compound")
    assert service.http.post("/v1/counts", params={"seconds": 2}, json=other).status_code == 409


def test_a_reply_counts_or_warns_of_those_that_too_many_have_passed(service):
    name, times = service.create(kind="arrivals"), np.arange(3000) / 1000
    replies = [send(service, name, times=chunk).json() for chunk in (times, times[:2500] + 0.0005, times[:5])]
    assert [reply["late"] for reply in replies] == [0, 1999, 5]
    assert replies[2]["accepted"] == 0
    assert replies[2]["warnings"] == ["5 late: more than 1000 newer arrivals came before them."]
    assert service.get(name)["late"] == 2004
