import signal
import subprocess
import time
from contextlib import closing
from http.client import HTTPConnection

import psutil
import pytest
import redis

from tests.catalogue import bursty
from tests.faults import Senders
from tests.running import PROGRAM, Service, free_port, wait_for
from traffictwin_service.runtime.config import Config, StartupError
from traffictwin_service.runtime.server import run

pytestmark = pytest.mark.slow


def test_streams_and_keys_outlive_kill_9_and_redis_does_not(tmp_path):
    folder = tmp_path / "a folder's name" / ("too long for a socket" * 5)
    with Service(folder) as service:
        name = service.create(bursty(2000))
        service.send(name, [1, 2, 3], key="last")
        before = service.state(name)
        assert sync_policy(service) == "no"
        with Senders(service, hang_ups=True):
            service.stop(signal.SIGKILL)
            wait_for(lambda: "bye bye" in (folder / "redis.log").read_text(), 20)
            service.environment["TRAFFICTWIN_SYNC_EACH_WRITE"] = "true"
            service.start()
        assert sync_policy(service) == "always"
        assert service.send(name, [1, 2, 3], key="last")["repeated"]
        assert service.state(name) == before
        assert service.stop() == 0
        assert "bye bye" in (folder / "redis.log").read_text()


def sync_policy(service):
    servers = (child for child in psutil.Process(service.process.pid).children() if child.name().endswith("-server"))
    path = next(found.laddr for found in next(servers).net_connections("unix") if found.laddr)
    with redis.Redis(unix_socket_path=path) as client:
        return client.config_get("appendfsync")["appendfsync"]


@pytest.mark.slow
def test_a_connection_stays_open_between_a_probes_polls(service):
    with closing(HTTPConnection("127.0.0.1", service.port, timeout=60)) as connection:  # which never retries
        for idle in (0, 7):  # left to itself, uvicorn closes it after 5 s
            time.sleep(idle)
            connection.request("GET", "/healthz")
            with connection.getresponse() as reply:
                assert reply.status == 200
                reply.read()


@pytest.mark.parametrize(("variable", "port"), [("tcp://10.96.0.12:80", 8000), ("9000", 9000)])
def test_the_variable_that_kubernetes_sets_for_a_service_is_no_port(monkeypatch, variable, port):
    monkeypatch.setenv("TRAFFICTWIN_PORT", variable)
    assert (Config().port, Config(port=81).port) == (port, 81)


def test_a_setting_for_durability_is_not_silently_ignored(monkeypatch):
    monkeypatch.setenv("TRAFFICTWIN_SYNC_EACH_WRITE", "true")
    with pytest.raises(StartupError, match="appendfsync always"):
        run({"redis_url": f"redis://127.0.0.1:{free_port()}"})


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--port", "{port}"], "in use"),
        (["--data-dir", "{folder}"], "another traffictwin"),
        (["--data-dir", "{folder}/lock"], "cannot use the data folder"),
        (["--redis-url", "redis://127.0.0.1:{unused}"], "Redis does not answer"),
        (["--redis-url", "localhost"], "--redis-url"),
        (["--host", "192.0.2.1"], "--insecure"),
        (["--workers", "0"], "workers"),
    ],
)
def test_a_failed_start_is_one_line(service, tmp_path, flags, cause):
    flags = [flag.format(port=service.port, folder=service.folder, unused=free_port()) for flag in flags]
    command = [PROGRAM, "serve", "--port", str(free_port()), *flags]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    assert cause in ended.stderr
    assert service.get(service.create([1]))["count"] == 1
