"""What the list, a scrape and the background measuring cost as streams grow: python -m benchmarks.polling"""

import asyncio
import re
import tempfile
import time

import numpy as np

from benchmarks.measuring import median_seconds, processor_seconds
from tests.running import Service, free_port, own_redis, wait_for
from traffictwin import Stream
from traffictwin_service.monitoring.outlook import Outlook
from traffictwin_service.store import outlook
from traffictwin_service.store.connection import CONTENT, INDEX, connect, key
from traffictwin_service.store.streams import StreamStore

VALUES = np.random.default_rng(0).lognormal(7, 1, 5000)
POLL, START = 15, 1e9


def copy(redis, source, prefix, count, parts):
    names = [f"{prefix}{index:06}" for index in range(count)]
    with redis.pipeline(transaction=False) as pipeline:
        for name in names:
            for part in parts:
                pipeline.copy(key(source, part), key(name, part))
        pipeline.zadd(INDEX, dict.fromkeys(names, 0)).execute()
    return names


def vary_outlooks(redis, names):
    random = np.random.default_rng(0)
    with redis.pipeline(transaction=False) as pipeline:
        for name in names:
            varied = Outlook(START, 0, days_left=float(random.integers(1000)), sparkline=random.random(36))
            pipeline.hset(key(name, "head"), "outlook", outlook.encode(varied))
        pipeline.execute()


def page_through(service, count):
    rows, after = [], ""
    while after is not None:
        page = service.http.get("/v1/streams", params={"sort": "days_left", "limit": 1000, "after": after}).json()
        rows, after = rows + page["streams"], page["next"]
    places = [(row["days_left"] is None, row["days_left"] or 0, row["name"]) for row in rows]
    assert len(places) == count
    assert places == sorted(set(places))


def milliseconds(service, url):
    [taken] = median_seconds(lambda: service.http.get(url).raise_for_status())
    print(f"  GET {url}: {1000 * taken:.0f} ms")


def upload(service):
    began, name = time.monotonic(), service.create(VALUES)
    wait_for(lambda: service.http.get(f"/v1/streams?prefix={name}").json()["streams"][0]["count"] == len(VALUES))
    print(f"  a new file is listed with its figures after {time.monotonic() - began:.1f} s")


def background(service, seconds):
    def spent():
        done = re.search(r'measurements_total{outcome="done"} (.*)', service.http.get("/metrics?limit=0").text)
        return np.array([processor_seconds(service), float(done[1])])

    before = spent()
    time.sleep(seconds)
    share, rate = (spent() - before) / seconds
    print(f"  in the background: {share:.1%} of a core, {rate:.0f} streams measured a second")


async def create_original(url):
    stream = Stream(interval=POLL, unit="bytes", labels={"site": "ams"})
    stream.update(VALUES, START + POLL * np.arange(-len(VALUES), 0))
    async with connect(url) as redis:
        await StreamStore(redis).create("original", stream)


def main(folder, port):
    url = f"redis://127.0.0.1:{port}"
    with own_redis(folder, port) as server, Service(folder, "--redis-url", url) as service:
        redis = server.client
        redis.config_set("appendonly", "no", "save", "")
        asyncio.run(create_original(url))
        wait_for(lambda: redis.hexists(key("original", "head"), "measured"))
        redis.copy(key("original", "head"), key("measured", "head"))
        redis.zrem(INDEX, "original")
        redis.hdel(key("original", "head"), "measured", "measured_at", "figures", "outlook")

        print("1,000 streams that were never measured")
        names, began = copy(redis, "original", "a", 1000, CONTENT), time.monotonic()
        wait_for(lambda: redis.hexists(key(names[-1], "head"), "measured"))
        print(f"  all have figures after {time.monotonic() - began:.1f} s")
        milliseconds(service, "/v1/streams?limit=1000")
        milliseconds(service, "/metrics")
        background(service, 10)

        print("10,000 idle streams")
        vary_outlooks(redis, copy(redis, "measured", "b", 9000, ["head"]))  # no state of theirs is ever read
        milliseconds(service, "/v1/streams?sort=days_left")
        milliseconds(service, "/v1/streams?sort=days_left&format=csv")
        page_through(service, 10_000)

        print("100,000 idle streams")
        vary_outlooks(redis, copy(redis, "measured", "c", 90_000, ["head"]))
        milliseconds(service, "/v1/streams?sort=days_left")
        milliseconds(service, "/v1/streams?limit=1000")
        milliseconds(service, "/metrics?limit=10000")
        background(service, 20)
        upload(service)
        head = key("a000000", "head")
        for _ in range(2):  # the second change has just missed a sweep
            redis.hincrby(head, "version")
            began = time.monotonic()
            wait_for(lambda: len(set(redis.hmget(head, "version", "measured"))) == 1, 600)
        print(f"  a change that no one polls is measured within {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch, free_port())
