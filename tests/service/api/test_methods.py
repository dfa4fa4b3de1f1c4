import pytest

from tests.catalogue import EPOCH, bursty


@pytest.fixture(scope="module")
def stream(service):
    name = service.create()
    service.send(name, bursty(400), [EPOCH + 60 * tick for tick in range(400)])
    return f"/v1/streams/{name}"


@pytest.mark.parametrize(
    "path",
    ["/", "/healthz", "/readyz", "{}", "{}/state", "{}/samples", "{}/synthetic?model=mixture&seed=1", "{}.absent"],
)
def test_head_answers_as_get_does_without_the_body(service, stream, path):
    head, get = (service.http.request(method, path.format(stream)) for method in ("HEAD", "GET"))
    assert (head.status_code, head.content) == (get.status_code, b"")
    for header in ("etag", "content-type", "content-length"):
        assert head.headers.get(header) == get.headers.get(header)


def test_head_draws_no_trace_and_is_counted_as_head(service, stream):
    assert service.http.head(f"{stream}/synthetic?model=mixture&n={10**9}").status_code == 200
    # The connection would not be free for this until the trace had ended.
    counted = service.http.get("/metrics?limit=0").text
    assert 'method="HEAD",route="/v1/streams/{name}/synthetic",status="200"' in counted


def test_head_takes_an_etag(service, stream):
    known = {"If-None-Match": service.http.get(stream).headers["etag"]}
    assert service.http.head(stream, headers=known).status_code == 304


def test_allow_names_every_method_of_every_path(service):
    for path, operations in service.http.get("/openapi.json").json()["paths"].items():
        methods = {method.upper() for method in operations} | ({"HEAD"} if "get" in operations else set())
        reply = service.http.patch(path.replace("{", "").replace("}", ""))
        assert (reply.status_code, set(reply.headers["allow"].split(", "))) == (405, methods), path
