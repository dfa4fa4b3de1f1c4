import pytest

from tests.catalogue import bursty, stream_of
from traffictwin import Stream, link_loss, required_capacity, required_servers

VALUES = bursty(3000)


@pytest.fixture(scope="module")
def link(service):
    return service.create(VALUES, interval=10, unit="bytes")


def test_the_routes_give_the_librarys_answers(service, link):
    stream = stream_of(VALUES, interval=10, unit="bytes")
    answer = service.get(link, "/capacity", delay=50, loss=0.01, scale=2)
    assert answer == required_capacity(stream, delay=50, loss=0.01, scale=2).model_dump()
    assert service.get(link, "/loss", capacity=150, delay=50) == link_loss(stream, 150, delay=50).model_dump()
    assert service.get(link, "/capacity", model="mmpp", states=2)["model"] == "mmpp"


def test_each_point_of_the_curve_is_the_answer_for_its_delay(service, link):
    points = service.get(link, "/capacity/curve", loss=0.01, scale=2, model="mixture")["points"]
    delays, capacities = ([point[name] for point in points] for name in ("delay", "capacity"))
    assert (len(delays), delays[0], delays[-1]) == (10, 1, 300)
    assert capacities == sorted(capacities, reverse=True)
    assert points[6] == service.get(link, "/capacity", delay=delays[6], loss=0.01, scale=2, model="mixture")


@pytest.mark.parametrize(
    ("route", "query", "cause"),
    [
        ("/capacity", {"loss": 2}, "from 0 to 0.5"),
        ("/capacity", {"delay": -1}, "delay"),
        ("/capacity", {"buffer": 1}, "buffer is not a known parameter"),
        ("/capacity/curve", {"delay": 1}, "delay is not a known parameter"),
        ("/loss", {}, "capacity"),
    ],
)
def test_a_bad_question_is_refused_with_the_cause(service, link, route, query, cause):
    reply = service.ask(link, route, **query)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_sizes_and_short_streams_have_no_capacity(service):
    assert service.ask(service.create(VALUES[:99], kind="size"), "/capacity").status_code == 409
    assert service.ask(service.create(VALUES[:9]), "/capacity").json()["needed"] == 32


def test_requests_get_servers_and_no_queue_of_their_gaps(service):
    times, sizes = (VALUES + 1).cumsum() / 1000, VALUES[::-1] + 1
    name, stream = service.create(kind="arrivals"), Stream(kind="arrivals")
    service.http.post(f"/v1/streams/{name}/samples", json={"times": times.tolist(), "sizes": sizes.tolist()})
    stream.update(times=times, sizes=sizes)
    asked = {"speed": 100, "wait": 2, "quantile": 0.95, "scale": 2, "model": "renewal"}
    assert service.get(name, "/servers", **asked) == required_servers(stream, **asked).model_dump()
    refusal = service.http.get(f"/v1/streams/{name}/queue", params={"utilisation": 0.5})
    assert refusal.status_code == 409
    assert "/servers" in refusal.json()["detail"]


def test_the_queue_says_that_its_arrivals_are_poisson(service):
    assert "Poisson" in service.get(service.create(VALUES, kind="size"), "/queue", utilisation=0.5)["warnings"][-1]
