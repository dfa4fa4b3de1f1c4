import asyncio
import base64
import re
import subprocess
import uuid

import httpx
import pytest
from starlette.responses import PlainTextResponse

from tests.conftest import READ_TOKEN, WRITE_TOKEN
from tests.running import PROGRAM, free_port
from traffictwin_service.api.access import READ_ONLY_POSTS, Access


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def basic(pair):
    return {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"}


def test_every_route_is_closed_but_health_and_pages(guarded):
    paths = guarded.http.get("/openapi.json").raise_for_status().json()["paths"]
    for path, methods in paths.items():
        for method in methods:
            url = re.sub(r"\{\w+\}", "absent", path)
            nobody, reader = (guarded.http.request(method, url, headers=h) for h in ({}, bearer(READ_TOKEN)))
            assert nobody.status_code == (200 if path in ("/healthz", "/readyz") else 401), path
            assert (reader.status_code == 403) == (method != "get" and path not in READ_ONLY_POSTS), path
    assert [guarded.http.get(page).status_code for page in ("/", "/docs", "/static/main.js")] == [200] * 3
    assert guarded.http.get("/static/%2e%2e/v1/streams").status_code == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        (bearer(WRITE_TOKEN), 200),
        ({"Authorization": f"token  {WRITE_TOKEN}"}, 200),
        (basic(f"anyone:{WRITE_TOKEN}"), 200),
        (basic(f"{WRITE_TOKEN}:"), 200),
        (bearer(WRITE_TOKEN) | {"Host": "twin.example", "Origin": "https://grafana.example"}, 200),
        (basic(f":{WRITE_TOKEN}") | {"Origin": "https://other.example"}, 403),
        (basic(f":{READ_TOKEN}"), 403),
        (bearer(WRITE_TOKEN[:-1]), 401),
        (basic(":"), 401),
        ({"Authorization": WRITE_TOKEN}, 401),
        ({"Authorization": b"Basic \xff"}, 401),
    ],
)
def test_a_write_needs_the_write_token(guarded, headers, status):
    url = f"/v1/streams/{uuid.uuid4().hex}"
    assert guarded.http.post(f"{url}/samples", json=[1], headers=headers).status_code == status
    assert guarded.http.get(url, headers=bearer(READ_TOKEN)).status_code == (200 if status == 200 else 404)


def test_the_challenge_is_basic_unless_a_page_asks(guarded):
    replies = (guarded.http.get("/v1/streams", headers=headers) for headers in ({}, {"X-Requested-With": "fetch"}))
    assert [reply.headers["www-authenticate"].split()[0] for reply in replies] == ["Basic", "Bearer"]


def test_send_takes_its_token_from_the_environment_and_nothing_shows_it(guarded):
    command = [PROGRAM, "send", uuid.uuid4().hex, "-", "--url", f"127.0.0.1:{guarded.port}"]
    said = ""
    for token, status in ((WRITE_TOKEN, 0), (READ_TOKEN, 1)):
        environment = {"TRAFFICTWIN_WRITE_TOKEN": token}
        ended = subprocess.run(command, input="1\n2\n", env=environment, capture_output=True, text=True, timeout=60)
        assert ended.returncode == status, ended.stderr
        said += ended.stderr
    said += guarded.http.get("/metrics", headers=bearer(READ_TOKEN)).text + guarded.log.read_text()
    assert ("Use the write token" in said, "Uvicorn running" in said) == (True, True)
    assert (WRITE_TOKEN in said, READ_TOKEN in said) == (False, False)


@pytest.mark.parametrize(("read", "cause"), [("s3cret", "should differ"), ("s3 cret", "without spaces")])
def test_unusable_tokens_stop_the_start_without_being_shown(tmp_path, read, cause):
    environment = {"TRAFFICTWIN_WRITE_TOKEN": "s3cret", "TRAFFICTWIN_READ_TOKEN": read}
    command = [PROGRAM, "serve", "--port", str(free_port())]
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, cause in ended.stderr, "cret" in ended.stderr) == (1, True, False)


@pytest.mark.parametrize(
    ("headers", "reads", "writes"),
    [
        ({}, True, True),
        ({"Host": "localhost:1"}, True, True),
        ({"Host": "[::1]:1", "Origin": "http://[::1]:1"}, True, True),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, True, True),
        ({"Origin": "https://other.example"}, True, False),
        ({"Origin": "http://127.0.0.1:1"}, True, False),
        ({"Origin": "null"}, True, False),
        ({"Sec-Fetch-Site": "same-site"}, True, False),
        ({"Host": "other.example"}, False, False),
        ({"Host": "localhost.other.example", "Origin": "http://localhost.other.example"}, False, False),
        ({"Host": "127.0.0.1.other.example."}, False, False),
    ],
)
def test_without_tokens_other_sites_cannot_use_a_browser(service, headers, reads, writes):
    name = service.create()
    read = service.http.get(f"/v1/streams/{name}", headers=headers)
    written = service.http.post(f"/v1/streams/{name}/samples", content="1", headers=headers)
    assert [read.status_code, written.status_code] == [200 if allowed else 403 for allowed in (reads, writes)]
    assert service.get(name)["count"] == writes
    assert service.http.get("/healthz", headers=headers).is_success


@pytest.mark.parametrize(
    ("variables", "headers", "allowed"),
    [
        ({"ALLOWED_HOSTS": "a.example, Twin.example"}, {"Origin": "http://twin.example:8000"}, True),
        ({"ALLOWED_HOSTS": "*"}, {"Accept-Language": "en"}, True),
        ({"INSECURE": "1"}, {}, True),
        ({"INSECURE": "1"}, {"Accept-Language": "en"}, False),
    ],
)
def test_other_host_names_can_be_allowed(monkeypatch, variables, headers, allowed):
    for name, value in variables.items():
        monkeypatch.setenv(f"TRAFFICTWIN_{name}", value)

    async def write():
        transport = httpx.ASGITransport(Access(PlainTextResponse("written")))
        async with httpx.AsyncClient(transport=transport, base_url="http://twin.example:8000") as client:
            return await client.post("/v1/collectd", headers=headers)

    assert asyncio.run(write()).is_success == allowed


def test_a_senders_text_stays_out_of_the_headers(service):
    line = f'm{uuid.uuid4().hex},tag=a\\ é\x01 x=oops\r\nSet-Cookie: a=b\n<script> y="'
    reply = service.http.post("/write", content=line)
    assert (reply.status_code, "set-cookie" in reply.headers) == (204, False)
    assert re.fullmatch("[ -~]+", reply.headers["x-influxdb-error"])
    assert reply.headers["x-content-type-options"] == "nosniff"
