"""What a fleet of probes costs: one sample for each of many series in every poll."""

import shutil
import struct
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np

from benchmarks.measuring import family_seconds, serving
from benchmarks.speed.table import Row
from tests.probing import REMOTE_WRITE_HEADERS, field, varint, write_request
from tests.running import free_port, wait_for

A_REQUEST = 1000  # series
STEP = 2  # seconds between polls, so that Prometheus takes them all


class Fleet:
    def __init__(self, series, polls, step=STEP, end=None):
        random = np.random.default_rng(0)
        self.readings = (random.lognormal(13, 0.6, (polls, series)) * random.uniform(0.1, 10, series)).round().cumsum(0)
        self.times = (end or int(time.time())) - step * np.arange(polls)[::-1]
        self.labels = [{"ifName": f"xe-{index % 48}", "instance": f"edge{index // 48}"} for index in range(series)]
        self.suffixes = ["".join(f":{name}.{value}" for name, value in own.items()) for own in self.labels]

    def _requests(self, heads, polls):
        for when, readings in zip(self.times[polls].tolist(), self.readings[polls].tolist(), strict=True):
            for first in range(0, len(heads), A_REQUEST):
                yield when, zip(heads[first : first + A_REQUEST], readings[first : first + A_REQUEST], strict=True)

    def remote_writes(self, polls=slice(None)):
        named = ({"__name__": "ifHCInOctets"} | own for own in self.labels)
        heads = [b"".join(field(1, field(1, name) + field(2, value)) for name, value in own.items()) for own in named]
        for when, rows in self._requests(heads, polls):
            stamp = b"\x10" + varint(1000 * when)
            yield write_request(*(field(1, head + field(2, struct.pack("<Bd", 9, x) + stamp)) for head, x in rows))

    def lines(self):
        heads = ["snmp" + "".join(f",{name}={value}" for name, value in own.items()) for own in self.labels]
        for when, rows in self._requests(heads, slice(None)):
            yield "\n".join(f"{head} ifHCInOctets={reading:.0f}i {when}" for head, reading in rows).encode()


@contextmanager
def prometheus():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty.yml").touch()
        address = f"127.0.0.1:{free_port()}"
        flags = [f"--config.file={folder}/empty.yml", f"--storage.tsdb.path={folder}/data"]
        command = ["prometheus", *flags, f"--web.listen-address={address}", "--web.enable-remote-write-receiver"]
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        try:
            with httpx.Client(base_url=f"http://{address}", trust_env=False) as http:
                wait_for(lambda: http.get("/-/ready").is_success)
                yield http, process
        finally:
            process.terminate()
            process.wait()


def post_all(http, route, bodies):
    for body in bodies:
        http.post(
            route, content=body, headers=REMOTE_WRITE_HEADERS if "precision" not in route else {}
        ).raise_for_status()


def learnt_and_read(fleet, route, bodies, metric):
    """The processor seconds of service and Redis to take the requests, and then with a read of every stream."""
    with serving() as service:
        before = family_seconds(service.process)
        post_all(service.http, route, bodies)
        written = family_seconds(service.process) - before
        for suffix in fleet.suffixes:
            assert service.get(metric + suffix)["count"] == len(fleet.times) - 1
        return written, family_seconds(service.process) - before


def cost(_):
    fleet = Fleet(1000, 1200)
    bodies, work = (
        list(fleet.remote_writes()),
        "CPU for 1,000 series × 1,200 polls by remote-write, each stream then read",
    )
    written, whole = learnt_and_read(fleet, "/v1/prometheus/write", bodies, "ifHCInOctets")
    measured = f"{whole:.1f} s, of which {written:.1f} s to write"
    if shutil.which("prometheus"):
        with prometheus() as (http, process):
            before = family_seconds(process)
            post_all(http, "/api/v1/write", bodies)
            peer = family_seconds(process) - before
        yield Row(f"{work}, against Prometheus storing them", f"{measured}; {peer:.1f} s", whole / peer, most=4)
    else:
        yield Row(f"{work} (Prometheus is not installed)", measured, whole, "s")

    by_line, lines = learnt_and_read(fleet, "/write?precision=s", list(fleet.lines()), "snmp.ifHCInOctets")
    yield Row(
        "the same by line protocol, against remote-write",
        f"{lines:.1f} s, of which {by_line:.1f} s to write",
        lines / whole,
    )

    fleets = [Fleet(series, 120) for series in (10_000, 1000)]
    many, few = (learnt_and_read(f, "/v1/prometheus/write", list(f.remote_writes()), "ifHCInOctets")[1] for f in fleets)
    yield Row("the same for 120 polls: 10,000 series against 1,000", f"{many:.1f} s, {few:.1f} s", many / few, most=11)


def age_of_figures(_):
    """Each series has 300 polls behind it, and is then polled once a minute."""
    history, minutes, route = 300, 6, "/v1/prometheus/write"
    fleet = Fleet(10_000, history + minutes, 60, int(time.time()) - 60)
    with serving() as service:

        def listed():
            rows, after = [], ""
            while after is not None:
                page = service.http.get("/v1/streams", params={"limit": 1000, "after": after}).json()
                rows, after = rows + page["streams"], page["next"]
            return rows

        post_all(service.http, route, fleet.remote_writes(slice(history)))
        while any(row["count"] != history - 1 for row in listed()):
            time.sleep(10)
        time.sleep(60)
        sent, shown, spent = {}, {}, 0.0
        for poll in range(history, history + minutes):
            bodies = list(fleet.remote_writes(slice(poll, poll + 1)))
            sent[poll], before = time.time(), family_seconds(service.process)
            post_all(service.http, route, bodies)
            time.sleep(sent[poll] + 60 - time.time())
            spent += family_seconds(service.process) - before
            rows = listed()
            for row in rows:
                for counted in range(history, row["count"] + 1):
                    shown.setdefault((row["name"], counted), row["measured_at"])
        lags = [shown.get((row["name"], poll), time.time()) - at for row in rows for poll, at in sent.items()]
    measured = f"median {np.median(lags):.0f} s; {np.mean(np.less(lags, 60)):.0%} under a minute"
    work = "10,000 series polled each minute: the longest wait until the list's statistics cover a poll"
    yield Row(work, measured, max(lags), "s", most=60)
    yield Row(
        "the same: CPU of service and Redis, writes included",
        f"{spent:.1f} s in {60 * minutes} s",
        spent / 60 / minutes,
        "of a core",
        most=0.25,
    )
