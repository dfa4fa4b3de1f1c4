"""What a counter's kept samples take in Redis: `python -m benchmarks.kept TRACE [path of a redis-server]`.

The trace, a number a line, is repeated as needed and scaled to a mean of 1 Gbit/s. It is sent a day at a time, as the
readings of a 64-bit counter five minutes apart. The figures are Redis's MEMORY USAGE of the stream's keys.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.faults import RedisServer
from tests.running import Service
from traffictwin_service.store.connection import key
from traffictwin_service.store.embedded import server_program

PARTS = ("head", "state", "pending", "kept", "checkpoint")
INTERVAL, DAY, START = 300, 288, 1_700_000_000
AGES = (7 * DAY, 32_768, 43_000, 50_000)  # young; all still kept; after its first checkpoint; after its second


def measure(service, redis, trace, jitter, **settings):
    readings = np.resize(trace / trace.mean() * INTERVAL * 1e9 / 8, AGES[-1]).astype(np.int64).cumsum()
    times = START + INTERVAL * np.arange(AGES[-1]) + np.random.default_rng(0).uniform(0, jitter, AGES[-1]).round(3)
    name = service.create(reading="counter", interval=INTERVAL, unit="bytes", **settings)
    for sent, age in zip((0, *AGES), AGES, strict=False):
        for first in range(sent, age, DAY):
            day = slice(first, min(first + DAY, age))
            service.send(name, readings[day], times[day])
        sizes = [redis.memory_usage(key(name, part), samples=0) or 0 for part in PARTS]
        yield age, int(redis.hget(key(name, "head"), "kept") or 0), [*sizes, sum(sizes)]


def main() -> None:
    trace, program = np.loadtxt(sys.argv[1]), sys.argv[2] if sys.argv[2:] else server_program()
    with (
        tempfile.TemporaryDirectory() as folder,
        RedisServer(program, Path(folder)) as server,
        Service(folder, "--redis-url", server.url) as service,
    ):
        print(f"{'kB':14}", *(f"{heading:>10}" for heading in ("polls", "are kept", *PARTS, "all")))
        for what, jitter, settings in (("regular", 0, {}), ("1 s of jitter", 1, {}), ("keep=0", 0, {"keep": 0})):
            for age, kept, sizes in measure(service, server.client, trace, jitter, **settings):
                print(f"{what:14} {age:10,} {kept:10,}", *(f"{size / 1000:10.1f}" for size in sizes), flush=True)


if __name__ == "__main__":
    main()
