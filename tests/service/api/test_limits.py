"""Each limit holds, on a service whose memory is capped, and the service is well afterwards."""

import gzip
import json
import select
import socket
import struct
import uuid
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager

import cramjam
import numpy as np
import psutil
import pytest

from tests.catalogue import bursty, stream_of
from tests.running import Service, wait_for
from traffictwin.base import serialization

MIB = 2**20
LIMITS = {
    "BODY_BYTES": 4 * MIB,
    "UNPACKED_BYTES": 8 * MIB,
    "PROBE_BYTES": 8 * MIB,
    "CHUNK_ROWS": 200_000,
    "UPLOAD_BYTES": 4 * MIB,
    "LABELS": 3,
    "TRACE_SAMPLES": 10**9,
    "MODEL_ORDER": 4,
    "HEAVY_REQUESTS": 2,
}
PHASES = {"model": "hyperexponential", "parameters": {"weights": [0.2] * 5, "rates": [1, 2, 3, 4, 5]}}
STATES = {"model": "mmpp", "parameters": {"transition": [[0.2] * 5] * 5, "rates": [1, 2, 3, 4, 5]}}
MILLION_FAULTS = b'{"model": "hyperexponential", "parameters": {"weights": [1], "rates": [%s0]}}' % (b"0," * 10**6)
BOMB = gzip.compress(b" " * 16 * MIB) * 200  # 3 GiB


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    variables = {f"TRAFFICTWIN_MAX_{name}": str(value) for name, value in LIMITS.items()}
    with Service(tmp_path_factory.mktemp("limited"), **variables) as running:
        running.name, running.worker = running.create(bursty(2000)), psutil.Process(running.process.pid)
        running.get(running.name, "/synthetic", model="mixture", n=1)
        if hasattr(running.worker, "rlimit"):
            running.worker.rlimit(psutil.RLIMIT_DATA, (running.worker.memory_info().data + 500 * MIB,) * 2)
        yield running


def state_with(**changes):
    fields = serialization.decode(stream_of([1, 2]).to_bytes()).fields
    fields["settings"] |= changes
    return serialization.encode(fields)


@pytest.mark.parametrize(
    ("request_line", "body", "status", "cause"),
    [
        ("POST /v1/streams/{new}/samples", BOMB, 413, "unpacks to more than 8388608"),
        ("POST /v1/streams/{new}/samples", bytes(cramjam.zstd.compress(b"1" * 9 * MIB)), 413, "traffictwin send"),
        ("POST /v1/streams/{new}/samples", b"1" * (4 * MIB + 1), 413, "with gzip, or use `traffictwin send`"),
        ("POST /write", BOMB, 413, "unpacks"),
        ("POST /write", b"m " + b"a=1," * 900_000 + b"a=1", 422, "No line"),
        ("POST /write", b"m a=1,b=2\n" * 500_001, 413, "1,000,000 samples"),
        ("POST /v1/collectd", BOMB, 413, "unpacks"),
        ("POST /v1/prometheus/write", bytes(cramjam.snappy.compress_raw(bytes(9 * MIB))), 413, "unpacks"),
        ("POST /v1/streams/{new}/samples", b"1\n" * 2 * MIB, 413, "200000 rows"),
        ("POST /v1/streams/{new}/samples", b"[" + b"[]," * 100_000 + b"1]", 413, "200000 rows"),
        ("POST /v1/streams/{new}/samples", b"[" * 50_000, 422, "nested too deep"),
        ("POST /v1/streams/{new}/samples?labels=a:1&labels=b:1&labels=c:1&labels=d:1", b"1", 422, "MAX_LABELS"),
        ("PUT /v1/streams/{new}", b'{"labels": {"a": "", "b": "", "c": "", "d": ""}}', 422, "MAX_LABELS"),
        ("PUT /v1/streams/{new}", b'{"a":' * 33 + b"1" + b"}" * 33, 422, "nested more than 32"),
        ("PUT /v1/streams/{new}", b" " * (2 * MIB + 1), 413, "2097152 bytes"),
        ("PUT /v1/streams/{new}/state", bytes(MIB), 413, "393216 bytes"),
        ("PUT /v1/streams/{new}/state", state_with(components=10**9), 422, "components"),
        ("PUT /v1/streams/{new}/state", state_with(labels=dict.fromkeys("abcd", "")), 422, "MAX_LABELS"),
        ("GET /v1/streams/{old}/synthetic?model=mixture&duration=2e9", b"", 422, "MAX_TRACE_SAMPLES"),
        ("GET /v1/streams/{old}/models/mmpp?states=5", b"", 422, "MAX_MODEL_ORDER"),
        ("GET /v1/streams/{old}/models/mmpp?starts=100000", b"", 422, "from 1 to 64"),
        ("POST /v1/synthetic?n=1", str(PHASES).replace("'", '"').encode(), 422, "MAX_MODEL_ORDER"),
        ("POST /v1/superposition", json.dumps({"models": [STATES]}).encode(), 422, "MAX_MODEL_ORDER"),
        ("POST /v1/synthetic?n=1", MILLION_FAULTS, 422, "parameters.rates.0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_beyond_a_limit_is_refused(limited, request_line, body, status, cause):
    method, url = request_line.format(new=(new := uuid.uuid4().hex), old=limited.name).split()
    reply = limited.http.request(method, url, content=body)
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), reply.text
    assert (limited.ask(new).status_code, limited.get(limited.name)["count"]) == (404, 2000)


@contextmanager
def begun(service, request_line, *headers):
    """A request whose body, and whose reply, are left to the test."""
    with socket.create_connection(("127.0.0.1", service.port), timeout=60) as connection:
        connection.sendall("\r\n".join([f"{request_line} HTTP/1.1", "Host: localhost", *headers, "", ""]).encode())
        yield connection


def test_a_body_that_is_too_large_is_refused_before_its_end(limited):
    with begun(limited, "POST /v1/streams/big/samples", f"Content-Length: {2**40}") as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"
    with begun(limited, "POST /v1/streams/big/samples", "Transfer-Encoding: chunked") as connection:
        connection.sendall(b"%x\r\n%s\r\n" % (4 * MIB + 1, bytes(4 * MIB + 1)))
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_large_body_waits_for_room_and_a_small_one_does_not(limited):
    name, body = limited.create(), np.ones(100_000).tobytes()
    with ExitStack() as first:
        slow = first.enter_context(begun(limited, "POST /v1/streams/slow/samples", f"Content-Length: {4 * MIB}"))
        slow.sendall(b"1\n")
        limited.send(name, [1])
        binary = "Content-Type: application/octet-stream"
        with begun(limited, f"POST /v1/streams/{name}/samples", f"Content-Length: {len(body)}", binary) as waiting:
            waiting.sendall(body[:1000])
            limited.send(name, [1])
            sender = ThreadPoolExecutor(1).submit(waiting.sendall, body[1000:])
            assert not select.select([waiting], [], [], 1)[0]
            first.close()
            assert (waiting.recv(12), sender.result()) == (b"HTTP/1.1 200", None)
    assert limited.get(name)["count"] == 100_002


def test_text_holds_room_for_the_rows_that_it_could_have(limited):
    """Two arrays of the most rows once took all of a worker's memory, since their bytes fitted side by side."""
    name, body = limited.create(), b"[" + b"1.5," * 200_000 + b"1]"
    request = (f"POST /v1/streams/{name}/samples", f"Content-Length: {len(body)}")
    with begun(limited, *request) as first, begun(limited, *request) as second:
        first.sendall(body[:1000])
        limited.send(name, [1])
        sender = ThreadPoolExecutor(1).submit(second.sendall, body)
        assert not select.select([second], [], [], 1)[0]
        first.close()
        assert (second.recv(12), sender.result()) == (b"HTTP/1.1 200", None)


def test_draws_beyond_the_limit_get_503_and_one_that_is_hung_up_on_stops(limited):
    endless = f"GET /v1/streams/{limited.name}/synthetic?model=mixture&n={10**9}&format=csv"
    with begun(limited, endless) as first:
        assert first.recv(12) == b"HTTP/1.1 200"
        with begun(limited, endless) as second:
            assert second.recv(12) == b"HTTP/1.1 200"
            refused = limited.ask(limited.name, "/synthetic", model="mixture", n=1)
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
            assert limited.ask(limited.name, "/models/pareto").status_code == 409
            second.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    with ExitStack() as stack:  # both places are free again, which they are only once their draws have ended

        def both_begin():
            stack.close()
            return all(stack.enter_context(begun(limited, endless)).recv(12) == b"HTTP/1.1 200" for _ in range(2))

        wait_for(both_begin, 30)


def test_fits_beyond_the_limit_get_503_while_chunks_and_summaries_go_on(limited):
    name = limited.create(np.random.default_rng(0).poisson(bursty(3000) / 100))

    def fit(starts):
        return limited.ask(name, "/models/mmpp", states=4, starts=starts).status_code

    with ThreadPoolExecutor(6) as pool:
        fits = [pool.submit(fit, starts) for starts in range(10, 16)]
        assert next(as_completed(fits)).result() == 503
        assert limited.get(limited.create([1]))["count"] == 1
    assert {each.result() for each in fits} == {200, 503}
