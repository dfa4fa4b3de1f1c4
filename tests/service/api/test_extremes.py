"""One extreme number in a request that is otherwise right. Random requests seldom get this far into a model."""

import copy
import random

import pytest

from tests.catalogue import bursty
from traffictwin.models.registry import MODELS

EXTREMES = [0, -1, 1e-320, 1e-30, 1e-9, 1 - 1e-16, 1e9, 1e30, 1e308, 2**64, 10**400, None, [], "x"]
QUESTIONS = [
    *(f"/v1/synthetic?n=50&seed=1&format={form}" for form in ("json", "csv", "ns3")),
    "/v1/synthetic?duration=1&scale=3&start=1e9",
    "/v1/queue?utilisation=0.5",
    "/v1/counts?seconds=1",
    "/v1/matrices",
]


def places(part):
    for key, value in part.items() if isinstance(part, dict) else enumerate(part[:3]):
        yield part, key
        if isinstance(value, dict | list):
            yield from places(value)


def spoilt(document, chance):
    holder, key = chance.choice(list(places(document := copy.deepcopy(document))))
    holder[key] = chance.choice(EXTREMES)
    return document


@pytest.mark.parametrize("model", MODELS)
def test_a_typed_in_model_is_answered_or_refused(service, model):
    chance, statuses = random.Random(model), set()
    example = {"model": model, "parameters": MODELS[model].EXAMPLE}
    for document in [example] + [spoilt(example, chance) for _ in range(12)]:
        for question in (QUESTIONS[0], chance.choice(QUESTIONS)):
            statuses.add(status := service.http.post(question, json=document).status_code)
            assert status < 500, (question, document)
    assert {200, 422} <= statuses


@pytest.mark.parametrize(
    ("route", "query"),
    [("/capacity", {"delay": 1, "loss": 0.01, "scale": 1}), ("/loss", {"capacity": 2000, "delay": 1, "scale": 1})],
)
def test_a_question_is_answered_or_refused(service, route, query):
    name = service.create(bursty(300))
    asked = ({**query, key: extreme} for key in query for extreme in EXTREMES[:9])
    assert {service.ask(name, route, model="mixture", **each).status_code for each in asked} <= {200, 409, 422}
