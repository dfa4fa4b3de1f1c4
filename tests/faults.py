"""What the tests of faults share: senders that keep count, a Redis to kill, a cluster, and a proxy that misbehaves."""

import itertools
import json
import re
import socket
import subprocess
import threading
import time
import uuid
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib.resources import files

import httpx
import numpy as np
import pytest
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from tests.probing import time_series, value_list, write_request
from tests.running import free_port, wait_for
from traffictwin_service import store
from traffictwin_service.ingest import dispatching
from traffictwin_service.store.scripting import Script
from traffictwin_service.store.streams import StreamStore

T = 1_700_000_000
_SERIES, _POLLS = 4, 150


class Senders:
    """Threads that write on every route, to each service in turn, and repeat a request until it is acknowledged.

    On leaving, each stream must hold exactly what was acknowledged. No two samples of a sender are equal.
    """

    def __init__(self, *services, hang_ups=False):
        self.prefix = f"s{uuid.uuid4().hex[:8]}"
        self.services, self._hang_ups = services, hang_ups
        self.sent, self.acknowledged, self.refused = defaultdict(list), Counter(), Counter()
        chunks = [self._chunks("shared", size, sender) for sender, size in enumerate((300, 7, 1500))]
        self._requests = [*chunks, self._chunks("large", 2000, 0), self._timed()]
        self._requests += [self._lines(), self._remote_writes(), self._value_lists()]
        self._stopping, self._lock = threading.Event(), threading.Lock()

    def __enter__(self):
        self._pool, self._deadline = ThreadPoolExecutor(len(self._requests)), time.monotonic() + 300
        self._runs = [self._pool.submit(self._run, *each) for each in enumerate(self._requests)]
        try:
            self.await_progress()
        except BaseException:
            self._deadline = 0
            raise
        return self

    def __exit__(self, failure, *_):
        with self._pool:
            try:
                if not failure:
                    self.await_progress()
                    self._stopping.set()
                    for run in self._runs:
                        run.result()
            finally:
                self._deadline = 0
        if not failure:
            for (name, values), service in zip(self.sent.items(), itertools.cycle(self.services)):
                summary = service.get(name)
                assert (name, summary["count"], summary["missing"]) == (name, len(values), 0)
                assert summary["mean"] == pytest.approx(np.mean(values), rel=1e-10)

    def await_progress(self):
        """Until every sender has been acknowledged twice more."""
        self._await(self.acknowledged, 2, all)

    def await_refusals(self, of=all):
        self._await(self.refused, 1, of)

    def _await(self, counts, more, of):
        wanted = [counts[sender] + more for sender in range(len(self._runs))]

        def reached():
            for run in self._runs:
                assert not run.done(), run.result()
            return of(counts[sender] >= count for sender, count in enumerate(wanted))

        wait_for(reached)

    def _run(self, sender, requests):
        ports = itertools.cycle(service.port for service in self.services)
        with httpx.Client(timeout=60, trust_env=False, verify=False) as http:
            for route, request, samples in requests:
                while not self._post(http, f"http://127.0.0.1:{next(ports)}{route}", request, sender):
                    time.sleep(0.05)
                with self._lock:
                    for name, values in samples.items():
                        self.sent[name] += values
                self.acknowledged[sender] += 1
                if self._stopping.wait(0.02):
                    return

    def _post(self, http, url, request, sender):
        assert time.monotonic() < self._deadline
        try:
            reply = http.post(url, **request)
        except httpx.TransportError:
            if self._hang_ups:
                return False
            raise
        if not reply.is_success:
            assert (reply.status_code, reply.headers.get("retry-after")) == (503, "1"), reply.text
            self.refused[sender] += 1
        return reply.is_success

    def _chunks(self, stream, size, sender):
        name = f"{self.prefix}.{stream}"
        for first in itertools.count(1, size):
            values, headers = list(range(first, first + size)), {"Idempotency-Key": f"{sender} {first}"}
            yield f"/v1/streams/{name}/samples?kind=size", {"json": values, "headers": headers}, {name: values}

    def _timed(self):
        name = f"{self.prefix}.timed"
        for ticks in _polls():
            chunk = {"values": loads(ticks), "times": [T + tick for tick in ticks]}
            yield f"/v1/streams/{name}/samples", {"json": chunk}, {name: loads(ticks)}

    def _lines(self):
        for ticks in _polls():
            lines = (f"{self.prefix}_lines load{i}={load(tick)} {T + tick}" for i in range(_SERIES) for tick in ticks)
            samples = {f"{self.prefix}_lines.load{i}": loads(ticks) for i in range(_SERIES)}
            yield "/api/v2/write?precision=s", {"content": "\n".join(lines)}, samples

    def _remote_writes(self):
        names = [f"{self.prefix}_load{i}" for i in range(_SERIES)]
        for ticks in _polls():
            body = write_request(*(time_series(name, [(T + tick, load(tick)) for tick in ticks]) for name in names))
            yield "/v1/prometheus/write", {"content": body}, dict.fromkeys(names, loads(ticks))

    def _value_lists(self):
        names = {"plugin": self.prefix, "plugin_instance": "", "type": "gauge", "interval": 1}
        for ticks in _polls():
            body = json.dumps([value_list([load(tick)], T + tick, "gauge", **names) for tick in ticks])
            yield "/v1/collectd", {"content": body}, {f"{self.prefix}.gauge.rx:host.edge1": loads(ticks)}


def load(tick):
    """It goes up and down, or it would be taken for a counter."""
    return tick + 10**7 * (tick % 2)


def loads(ticks):
    return list(map(load, ticks))


def _polls():
    return (list(range(first, first + _POLLS)) for first in itertools.count(1, _POLLS))


class Fleet:
    """A probe that polls enough series to reach every shard of the inbox, and repeats what is not acknowledged."""

    def __init__(self, *services, series=40):
        self.prefix, self.polls, self._services = f"f{uuid.uuid4().hex[:8]}", 0, services
        self.names = [f"{self.prefix}.load{i}" for i in range(series)]

    def post(self, service):
        fields = ",".join(f"load{i}={load(self.polls) + i}" for i in range(len(self.names)))
        reply = service.http.post("/write?precision=s", content=f"{self.prefix} {fields} {T + self.polls}")
        assert reply.status_code in (204, 503), reply.text
        self.polls += reply.is_success
        return reply

    def poll(self, times):
        for service in itertools.islice(itertools.cycle(self._services), times):
            wait_for(lambda service=service: self.post(service).is_success)

    def assert_whole(self):
        for (i, name), service in zip(enumerate(self.names), itertools.cycle(self._services)):
            summary = service.get(name)
            assert (name, summary["count"], summary["missing"]) == (name, self.polls, 0)
            assert summary["mean"] == pytest.approx(np.mean(loads(range(self.polls))) + i, rel=1e-10)


def metric(service, name):
    """A scrape leaves it out if Redis is slow to answer, and is then repeated."""
    found = []

    def scraped():
        found[:] = re.findall(rf"(?m)^traffictwin_{name} (.+)", service.http.get("/metrics?limit=0").text)
        return found

    wait_for(scraped)
    return float(found[0])


@contextmanager
def undelivered(client):
    """Samples stay in the inbox until they are read, as when the worker that delivers them has hung."""
    client.set(dispatching._LEASE, "a test")
    try:
        yield
    finally:
        wait_for(lambda: client.delete(dispatching._LEASE) >= 0)


class Repairers:
    """Threads that remove periods of the senders' timed streams and send them again, until told to stop.

    Reads must show each repair whole. The senders check at the end that the summaries have lost and gained nothing.
    """

    def __init__(self, senders):
        self._senders, self._stopping, self.repairs = senders, threading.Event(), Counter()
        self._names = [f"{senders.prefix}.timed", f"{senders.prefix}.timed", f"{senders.prefix}_load0"]

    def __enter__(self):
        for name in set(self._names):  # or fast senders would soon leave the periods behind all that is kept
            self._senders.services[0].http.put(f"/v1/streams/{name}", json={"keep": 2**20}).raise_for_status()
        self._pool = ThreadPoolExecutor(len(self._names))
        self._runs = [self._pool.submit(self._run, *each) for each in enumerate(self._names)]
        self.await_progress()
        return self

    def __exit__(self, failure, *_):
        with self._pool:
            try:
                if not failure:
                    self.await_progress()
            finally:
                self._stopping.set()
        for run in self._runs:
            run.result()

    def await_progress(self):
        wanted = [self.repairs[repairer] + 2 for repairer in range(len(self._runs))]
        ended = lambda: any(run.done() for run in self._runs)  # noqa: E731
        wait_for(lambda: ended() or all(self.repairs[repairer] >= count for repairer, count in enumerate(wanted)))

    def _run(self, repairer, name):
        ports, ticks = (
            itertools.cycle(s.port for s in self._senders.services),
            range(10 + 50 * repairer, 40 + 50 * repairer),
        )
        period, chunk = (
            {"from": T + ticks.start, "to": T + ticks.stop},
            {"values": loads(ticks), "times": [T + t for t in ticks]},
        )

        def ask(method, **request):
            replies = []

            def answered():
                replies.append(
                    http.request(method, f"http://127.0.0.1:{next(ports)}/v1/streams/{name}/samples", **request)
                )
                return replies[-1].status_code != 503

            wait_for(answered)
            assert replies[-1].is_success, replies[-1].text
            return replies[-1].json()

        with httpx.Client(timeout=60, trust_env=False, verify=False) as http:
            while not self._stopping.wait(0.05):
                assert ask("DELETE", params=period)["removed"] in (len(ticks), 0)  # none, if a reply was lost
                assert ask("GET", params=period)["count"] == 0
                assert ask("POST", params={"backfill": True}, json=chunk)["accepted"] in (len(ticks), 0)
                assert ask("GET", params=period)["values"] == loads(ticks)
                self.repairs[repairer] += 1


class RedisServer:
    def __init__(self, program, folder, **options):
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self._program = program
        self._options = {"bind": "127.0.0.1", "port": self.port, "dir": folder, "save": ""} | options
        self.client = redis.Redis("127.0.0.1", self.port, retry=Retry(NoBackoff(), 1))

    def __enter__(self):
        self.start()
        wait_for(self.client.ping)
        return self

    def __exit__(self, *_):
        self.client.close()
        self.kill()

    def start(self, **options):
        pairs = (self._options | options).items()
        words = [word for name, value in pairs for word in (f"--{name.replace('_', '-')}", str(value))]
        self.process = subprocess.Popen([self._program, *words], stdout=subprocess.DEVNULL)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def cluster(self, *words):
        return self.client.execute_command("CLUSTER", *words)


class RedisCluster(ExitStack):
    """Three primaries."""

    def __init__(self, program, folder):
        super().__init__()
        self._program, self._folder, self.nodes = program, folder, []

    def __enter__(self):
        with ExitStack() as undo:
            undo.callback(self.close)
            for first, last in ((0, 5460), (5461, 10922), (10923, 16383)):
                self.add_node().cluster("ADDSLOTSRANGE", first, last)
            self.await_agreement()
            undo.pop_all()
        self.url = self.nodes[0].url
        return self

    def add_node(self):
        bus, folder = free_port(), self._folder / str(len(self.nodes))
        options = {"cluster_enabled": "yes", "cluster_port": bus, "repl_diskless_sync_delay": 0}
        node = self.enter_context(RedisServer(self._program, folder, **options, cluster_allow_replica_migration="no"))
        node.id = node.cluster("MYID")
        node.cluster("SET-CONFIG-EPOCH", len(self.nodes) + 1)
        for other in self.living():
            other.cluster("MEET", "127.0.0.1", node.port, bus)
        self.nodes.append(node)
        return node

    def living(self):
        return [node for node in self.nodes if node.process.poll() is None]

    def await_agreement(self):
        def agrees(node):
            known = node.cluster("NODES")
            return b"cluster_state:ok" in node.cluster("INFO") and all(other.id in known for other in self.living())

        wait_for(lambda: all(map(agrees, self.living())))

    def owner(self, slot):
        port = next(owner[1] for first, last, owner, *_ in self.living()[0].cluster("SLOTS") if first <= slot <= last)
        return next(node for node in self.nodes if node.port == port)


def script(name):
    """The bytes by which the store's script that ends with this file is known on the wire."""
    ending = (files(store) / "scripts" / f"{name}.lua").read_text()
    scripts = [own for own in vars(StreamStore(None)).values() if isinstance(own, Script)]
    [digest] = {own._digest for own in scripts if own._source.endswith(ending)}
    return digest.encode()


class Proxy:
    """Stands between a service and Redis. `once` lets a test step in when a command passes."""

    def __init__(self, port):
        self.target, self._awaited = port, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def once(self, marker, *, before=None, lose_reply=False, skip=0):
        """For the next command that has these bytes, after `skip` such. Returns an event that is set when it comes."""
        self._awaited = [(marker, before, lose_reply, itertools.count(-skip), came := threading.Event())]
        return came

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self.target)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(
                target=self._reply, args=(server, client, losing := threading.Event()), daemon=True
            ).start()
            while data := client.recv(2**20):
                for marker, before, lose_reply, turns, came in self._awaited:
                    if marker in data and next(turns) == 0:
                        came.set()
                        if before:
                            before()
                        if lose_reply:
                            losing.set()
                server.sendall(data)
            server.shutdown(socket.SHUT_RDWR)

    def _reply(self, server, client, losing):
        with suppress(OSError):
            while (data := server.recv(2**20)) and not losing.is_set():
                client.sendall(data)
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)
