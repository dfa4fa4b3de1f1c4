"""Every model document that the service gives out is taken back, by every route that takes that model and by `draw`."""

import json
from itertools import islice, product

import numpy as np
import pytest
from pydantic import ValidationError

from tests.catalogue import EPOCH, ar1, fractional_noise, sessions, stream_of
from traffictwin import fit
from traffictwin.models.registry import MODELS
from traffictwin_service.api.app import create_app
from traffictwin_service.cli import app as command_line

DAY = 86_400
QUERIES = {"/v1/synthetic": {"n": 20, "seed": 1}, "/v1/queue": {"utilisation": 0.5}, "/v1/counts": {"seconds": 1}}
BODIES = {
    path: json.dumps(routes["post"]["requestBody"])
    for path, routes in create_app().openapi()["paths"].items()
    if "requestBody" in routes.get("post", {})
}


def days_and_weeks(times):
    return (1.2 - np.cos(2 * np.pi * times / DAY)) * np.where(times // DAY % 7 < 2, 0.5, 1)


def backbone(random):
    times = EPOCH + 300 * np.arange(40_000)
    values = 3e9 * days_and_weeks(times) * np.exp(0.3 * fractional_noise(len(times), 0.85))
    return {"kind": "rate"}, {"values": values, "times": times}


def mostly_idle(random):
    values = (ar1(300_000, 0.98) > 0.5) * np.ceil(20 * random.pareto(1.3, 300_000))
    return {"kind": "rate", "interval": 1}, {"values": values}


def flow_sizes(random):
    return {"kind": "size"}, {"values": np.floor(400 * random.pareto(1.2, 50_000) * np.exp(ar1(50_000, 0.9)))}


def web_requests(random):
    """Three weeks of sessions, logged to the second."""
    times, clients = sessions(12_000, 12_000 / (21 * DAY), [0.8], 15)
    clock = np.arange(0, 23 * DAY, 60)
    due = np.cumsum(days_and_weeks(clock))
    times = EPOCH + np.interp(times, due * clock[-1] / due[-1], clock).round()
    sizes = np.ceil(random.lognormal(8, 2, len(times)))
    return {"kind": "arrivals", "interval": 300}, {"times": times, "sizes": sizes, "clients": clients}


def voice_packets(random):
    gaps = 0.02 + (random.random(30_000) < 0.02) * random.exponential(1.5, 30_000)
    return {"kind": "arrivals"}, {"times": EPOCH + np.cumsum(gaps), "sizes": random.integers(60, 215, 30_000)}


TRAFFIC = {make.__name__: make for make in (backbone, mostly_idle, flow_sizes, web_requests, voice_packets)}


@pytest.fixture(scope="module")
def streams(service):
    names = {}
    for traffic, make in TRAFFIC.items():
        settings, chunk = make(np.random.default_rng(0))
        names[traffic] = service.create(**settings)
        body = {field: column.tolist() for field, column in chunk.items()}
        assert not service.http.post(f"/v1/streams/{names[traffic]}/samples", json=body).json()["rejected"]
    return names


def assert_taken_back(service, document, folder):
    """Indented, as an editor saves it, which makes it several times as large."""
    text, schema = json.dumps(document, indent=4), f'/{MODELS[document["model"]].__name__}"'
    replies = {
        path: service.http.post(
            path, params=QUERIES.get(path), content=f'{{"models": [{text}]}}' if '"models"' in body else text
        )
        for path, body in BODIES.items()
        if schema in body
    }
    if document["source"]["kind"] == "arrivals" and "/v1/queue" in replies:
        assert "/servers" in replies.pop("/v1/queue").json()["detail"]  # gaps are no sizes of jobs
    # A fitted tail can be so heavy that no queue is stable, which is an answer about the model.
    refused = {path: reply.text for path, reply in replies.items() if not reply.is_success}
    assert {path: why for path, why in refused.items() if "infinite mean" not in why} == {}
    (saved := folder / "model.json").write_text(text)
    arguments = ["draw", str(saved), "-n", "20", "--seed", "1", "--output", str(trace := folder / "trace.json")]
    command_line(arguments, standalone_mode=False)
    assert json.loads(trace.read_text()) == replies["/v1/synthetic"].json()


def edge_options(model):
    """Every combination of named choices at the highest order allowed, and each number at both ends of its range."""

    def allowed(options):
        try:
            return model.OPTIONS(**options)
        except ValidationError:
            return None

    fields, quick = model.OPTIONS.model_json_schema()["properties"], model.WARM_UP_OPTIONS or {}
    choices = {name: field["enum"] for name, field in fields.items() if "enum" in field}
    for chosen in product(*choices.values()):
        options = quick | dict(zip(choices, chosen, strict=True))
        orders = range(fields[order]["maximum"], 0, -1) if (order := model.ORDER_OPTION) else ()
        yield from islice(filter(allowed, [options | {order: n} for n in orders] or [options]), 1)
    ends = (
        quick | {name: field[end]} for name, field in fields.items() for end in ("minimum", "maximum") if end in field
    )
    yield from filter(allowed, ends)


@pytest.mark.parametrize("model", ["best", *MODELS])
def test_a_default_fit_to_any_stream_is_taken_back(service, streams, model, tmp_path):
    replies = [service.ask(name, f"/models/{model}") for name in streams.values()]
    assert 200 in {reply.status_code for reply in replies} <= {200, 409}
    for reply in replies:
        if reply.is_success:
            assert_taken_back(service, reply.json(), tmp_path)


@pytest.mark.parametrize("model", [name for name, model in MODELS.items() if model.OPTIONS.model_fields])
def test_a_fit_with_any_options_is_taken_back(service, streams, model, tmp_path):
    name = next(name for name in streams.values() if service.ask(name, f"/models/{model}").is_success)
    replies = [service.ask(name, f"/models/{model}", **options) for options in edge_options(MODELS[model])]
    assert 200 in {reply.status_code for reply in replies} <= {200, 409}
    for reply in replies:
        if reply.is_success:
            assert_taken_back(service, reply.json(), tmp_path)


def test_the_largest_superposition_is_taken_back(service, tmp_path):
    source = {"model": "mmpp", "parameters": {"transition": [[6 / 7, 1 / 7], [1 / 3, 2 / 3]], "rates": [1, 20]}}
    document = service.http.post("/v1/superposition", json={"models": [source] * 7}).json()
    assert len(document["parameters"]["rates"]) == 128
    assert_taken_back(service, document, tmp_path)


def test_the_model_of_ten_years_fits_in_a_request_even_when_indented(service):
    values = 1e9 * days_and_weeks(300 * np.arange(2**20)) * np.exp(ar1(2**20, 0.9))
    text = json.dumps(fit(stream_of(values, interval=300), "multiscale").model_dump(), indent=4)
    assert len(text) > 2**20
    assert service.http.post("/v1/synthetic?n=1", content=text).status_code == 200
