"""The memory that a stream takes in Redis: `python -m benchmarks.memory [path of a redis-server]`.

The service writes one stream of each sort. Each of its keys is then copied under many names of 64 characters, and the
rise in `used_memory` is divided among them, so the figures include the keys' names and Redis's own tables.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.catalogue import bursty
from tests.faults import RedisServer, T
from tests.running import Service, wait_for
from traffictwin_service.monitoring.history import MOST_ROWS
from traffictwin_service.store import row
from traffictwin_service.store.connection import INDEX, key
from traffictwin_service.store.embedded import server_program

COPIES, FULL, CHUNK = 400, 2_000_000, 250_000
LABELS = {"device": "eth0", "instance": "edge1:9100", "job": "node"}
NAMES = [f"{copy:064}" for copy in range(COPIES)]


def rise(redis, write):
    """Bytes for each of `NAMES`."""
    with redis.pipeline(transaction=False) as pipeline:
        before = redis.info("memory")
        for name in NAMES:
            write(pipeline, name)
        pipeline.execute()
    after = redis.info("memory")
    used = [memory["used_memory"] - memory["mem_clients_normal"] for memory in (before, after)]
    return (used[1] - used[0]) / COPIES


def cost(redis, stream, *parts):
    def copy(pipeline, name):
        for part in parts:
            pipeline.copy(key(stream, part), key(name, part), destination_db=1)
        if "head" in parts:
            pipeline.zadd(f"{INDEX}:copies", {name: 0})

    size = rise(redis, copy)
    redis.delete(f"{INDEX}:copies")
    with redis.pipeline(transaction=False) as pipeline:
        pipeline.select(1).flushdb().select(0).execute()
    return size


def chunks(kind, count):
    random = np.random.default_rng(0)
    if kind == "rate":
        columns = {"values": bursty(count), "times": T + np.arange(count)}
    elif kind == "size":
        columns = {"values": np.ceil(1000 * random.pareto(1.2, count))}
    else:
        times = T + random.lognormal(-3, 1.5, count).cumsum()
        columns = {"times": times, "sizes": random.integers(40, 1500, count), "clients": np.arange(count) // 50}
    for first in range(0, count, CHUNK):
        yield {name: column[first : first + CHUNK].tolist() for name, column in columns.items()}


def measure(service, redis):
    def settled(name):
        wait_for(lambda: len(set(redis.hmget(key(name, "head"), "version", "measured"))) == 1)
        return name

    for kind in ("rate", "size", "arrivals"):
        for count in (0, 10_000, FULL):
            name = service.create(kind=kind, labels=LABELS)
            for chunk in chunks(kind, count):
                service.http.post(f"/v1/streams/{name}/samples", json=chunk).raise_for_status()
            yield f"{kind}, {count:,} samples", cost(redis, settled(name), "head", "state")
        service.get(name, "/models/best")
        yield f"{kind}, cached by models/best", cost(redis, name, "fits")

    name = service.create(interval=1)
    service.send(name, [1], [T], key="any")
    (record,) = redis.keys(key(name, "once:*"))
    yield "an idempotency key", cost(redis, name, record.decode().removeprefix(key(name, "")))
    for tick in range(1, 682):  # one short of a fold
        service.send(name, [tick], [T + tick])
    yield "a full tail, one sample a chunk", cost(redis, settled(name), "pending")
    redis.rpush(key(name, "rows"), *[row.without_faults(redis.hget(key(name, "head"), "figures"))] * (MOST_ROWS - 1))
    yield "a full history", cost(redis, name, "rows")


def main() -> None:
    program = sys.argv[1] if sys.argv[1:] else server_program()
    with (
        tempfile.TemporaryDirectory() as folder,
        RedisServer(program, Path(folder), lazyfree_lazy_user_flush="no", lazyfree_lazy_user_del="no") as server,
        Service(folder, "--redis-url", server.url) as service,
    ):
        for what, size in measure(service, server.client):
            print(f"{what:36}{size / 1000:8.2f} kB")


if __name__ == "__main__":
    main()
