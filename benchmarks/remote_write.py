"""Remote-write samples a second, and the time that a request takes: `python -m benchmarks.remote_write`.

One client sends requests of 500 counters, one sample each, to one worker with the embedded Redis. It sends each when
the last is answered, for long enough that every stream is folded at least twice.
"""

import tempfile
import time

import numpy as np
import psutil

from tests.probing import REMOTE_WRITE_HEADERS, time_series, write_request
from tests.running import Service

SERIES, POLLS, START = 500, 1500, 1_700_000_000


def requests() -> list[bytes]:
    readings = np.random.default_rng(0).lognormal(12, 1, (POLLS, SERIES)).round().cumsum(axis=0).tolist()
    labels = [{"device": f"eth{i % 10}", "instance": f"edge{i // 10}:9100", "job": "node"} for i in range(SERIES)]
    return [
        write_request(
            *(
                time_series("node_network_receive_bytes_total", [(START + 15 * poll, reading)], **own)
                for reading, own in zip(row, labels, strict=True)
            )
        )
        for poll, row in enumerate(readings)
    ]


def processor_seconds(service: Service) -> float:
    worker = psutil.Process(service.process.pid)
    return sum(sum(process.cpu_times()[:2]) for process in (worker, *worker.children(recursive=True)))


def main() -> None:
    bodies, seconds = requests(), []
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        before = processor_seconds(service)
        for body in bodies:
            began = time.perf_counter()
            reply = service.http.post("/v1/prometheus/write", content=body, headers=REMOTE_WRITE_HEADERS)
            seconds.append(time.perf_counter() - began)
            assert reply.status_code == 204
        used = processor_seconds(service) - before
        summary = service.get("node_network_receive_bytes_total:device.eth9:instance.edge49:9100:job.node")
        assert summary["count"] == POLLS - 1
    median, rare, longest = 1000 * np.quantile(seconds[1:], [0.5, 0.99, 1])
    print(f"the first request, which creates {SERIES} streams: {1000 * seconds[0]:.0f} ms")
    print(f"the others: median {median:.0f} ms, 99th percentile {rare:.0f} ms, longest {longest:.0f} ms")
    print(f"samples a second: {SERIES * POLLS / sum(seconds):,.0f}")
    print(f"samples a processor second, of the worker and Redis: {SERIES * POLLS / used:,.0f}")


if __name__ == "__main__":
    main()
