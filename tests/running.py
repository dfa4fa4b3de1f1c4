"""Real processes on loopback: the service as a user starts it, and a Redis of its own."""

import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
import redis

from traffictwin_service.store.embedded import server_program

PROGRAM = str(Path(sys.executable).parent / "traffictwin")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, redis.ConnectionError):
            if condition():
                return
        time.sleep(0.05)
    raise TimeoutError(f"waited {seconds} s")


@dataclass(frozen=True)
class RedisServer:
    client: redis.Redis
    port: int

    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}"


@contextmanager
def own_redis(folder, port=None):
    port = port or free_port()
    command = [server_program(), "--bind", "127.0.0.1", "--port", str(port), "--dir", folder, "--appendonly", "yes"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server, redis.Redis("127.0.0.1", port) as client:
        try:
            wait_for(client.ping)
            yield RedisServer(client, port)
        finally:
            server.terminate()


class Service:
    def __init__(self, folder, *flags, ready="/readyz", **variables):
        self.folder, self.port, self._ready = folder, free_port(), ready
        self.command = [PROGRAM, "serve", "--port", str(self.port), "--data-dir", str(folder), *flags]
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("TRAFFICTWIN_")} | variables
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{self.port}", timeout=60, trust_env=False)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.http.close()
        self.stop()

    def start(self):
        self.process = subprocess.Popen(self.command, env=self.environment, start_new_session=True)
        wait_for(lambda: self.process.poll() is not None or self.http.get(self._ready).is_success)
        assert self.process.poll() is None

    def stop(self, how=signal.SIGTERM):
        if self.process.poll() is None:
            os.killpg(self.process.pid, how)
        return self.process.wait(30)

    def create(self, values=None, **settings):
        name = uuid.uuid4().hex[:12]
        self.http.put(f"/v1/streams/{name}", json=settings).raise_for_status()
        if values is not None:
            self.send(name, values)
        return name

    def post(self, name, values, times=None, key=None, **query):
        body = {"values": [None if value != value else value for value in np.asarray(values).tolist()]}
        if times is not None:
            body["times"] = np.asarray(times).tolist()
        headers = {"Idempotency-Key": key} if key else {}
        return self.http.post(f"/v1/streams/{name}/samples", json=body, params=query, headers=headers)

    def send(self, name, values, times=None, key=None, **query):
        return self.post(name, values, times, key, **query).raise_for_status().json()

    def ask(self, name, route="", **query):
        return self.http.get(f"/v1/streams/{name}{route}", params=query)

    def get(self, name, route="", **query):
        return self.ask(name, route, **query).raise_for_status().json()

    def state(self, name):
        return self.ask(name, "/state").raise_for_status().content
