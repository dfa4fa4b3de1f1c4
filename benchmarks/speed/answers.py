"""The heavy reads: long traces, the first answer about a long stream, and answers about one that keeps changing."""

import statistics
from functools import partial

import numpy as np

from benchmarks.measuring import median_seconds, megabytes, seconds, serving
from benchmarks.speed.table import Row
from benchmarks.speed.traffic import chunks, fitted, post, streamed

LONG_DRAW = {"model": "mixture", "seed": 1, "format": "f64"}
MONTH, POLLS, PINGS = 30 * 288, 20, 50  # a month of five-minute samples


def draw(traffic):
    with serving() as service:
        name = fitted(service, chunks(traffic.rates(10**6)))

        def drawn(n):
            assert len(service.ask(name, "/synthetic", n=n, **LONG_DRAW).content) == 8 * n

        def peak_megabytes(n):
            with service.http.stream("GET", f"/v1/streams/{name}/synthetic", params={"n": n, **LONG_DRAW}) as reply:
                return max(megabytes(service) for _ in reply.raise_for_status().iter_bytes(2**20))

        ours, noise = median_seconds(partial(drawn, 10**7), lambda: np.random.default_rng(0).standard_normal(10**7))
        work = "10 million `mixture` samples over HTTP, against NumPy's white noise"
        yield Row(work, f"{ours:.2f} s, {noise:.2f} s", ours / noise, most=10)
        short, long = peak_megabytes(10**7), peak_megabytes(10**8)
        work = "a worker's peak memory in drawing 100 million against 10 million"
        yield Row(work, f"{long:.0f} MB, {short:.0f} MB", long / short, most=1.1)


def first_answers(traffic):
    # Every stream has samples of its own, so that nothing computed for one can serve the next.
    samples = iter(np.split(traffic.rates(6 * 10**6), 6))
    with serving() as service:
        for route in ("models/best", "capacity?delay=10&loss=0.01"):
            times = []
            for _ in range(3):
                url = f"/v1/streams/{streamed(service, chunks(next(samples)))}/{route}"
                times.append(seconds(lambda url=url: service.http.get(url).raise_for_status()))
            spread = f"from {min(times):.2f} to {max(times):.2f} s"
            yield Row(f"the first `{route}` of a million samples", spread, statistics.median(times), "s", most=2)


def fresh_capacity(traffic):
    month, news = np.split(traffic.rates(MONTH + 1 + POLLS), [MONTH])
    with serving() as service:
        name, times = service.create(month, interval=300), []
        for sample in news:
            post(service, name, sample.astype("<f8").tobytes())
            asking = seconds(partial(service.get, name, "/capacity", delay=300, loss=0.01))
            pinging = seconds(lambda: [service.http.get("/readyz").raise_for_status() for _ in range(PINGS)])
            times.append((asking, pinging / PINGS))
    taken, ping = 1000 * np.median(times[1:], axis=0)
    work = "`capacity` after one new sample on a 30-day stream, against a route that pings Redis"
    yield Row(work, f"{taken:.0f} ms, {ping:.2f} ms", taken / ping, most=200)
