"""Links put together: `python -m benchmarks.sums FILE...`, where each file has a column for each link.

First, by how much the links' separate needs overstate the need of their sum, on the intervals that all of them have.
A need is the 95th percentile, or the least rate that loses 1% without a buffer. Then what it costs to read a sum.
"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import traffictwin
from benchmarks.fidelity import LOSS, needed_rate
from tests.catalogue import bursty
from tests.running import Service
from traffictwin.stream.settings import DEFAULT_KEEP

GLITCH = 100  # times a link's 99th percentile; some files have a few impossible rates
START, INTERVAL, POLLS = 1_700_000_100, 300, 21


def needs(trace):
    return np.array([np.quantile(trace, 0.95), needed_rate(trace, 0)])


def overstatement(path):
    links = pd.read_csv(path, index_col=0)
    links.index = pd.to_datetime(links.index, **({"unit": "s"} if links.index.dtype.kind in "if" else {}))
    links = links.where(links <= GLITCH * links.quantile(0.99)).dropna()
    alone = {name: needs(links[name].to_numpy(float)) for name in links}

    def excess(names):
        return sum(alone[name] for name in names) / needs(links[list(names)].sum(axis=1).to_numpy(float)) - 1

    pairs = np.array([excess(pair) for pair in itertools.combinations(links, 2)])
    streams = {name: traffictwin.Stream(reading="per_second", keep=len(links)) for name in links}
    for name, stream in streams.items():
        stream.update(links[name])
    found = traffictwin.required_capacity(traffictwin.sum_streams(streams), delay=0, loss=LOSS).capacity
    error = found / needed_rate(links.sum(axis=1).to_numpy(float), 0) - 1
    cells = (
        " / ".join(f"{share:.0%}" for share in each) for each in (np.median(pairs, 0), pairs.max(0), excess(links))
    )
    print(f"| {Path(path).name.split('.')[0]} | {len(alone)} |", " | ".join(cells), f"| {error:+.1%} |", flush=True)


def cost(service, size, jitter):
    """Of the summary, in milliseconds. The members are counters that keep all they can."""
    count, random = DEFAULT_KEEP + POLLS, np.random.default_rng(0)
    readings = (1e6 * bursty(count)).astype(np.int64).cumsum()
    times = START + INTERVAL * np.arange(count) + random.uniform(0, jitter, count).round(3)
    members = [service.create(reading="counter", interval=INTERVAL) for _ in range(size)]
    for member in members:
        service.send(member, readings[:DEFAULT_KEEP], times[:DEFAULT_KEEP])

    def read(name):
        began = time.perf_counter()
        service.get(name)
        return 1000 * (time.perf_counter() - began)

    total, rows = service.create(sum=members), []
    for poll in range(DEFAULT_KEEP, count):
        row = []
        for some in (members[:1], members[1:]):
            for member in some:
                service.send(member, readings[poll : poll + 1], times[poll : poll + 1])
            row.append(read(total))
        read(members[0])
        rows.append([read(members[0]), read(total), *row])
    print(f"| {size} | {jitter} s |", " | ".join(f"{each:.1f}" for each in np.median(rows, 0)), "|", flush=True)
    for name in (total, *members):
        service.http.delete(f"/v1/streams/{name}")


def main() -> None:
    print("| trace | links | median pair | worst pair | all links | error of the sum's capacity |")
    for path in sys.argv[1:]:
        overstatement(path)
    print("\n| members | jitter | a member, unchanged | the sum, unchanged | after one's sample | after the others' |")
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        for size, jitter in ((2, 0), (2, 9), (16, 9)):
            cost(service, size, jitter)


if __name__ == "__main__":
    main()
