from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty
from tests.faults import Proxy, script
from tests.running import Service
from traffictwin import Stream

TIMES = EPOCH + 60.0 * np.arange(100)
WRITES = {
    "configure": ("PUT", "", b'{"labels": {"site": "ams"}}'),
    "delete": ("DELETE", "", None),
    "restore": ("PUT", "/state", Stream().to_bytes()),
    "remove": ("DELETE", f"/samples?from={TIMES[50]}&to={TIMES[90]}", None),
}
every_write = pytest.mark.parametrize("write", WRITES)


@pytest.fixture(scope="module")
def site(module_redis, tmp_path_factory):
    with Proxy(module_redis.port) as proxy, Service(tmp_path_factory.mktemp("x"), "--redis-url", proxy.url) as running:
        running.proxy = proxy
        yield running


@pytest.fixture
def name(site):
    name = site.create()
    site.send(name, bursty(60), TIMES[:60])
    return name


def send(site, name, write, **headers):
    method, route, body = WRITES[write]
    headers = {header.replace("_", "-"): value for header, value in headers.items()}
    return site.http.request(method, f"/v1/streams/{name}{route}", content=body, headers=headers)


def etag(site, name, write):
    return site.http.get(f"/v1/streams/{name}{WRITES[write][1]}").raise_for_status().headers["etag"]


@every_write
def test_a_write_is_made_only_if_its_condition_holds(site, name, write):
    old = etag(site, name, write)
    site.send(name, [5], [TIMES[60]])
    new, state = etag(site, name, write), site.state(name)
    failing = [{"if_match": tag} for tag in (old, f"W/{new}", new.strip('"'), "")]
    failing += [{"if_none_match": tag} for tag in ("*", new, f"{old}, W/{new}")]
    for headers in (*failing, {"if_match": new, "if_none_match": "*"}):
        assert send(site, name, write, **headers).status_code == 412, headers
    assert site.state(name) == state
    assert send(site, name, write, if_match=f"{old}, {new}", if_none_match=old).is_success
    assert site.ask(name, "/state").content != state


@every_write
def test_conditions_on_a_free_name(site, write):
    name, creates = f"free.{write}", WRITES[write][0] == "PUT"
    assert send(site, name, write, if_match="*").status_code == (412 if creates else 404)
    assert site.ask(name).status_code == 404
    assert send(site, name, write, if_none_match="*").status_code == (201 if creates else 404)
    assert send(site, name, write, if_match="*").status_code == (200 if creates else 404)


@pytest.mark.parametrize("write", ["configure", "restore"])
def test_one_of_many_racing_creations_wins(site, write):
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda _: send(site, f"raced.{write}", write, if_none_match="*"), range(8))
    assert sorted(reply.status_code for reply in replies) == [201] + 7 * [412]


def script_of(write):
    return script({"delete": "delete", "restore": "create"}.get(write, "commit"))


@every_write
def test_a_chunk_that_comes_between_the_check_and_the_write_fails_it(site, name, write):
    tag = etag(site, name, write)
    came = site.proxy.once(script_of(write), before=lambda: site.send(name, [5], [TIMES[60]]))
    assert send(site, name, write, if_match=tag).status_code == 412
    assert came.is_set()
    assert site.get(name)["count"] == 61


@every_write
def test_a_probes_sample_that_comes_between_the_check_and_the_write_fails_it(site, write):
    def poll(tick):
        site.http.post("/write?precision=s", content=f"polled {write}=1 {TIMES[tick]:.0f}").raise_for_status()

    for tick in range(55, 60):  # the later ones go through the inbox
        poll(tick)
    tag = etag(site, name := f"polled.{write}", write)
    site.proxy.once(script_of(write), before=lambda: poll(60))
    assert send(site, name, write, if_match=tag).status_code == 412
    assert site.get(name)["count"] == 6


@every_write
def test_a_write_does_not_fail_its_own_condition_when_the_reply_from_redis_is_lost(site, name, write):
    tag, came = etag(site, name, write), site.proxy.once(script_of(write), lose_reply=True)
    assert send(site, name, write, if_match=tag).is_success
    assert came.is_set()


def test_a_read_takes_if_match(site, name):
    tags = (etag(site, name, "delete"), '"other"')
    assert [site.http.get(f"/v1/streams/{name}", headers={"If-Match": tag}).status_code for tag in tags] == [200, 412]
