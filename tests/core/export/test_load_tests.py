"""The generators send only to a server of the test's own, on loopback."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from tests.catalogue import EPOCH
from tests.sources import exported, on_and_off, poisson_arrivals
from traffictwin import BadInputError, ConflictError, write_trace

PATHS = ["/", "/a'b/$c;d=e", "/@elsewhere:80/x", "/x//y/*/", "/$schedule", "/moved", "/caf%C3%A9", "/100%"]
SLOW = 3  # seconds that the server takes over each reply


def site(paths=PATHS, rate=30):
    common = [{"path": path, "sizes": [0], "shares": [1 / len(paths)]} for path in paths]
    return poisson_arrivals(rate=rate, start=EPOCH, paths={"common": common})


def requests_in(script):
    """The seconds and the paths."""
    text = script.decode("ascii")
    paths = json.loads(re.search(r"(?s)PATHS = (\[.*?\n\])", text)[1])
    rows = np.array(re.findall(r"(?m)^(\d+),(\d+)$", text), int)
    return rows[:, 0] / 1000, [paths[place] for place in rows[:, 1]]


@pytest.mark.parametrize("generator", ["locust", "k6"])
def test_a_script_has_the_drawn_times_and_paths_and_no_host(generator):
    script, trace = (exported(site(), form, n=40_000) for form in (generator, "json"))
    (seconds, paths), drawn = requests_in(script), json.loads(trace)
    np.testing.assert_allclose(seconds, np.array(drawn["times"]) - EPOCH, atol=0.0011)
    assert set(paths) == {*PATHS[:-1], "/100%25"}
    assert [path.removesuffix("25") for path in paths] == drawn["paths"]
    assert not re.search(rb"https?://\w", script)


def test_paths_are_only_text_to_python():
    tree = ast.parse(exported(site(), "locust", n=10))
    assert ast.literal_eval(tree.body[-2].value)[:-1] == PATHS[:-1]


@pytest.mark.parametrize("path", ["//other/x", "@other", ".other", '/"]+x+["', "/a\n", "/\\other", "/`x`"])
def test_a_document_cannot_bring_a_path_that_is_more_than_one(path):
    with pytest.raises(BadInputError, match="path"):
        site([path])


def test_without_paths_every_request_is_for_the_root(tmp_path):
    write_trace(poisson_arrivals(), tmp_path / "test.js", 100, seed=1)
    assert requests_in((tmp_path / "test.js").read_bytes())[1] == ["/"] * 100


@pytest.mark.parametrize(("unit", "factor"), [("requests", 1), ("requests/s", 10)])
def test_a_rate_of_requests_sends_each_intervals_count(unit, factor):
    model = on_and_off(quantum=2, interval=10, unit=unit)
    seconds, _ = requests_in(exported(model, "locust", n=300))
    assert (np.diff(seconds) >= 0).all()
    np.testing.assert_array_equal(
        np.bincount((seconds // 10).astype(int), minlength=300), factor * model.draw(300, seed=1)
    )


@pytest.mark.parametrize(
    ("model", "options", "error", "cause"),
    [
        (on_and_off(unit="bytes"), {}, ConflictError, "needs requests"),
        (poisson_arrivals(), {"duration": 1e-9}, BadInputError, "no request"),
        (poisson_arrivals(), {"duration": 600, "scale": 100}, BadInputError, "5,000,000"),
        (on_and_off(quantum=1e15, unit="requests"), {}, BadInputError, "5,000,000"),
        (poisson_arrivals(rate=0.001), {"n": 1000}, BadInputError, "7 days"),
    ],
)
def test_what_cannot_be_run_is_refused(model, options, error, cause):
    with pytest.raises(error, match=cause):
        exported(model, "k6", **options)


def test_a_mahimahi_trace_has_each_intervals_bytes_and_the_whole_length():
    model = on_and_off(quantum=56, interval=0.5, unit="kbit/s")
    values = model.draw(200, seed=1)
    for n in (np.flatnonzero(values == 0)[-1] + 1, np.flatnonzero(values)[-1] + 1):
        milliseconds = np.array(exported(model, "mahimahi", n=int(n)).decode().split("\n")[:-1], int)
        assert (np.diff(milliseconds) >= 0).all()
        assert milliseconds[-1] == 500 * n
        carried = 1500 * np.bincount((milliseconds - 1) // 500).cumsum()
        np.testing.assert_allclose(carried, (values[:n] * 1000 / 8 * 0.5).cumsum(), atol=1500)
    with pytest.raises(ConflictError, match="rate stream"):
        exported(poisson_arrivals(), "mahimahi")


@pytest.fixture
def server():
    """It answers slowly, with a cookie, and redirects one path."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            own.seen.append((time.monotonic(), self.path, self.headers["Cookie"]))
            time.sleep(SLOW)
            self.send_response(302 if self.path.endswith("/moved") else 200)
            for header in (("Location", "/followed"), ("Set-Cookie", "a=b; Path=/"), ("Content-Length", "0")):
                self.send_header(*header)
            self.end_headers()

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 512

    with Server(("127.0.0.1", 0), Handler) as own:
        own.seen = []
        threading.Thread(target=own.serve_forever, daemon=True).start()
        yield own
        own.shutdown()


def run(generator, script, folder, url):
    """In a process of its own, since Locust patches the standard library."""
    (path := folder / ("test.py" if generator == "locust" else "test.js")).write_bytes(script)
    if generator == "locust":
        command = [sys.executable, "-m", "locust", "--locustfile", path, "--headless", "--only-summary"]
        command += ["--host", url] if url else []
    elif k6 := shutil.which("k6"):
        command = [
            k6,
            "run",
            "--quiet",
            "--no-usage-report",
            "--address=",
            *(["--env", f"TARGET={url}"] if url else []),
            path,
        ]
    else:
        pytest.skip("k6 is not installed")
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder)}  # no proxy, and no settings of the user's
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
@pytest.mark.parametrize("generator", ["locust", "k6"])
def test_the_generator_sends_each_request_at_its_time_without_waiting_for_replies(generator, server, tmp_path):
    script = exported(site(), generator, duration=8)
    ended = run(generator, script, tmp_path, f"http://127.0.0.1:{server.server_port}/base/")
    assert ended.returncode == 0, ended.stderr
    (seconds, paths), (times, seen, cookies) = requests_in(script), zip(*sorted(server.seen), strict=True)
    assert sorted(seen) == sorted(f"/base{path}" for path in paths)
    assert set(cookies) == {None}
    # A busy machine stalls now and then. Waiting for a reply would cost SLOW, and even spacing some tenths of a second.
    errors = np.abs((lags := np.array(times) - seconds) - np.median(lags))
    print(f"{len(errors)} requests; errors {np.quantile(errors, [0.5, 0.99, 1])} s")
    assert np.median(errors) < 0.05
    assert errors.max() < SLOW / 2


@pytest.mark.slow
@pytest.mark.parametrize(("generator", "cause"), [("locust", "--host"), ("k6", "TARGET=URL")])
def test_without_a_whole_url_nothing_is_sent(generator, cause, server, tmp_path):
    for url in (None, f"127.0.0.1:{server.server_port}"):
        ended = run(generator, exported(site(), generator, n=5), tmp_path, url)
        assert ended.returncode != 0
        assert cause in ended.stderr
    assert not server.seen
