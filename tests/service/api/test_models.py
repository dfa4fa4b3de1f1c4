import json
import re

import numpy as np
import pytest

from tests.catalogue import EPOCH, SHAPES, bursty, stream_of
from traffictwin import compare, fit, mg1
from traffictwin.models.registry import MODELS


@pytest.fixture(scope="module")
def link(service):
    name = service.create(unit="bytes")
    service.send(name, np.rint(bursty(3000)), EPOCH + 60 * np.arange(3000))
    return name


def test_the_service_fits_and_draws_what_the_library_does(service, link):
    model = fit(stream_of(np.rint(bursty(3000)), EPOCH + 60 * np.arange(3000), unit="bytes"))
    assert service.get(link, "/models/best") == model.model_dump(mode="json")
    assert service.get(link, "/synthetic", seed=5)["values"] == model.draw(seed=5).tolist()


def test_the_ranking_lists_every_model_that_applies(service, link):
    ranking = service.get(link, "/models")
    assert {row["model"] for row in ranking["models"]} == {name for name in MODELS if "rate" in MODELS[name].KINDS}
    assert ranking["best"] == ranking["models"][0]["model"] == service.get(link, "/diagnostics")["model"]


@pytest.mark.parametrize("route", ["/models/mixture", "/models/best", "/diagnostics", "/comparison", "/synthetic"])
def test_too_few_samples_is_a_409_with_the_number_needed(service, route):
    name = service.create([4])
    reply = service.ask(name, route)
    assert (reply.status_code, reply.json()["needed"], reply.json()["samples"]) == (409, 32, 1)
    assert service.get(name, "/models")["best"] is None


@pytest.mark.parametrize("kind", ["rate", "size"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_served(service, shape, kind):
    name = service.create(SHAPES[shape][:900], kind=kind)
    for route in ("", "/models", "/models/best", "/diagnostics", "/comparison"):
        json.dumps(service.get(name, route), allow_nan=False)
    assert min(service.get(name, "/synthetic")["values"]) >= 0


def test_max_age_takes_an_older_fit(service):
    name = service.create(bursty(100))
    service.get(name, "/models/mixture")
    service.send(name, [1000])
    assert service.get(name, "/models/mixture", max_age=600)["samples"] == 100
    assert service.get(name, "/models/mixture")["samples"] == 101


def test_the_formats_hold_the_same_trace(service, link):
    values = service.get(link, "/synthetic", n=70_000, seed=1)["values"]
    binary, text = (service.ask(link, "/synthetic", n=70_000, seed=1, format=name) for name in ("f64", "csv"))
    assert np.frombuffer(binary.content).tolist() == values
    assert [int(line.split(",")[1]) for line in text.text.splitlines()[1:]] == values
    assert text.text.splitlines()[2].startswith("2026-03-14T10:01:00Z,")


def test_duration_start_and_the_picked_seed(service, link):
    reply = service.ask(link, "/synthetic", duration=3600, start="2026-03-15T10:00:00Z")
    trace = reply.json()
    assert (len(trace["values"]), trace["start"], trace["unit"]) == (60, EPOCH + 86_400, "bytes")
    assert service.get(link, "/synthetic", n=60, start=trace["start"], seed=reply.headers["traffictwin-seed"]) == trace


@pytest.mark.parametrize("model", MODELS)
def test_a_fetched_document_draws_the_streams_own_trace(service, model):
    values = np.floor(np.random.default_rng(0).exponential(bursty(2000) / 100))
    name, query = service.create(kind=MODELS[model].KINDS[0]), {"seed": 3, "format": "csv"}
    arrivals = {"gaps": np.maximum(values, 12).tolist(), "sizes": values[::-1].tolist()}
    chunk = arrivals if MODELS[model].KINDS[0] == "arrivals" else values.tolist()
    service.http.post(f"/v1/streams/{name}/samples", json=chunk).raise_for_status()
    document = service.ask(name, f"/models/{model}").raise_for_status().content
    expected = service.ask(name, "/synthetic", model=model, **query).raise_for_status().text
    assert service.http.post("/v1/synthetic", content=document, params=query).text == expected


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"n": 0}, "n: "),
        ({"n": 5, "duration": 5}, "not both"),
        ({"duration": 1e300}, "at most"),
        ({"n": 10**10}, "9999"),
        ({"format": "xml"}, "'csv'"),
        ({"model": "fbm"}, "mixture"),
        ({"sede": 1}, "sede"),
        ({"start": "noon"}, "ISO 8601"),
        ({"start": EPOCH * 1000}, "milliseconds"),
        ({"start": "20260314"}, "yyyy-mm-dd"),
        ({"scale": "inf"}, "scale"),
    ],
)
def test_a_bad_draw_is_refused_before_it_starts(service, link, query, cause):
    reply = service.ask(link, "/synthetic", **query)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_the_api_page_is_whole_and_its_examples_work(service):
    assert "swagger" in service.http.get("/docs").text
    reply = service.http.get("/openapi.json")
    paths, schemas = reply.json()["paths"], reply.json()["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', reply.text)) <= schemas.keys()
    tried = 0
    for method, path in [
        ("put", "/v1/streams/{name}"),
        ("post", "/v1/streams/{name}/samples"),
        ("post", "/v1/synthetic"),
        ("post", "/v1/queue"),
        ("post", "/v1/superposition"),
    ]:
        url = path.format(name="example") + "?utilisation=0.5" * (path == "/v1/queue")
        for media, content in paths[path][method]["requestBody"]["content"].items():
            examples = [example["value"] for example in content.get("examples", {}).values()]
            for example in filter(None, [content.get("example"), *examples]):
                body = {"json" if media == "application/json" else "content": example}
                service.http.request(method, url, **body).raise_for_status()
                tried += 1
    assert tried == 5 + len(MODELS)


@pytest.mark.parametrize(
    ("route", "query", "status", "cause"),
    [
        ("/models/hyperexponential", {"phases": 21}, 422, "from 1 to 20"),
        ("/synthetic", {"model": "feldmann-whitt", "phases": "many"}, 422, "from 1 to 20"),
        ("/models/mmpp", {"states": 13}, 422, "from 1 to 12"),
        ("/models/mmpp", {"states": 9, "structure": "doubly-stochastic"}, 422, "n! terms"),
        ("/diagnostics", {"model": "mmpp", "lags": 41}, 422, "from 2 to 40"),
        ("/models/mmpp", {"structure": "round"}, 422, "circulant"),
        ("/models/mmpp", {"phases": 2}, 422, "takes states"),
        ("/comparison", {"phases": 2}, 422, "need model="),
        ("/queue", {"utilisation": 1}, 422, "from 0.0001 to 0.9999"),
        ("/queue", {}, 422, "utilisation"),
        ("/models/weibull", {}, 409, "does not model a rate stream"),
        ("/queue", {"utilisation": 0.5, "model": "mixture"}, 409, "independent"),
    ],
)
def test_options_out_of_range_are_refused_with_the_range(service, link, route, query, status, cause):
    reply = service.ask(link, route, **query)
    assert reply.status_code == status
    assert cause in reply.json()["detail"]


def test_each_set_of_options_has_its_own_fit(service):
    for states in (2, 3, 2):
        assert len(service.get("demo.atm-cells", "/models/mmpp", states=states)["parameters"]["rates"]) == states
    assert service.get("demo.atm-cells", "/models")["best"] == "mmpp"


def test_sizes_get_the_librarys_comparison_queue_and_classes(service):
    values = np.ceil(1000 * np.random.default_rng(0).pareto(1.5, 5000))
    name, stream = service.create(values, kind="size"), stream_of(values, kind="size")
    model = fit(stream, "hyperexponential", phases=3)
    assert service.get(name, "/comparison") == compare(stream).model_dump()
    one = service.get(name, "/comparison", model="hyperexponential", phases=3)
    assert one == compare(stream, [model]).model_dump()
    queue = service.get(name, "/queue", utilisation=0.8, speed=1e6, phases=3)
    assert queue == mg1(model, 0.8, speed=1e6).model_dump()
    assert service.http.post("/v1/queue?utilisation=0.8&speed=1e6", content=model.model_dump_json()).json() == queue
    assert service.get(name, "/queue", utilisation=0.8, model="pareto")["mean_wait"] == "infinite"
    classes = service.get(name, "/classes", size=[10, 1e6], phases=3)
    assert classes["probabilities"] == model.class_probabilities([10, 1e6]).tolist()


def test_a_superposition_is_a_document_to_draw_from(service):
    source = {"model": "mmpp", "parameters": MODELS["mmpp"].EXAMPLE}
    both = service.http.post("/v1/superposition", json={"models": [source, source]}).json()
    assert both["parameters"]["rates"] == [8, 54, 54, 100]
    assert len(service.http.post("/v1/synthetic?n=7", json=both).json()["values"]) == 7
    assert service.http.post("/v1/superposition", json={"models": 3}).status_code == 422


@pytest.mark.parametrize("model", ["mixture", "multiscale"])
def test_start_puts_a_trace_at_the_right_time_of_day(service, model):
    times = EPOCH + 600 * np.arange(1500)
    name = service.create()
    service.send(name, np.random.default_rng(0).poisson(200 - 150 * np.cos(2 * np.pi * times / 86_400)), times)
    for start, level in (("2027-01-05T11:30:00Z", 350), ("2027-01-05T23:30:00Z", 50)):
        hour = service.get(name, "/synthetic", model=model, start=start, duration=3600, seed=0)["values"]
        assert np.mean(hour) == pytest.approx(level, abs=25)
