import json
import re

import numpy as np
import pytest

from tests.catalogue import EPOCH, SHAPES, bursty, stream_of
from traffictwin import fit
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


@pytest.mark.parametrize("route", ["/models/mixture", "/models/best", "/diagnostics", "/synthetic"])
def test_too_few_samples_is_a_409_with_the_number_needed(service, route):
    name = service.create([4])
    reply = service.ask(name, route)
    assert (reply.status_code, reply.json()["needed"], reply.json()["samples"]) == (409, 32, 1)
    assert service.get(name, "/models")["best"] is None


@pytest.mark.parametrize("kind", ["rate", "size"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_served(service, shape, kind):
    name = service.create(SHAPES[shape][:900], kind=kind)
    for route in ("", "/models", "/models/best", "/diagnostics"):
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
    assert service.get(link, "/synthetic", n=60, seed=reply.headers["traffictwin-seed"])["values"] == trace["values"]


@pytest.mark.parametrize("model", MODELS)
def test_a_fetched_document_draws_the_streams_own_trace(service, model):
    values = np.floor(np.random.default_rng(0).exponential(bursty(2000) / 100))
    name, query = service.create(values, kind=MODELS[model].KINDS[0]), {"seed": 3, "format": "csv"}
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
        ({"scale": "inf"}, "scale"),
    ],
)
def test_a_bad_draw_is_refused_before_it_starts(service, link, query, cause):
    reply = service.ask(link, "/synthetic", **query)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_the_api_page_is_whole_and_its_examples_work(service):
    assert "swagger" in service.http.get("/", follow_redirects=True).text
    reply = service.http.get("/openapi.json")
    paths, schemas = reply.json()["paths"], reply.json()["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', reply.text)) <= schemas.keys()
    tried = 0
    for method, path in [
        ("put", "/v1/streams/{name}"),
        ("post", "/v1/streams/{name}/samples"),
        ("post", "/v1/synthetic"),
    ]:
        for media, content in paths[path][method]["requestBody"]["content"].items():
            examples = [example["value"] for example in content.get("examples", {}).values()]
            for example in filter(None, [content.get("example"), *examples]):
                body = {"json" if media == "application/json" else "content": example}
                service.http.request(method, path.format(name="example"), **body).raise_for_status()
                tried += 1
    assert tried == 3 + len(MODELS)
