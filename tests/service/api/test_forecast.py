import numpy as np
import pytest

import traffictwin
from tests.links import DAY, START, doubling, link, traffic

SETTINGS = {"interval": 3600, "reading": "per_second", "unit": "Mbit/s", "link_speed": 400}
PERIOD = {"start": "2020-05-04", "duration": 14 * DAY}


def feed(service, name, values, times):
    body = {"values": values.tolist(), "times": times.tolist()}
    service.http.post(f"/v1/streams/{name}/samples", json=body).raise_for_status()


@pytest.fixture(scope="module")
def name(service):
    feed(service, name := service.create(**SETTINGS), *traffic(84, doubling))
    return name


@pytest.fixture(scope="module")
def stream():
    return link(84, doubling, unit="Mbit/s", link_speed=400)


def test_the_routes_give_the_librarys_answers(service, name, stream):
    assert service.get(name, "/forecast") == traffictwin.forecast(stream).model_dump()
    asked = PERIOD | {"limit": "1 Gbit/s", "utilisation": 0.3}
    assert service.get(name, "/forecast", **asked) == traffictwin.forecast(stream, **asked).model_dump()
    asked = PERIOD | {"forecast": True, "model": "mixture", "delay": 3600}
    assert service.get(name, "/capacity", **asked) == traffictwin.required_capacity(stream, **asked).model_dump()
    assert service.get(name, "/loss", capacity=200, **asked) == traffictwin.link_loss(stream, 200, **asked).model_dump()
    drawn = service.get(name, "/synthetic", forecast=True, model="mixture", seed=4, **PERIOD)
    assert drawn["start"] == START + 119 * DAY
    assert np.array_equal(drawn["values"], traffictwin.draw_forecast(stream, "mixture", seed=4, **PERIOD))


def test_a_repair_changes_the_forecast_and_its_draws(service):
    feed(service, name := service.create(**SETTINGS), *traffic(56, lambda day: np.where(day < 42, 1, 2)))

    def levels():
        drawn = service.get(name, "/synthetic", forecast=True, model="mixture", seed=0)
        return np.array([service.get(name, "/forecast")["p95"], np.quantile(drawn["values"], 0.95)])

    before = levels()
    period = {"from": START + 42 * DAY, "to": START + 56 * DAY}
    service.http.delete(f"/v1/streams/{name}/samples", params=period).raise_for_status()
    assert before / levels() == pytest.approx([2, 2], rel=0.15)


@pytest.mark.parametrize("route", ["/forecast", "/synthetic?forecast=true", "/capacity?forecast=true"])
def test_too_little_history_is_a_conflict_that_says_what_is_needed(service, route):
    feed(service, name := service.create(**SETTINGS), *traffic(4))
    reply = service.http.get(f"/v1/streams/{name}{route}")
    assert (reply.status_code, reply.json()["detail"][-13:]) == (409, "Send 10 more.")


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ("/forecast?start=soon", "not a time"),
        ("/forecast?duration=nan", "duration"),
        ("/forecast?days=7", "not a known name"),
        ("/capacity?start=2021-01-01", "need forecast=true"),
        ("/synthetic?forecast=true&model=mixture&start=2020-01-06", "coming period"),
    ],
)
def test_a_bad_question_is_refused_with_the_cause(service, name, route, cause):
    reply = service.http.get(f"/v1/streams/{name}{route}")
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_a_draw_warns_if_its_bursts_are_not_the_recent_ones(service, name):
    feed(service, unkept := service.create(**SETTINGS, keep=0), *traffic(84, doubling))
    replies = [service.ask(each, "/synthetic", forecast=True, model="mixture", n=5) for each in (name, unkept)]
    assert "traffictwin-warning" not in replies[0].headers
    assert "whole history" in replies[1].headers["traffictwin-warning"]


def test_a_sum_is_forecast_sized_and_drawn_until_it_loses_a_member(service, name):
    feed(service, other := service.create(**SETTINGS), *traffic(84, doubling))
    total, asked = service.create(sum={name: 1, other: 0.5}), {"forecast": True, "model": "multiscale"}

    def figures(each):
        drawn = service.get(each, "/synthetic", seed=0, **asked)["values"]
        need = service.get(each, "/capacity", delay=3600, **asked)["capacity"]
        return np.array([service.get(each, "/forecast")["p95"], np.quantile(drawn, 0.95), need])

    assert figures(total) == pytest.approx(1.5 * figures(name), rel=0.03)
    service.http.delete(f"/v1/streams/{other}").raise_for_status()
    for route in ("/forecast", "/synthetic?forecast=true", "/capacity?forecast=true"):
        reply = service.http.get(f"/v1/streams/{total}{route}")
        assert (reply.status_code, other in reply.json()["detail"]) == (409, True)
