"""The light requests: alone, beside heavy ones, and from many clients. And the wait for the first."""

import multiprocessing
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import httpx
import numpy as np

from benchmarks.measuring import median_seconds, seconds, serving
from benchmarks.speed.answers import LONG_DRAW
from benchmarks.speed.table import Row
from benchmarks.speed.traffic import BINARY, chunks, fitted, post
from tests.running import PROGRAM, Service

SMALL = 60 * 8  # bytes
REPEATS = 500
LATENCY_SECONDS, PAUSE = 6, 0.005
CONNECTIONS, WRK_SECONDS = 16, 5


def requests(traffic):
    bodies = chunks(traffic.rates(10**6))
    with serving() as service:
        written, polled = fitted(service, bodies), fitted(service, bodies)
        kinds = (
            lambda: service.http.get("/readyz").raise_for_status(),
            lambda: post(service, written, bodies[0][:SMALL]),
            lambda: service.http.get(f"/v1/streams/{polled}/models/mixture").raise_for_status(),
        )
        jobs = (lambda request=request: [request() for _ in range(REPEATS)] for request in kinds)
        ping, small, poll = 1000 * np.array(median_seconds(*jobs)) / REPEATS
    for work, taken, most in (("a 60-sample chunk", small, 2.5), ("polling an unchanged model", poll, 2)):
        yield Row(
            f"{work}, against a route that pings Redis", f"{taken:.2f} ms, {ping:.2f} ms", taken / ping, most=most
        )


def latency(traffic):
    bodies = chunks(traffic.rates(10**6))
    with serving() as service:
        light, heavy = fitted(service, bodies), fitted(service, bodies)

        def p99():
            times, end = [], time.monotonic() + LATENCY_SECONDS
            while time.monotonic() < end:
                times.append(seconds(partial(post, service, light, bodies[0][:SMALL])))
                time.sleep(PAUSE)
            return 1000 * np.quantile(times, 0.99)

        idle = p99()
        for work, job in (("`best` is fitted", refit), ("a long trace is drawn", draw_long)):
            with repeating(job, str(service.http.base_url.join(f"/v1/streams/{heavy}"))):
                busy = p99()
            work = f"a 60-sample chunk's p99 while {work}, against idle"
            yield Row(work, f"{busy:.1f} ms, {idle:.1f} ms", busy / idle, most=5)


def refit(http):
    http.post("/samples", content=np.ones(1, "<f8").tobytes(), headers=BINARY).raise_for_status()
    http.get("/models/best").raise_for_status()


def draw_long(http):
    with http.stream("GET", "/synthetic", params={"n": 3 * 10**7, **LONG_DRAW}) as reply:
        for _ in reply.raise_for_status().iter_raw():
            pass


@contextmanager
def repeating(job, url):
    """In another process, so that this one's clock does not wait for it."""
    context = multiprocessing.get_context("spawn")
    begun, enough = context.Event(), context.Event()
    client = context.Process(target=repeat, args=(job, url, begun, enough))
    client.start()
    try:
        assert begun.wait(60)
        yield
    finally:
        enough.set()
        client.join()
    assert client.exitcode == 0


def repeat(job, url, begun, enough):
    with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
        begun.set()
        while not enough.is_set():
            job(http)


def start(_):
    times = []
    for _ in range(4):  # the first may compile
        with tempfile.TemporaryDirectory() as folder:
            service = Service(folder, PYTHONDONTWRITEBYTECODE="")  # an installed program has its bytecode
            times.append(seconds(service.start))
            service.stop()
    spread = f"from {min(times[1:]):.2f} to {max(times[1:]):.2f} s"
    yield Row("from `traffictwin serve` to ready, once compiled", spread, statistics.median(times[1:]), "s", most=3)
    [taken] = median_seconds(partial(subprocess.run, [PROGRAM, "--help"], capture_output=True, check=True))
    yield Row("`traffictwin --help`", "", taken, "s", most=0.5)


def workers(traffic):
    if not shutil.which("wrk"):
        yield Row("2 workers against 1", "not measured: wrk is not installed")
        return
    [body] = chunks(traffic.rates(5000))
    one, two = (under_load(count, body) for count in (1, 2))
    for work, alone, together in zip(("60-sample chunks", "polls of unchanged models"), one, two, strict=True):
        work = f"{work} from wrk's {CONNECTIONS} connections, 2 workers against 1"
        yield Row(work, f"{together:,.0f} and {alone:,.0f} requests a second", together / alone)


def under_load(count, body):
    with serving("--workers", str(count)) as service:
        written, polled = ([fitted(service, [body]) for _ in range(CONNECTIONS)] for _ in range(2))
        return (
            wrk(service, [f"/v1/streams/{name}/samples" for name in written], body[:SMALL]),
            wrk(service, [f"/v1/streams/{name}/models/mixture" for name in polled]),
        )


def wrk(service, paths, body=b""):
    """Requests a second."""
    script, url = str(Path(__file__).with_name("in_turn.lua")), str(service.http.base_url)
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{WRK_SECONDS}s", "-s", script, url, "--", body.hex(), *paths]
    report = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    assert "Non-2xx" not in report, report
    return float(re.search(r"Requests/sec:\s*(\S+)", report)[1])
