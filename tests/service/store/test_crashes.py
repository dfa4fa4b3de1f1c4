"""The service's own processes are killed while senders write. Its Redis is the embedded one."""

import os
import signal
import socket
from contextlib import suppress

import psutil
import pytest
import redis

from tests.faults import Fleet, Repairers, Senders, metric, undelivered
from tests.running import Service, wait_for
from traffictwin_service.runtime.config import StartupError
from traffictwin_service.store.embedded import embedded_redis

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def victim(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("data"), "--workers", "2") as running:
        yield running


def family(service):
    return psutil.Process(service.process.pid).children(recursive=True)


def serving_workers(service):
    def serves(process):
        return any(c.laddr and c.laddr.port == service.port and c.raddr for c in process.net_connections())

    return list(filter(serves, family(service)))


def embedded_server(parent):
    return next(child for child in psutil.Process(parent).children() if child.name().endswith("-server"))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def refuses_connections(service):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", service.port)) != 0


def append_only_file(folder):
    return max(folder.glob("appendonlydir/*.incr.aof"), key=os.path.getmtime)


def kill_everything(service):
    orphans = family(service)
    for process in [psutil.Process(service.process.pid), *orphans]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    service.process.wait()
    wait_for(lambda: all(map(has_ended, orphans)), 60)


class EmbeddedClient:
    """Asks the server where its socket is, since a restart may move one whose path would be too long."""

    def __init__(self, service):
        self._service = service

    def __getattr__(self, command):
        def run(*arguments):
            path = next(c.laddr for c in embedded_server(self._service.process.pid).net_connections("unix") if c.laddr)
            with redis.Redis(unix_socket_path=path) as client:
                return getattr(client, command)(*arguments)

        return run


def test_samples_in_the_inbox_outlive_kill_9_of_a_worker_of_redis_and_of_everything(victim):
    fleet = Fleet(victim)
    with undelivered(EmbeddedClient(victim)):
        fleet.poll(6)
        serving_workers(victim)[0].kill()
        fleet.poll(6)
        embedded_server(victim.process.pid).kill()
        fleet.poll(6)
        waiting = metric(victim, "inbox_samples")
        kill_everything(victim)
        victim.start()
        assert metric(victim, "inbox_samples") == waiting > 0
    wait_for(lambda: metric(victim, "inbox_samples") == 0)
    fleet.assert_whole()


def test_a_killed_worker_is_replaced(victim):
    with Senders(victim, hang_ups=True):
        before = set(family(victim))
        serving_workers(victim)[0].kill()
        wait_for(lambda: set(family(victim)) - before)


@pytest.mark.parametrize(
    "torn",
    [b"", b"*1\r\n$5\r\nMULTI\r\n*3\r\n$5\r\nRPU", b"*3\r\n$3\r\nSE" + bytes(70_000)],
    ids=["whole", "cut", "zeros"],
)
def test_the_embedded_redis_is_started_again_even_on_a_torn_file(victim, torn):
    with Senders(victim) as senders:
        server, parent = embedded_server(victim.process.pid), psutil.Process(victim.process.pid)
        tether = server.children()
        parent.suspend()  # so that the file is torn, and every sender refused, before the restart
        try:
            server.kill()
            wait_for(lambda: has_ended(server))
            with append_only_file(victim.folder).open("ab") as file:
                file.write(torn)
            senders.await_refusals()
        finally:
            parent.resume()
    wait_for(lambda: all(map(has_ended, tether)))


def test_nothing_outlives_kill_9_of_the_parent_alone(victim):
    with Senders(victim, hang_ups=True):
        orphans = family(victim)
        victim.process.kill()
        victim.process.wait()
        wait_for(lambda: all(map(has_ended, orphans)), 60)
        assert refuses_connections(victim)
        victim.start()


def test_kill_9_of_everything_leaves_no_repair_half_made(victim):
    with Senders(victim, hang_ups=True) as senders, Repairers(senders) as repairers:
        for _ in range(2):
            kill_everything(victim)
            victim.start()
            repairers.await_progress()


def test_sigterm_lets_a_request_in_flight_finish(victim):
    name = victim.create()
    with Senders(victim, hang_ups=True), socket.create_connection(("127.0.0.1", victim.port), 60) as slow:
        headers = "Host: 127.0.0.1\r\nContent-Length: 7\r\nExpect: 100-continue"
        slow.sendall(f"POST /v1/streams/{name}/samples HTTP/1.1\r\n{headers}\r\n\r\n".encode())
        assert slow.recv(4096).startswith(b"HTTP/1.1 100")
        everyone, workers = family(victim), serving_workers(victim)
        victim.process.send_signal(signal.SIGTERM)
        wait_for(lambda: not any(listens(worker) for worker in workers))
        slow.sendall(b"[1,2,3]")
        assert slow.recv(4096).startswith(b"HTTP/1.1 200")
        assert victim.process.wait(60) == 0
        wait_for(lambda: all(map(has_ended, everyone)), 60)
        victim.start()
    assert victim.get(name)["count"] == 3


def listens(worker):
    try:
        return any(connection.status == psutil.CONN_LISTEN for connection in worker.net_connections())
    except psutil.NoSuchProcess:
        return False


def test_a_file_damaged_in_the_middle_is_left_alone_and_the_restart_waits_for_its_repair(tmp_path, caplog):
    with embedded_redis(tmp_path) as url, redis.Redis.from_url(url) as client:
        client.mset({"first": 1, "second": 2})
        path = append_only_file(tmp_path)
        whole = path.read_bytes()
        path.write_bytes(damaged := whole.replace(b"*5", b"?5"))
        psutil.Process(client.info()["process_id"]).kill()
        wait_for(lambda: "did not start" in caplog.text)
        assert path.read_bytes() == damaged
        (tmp_path / "repaired").write_bytes(whole)
        (tmp_path / "repaired").replace(path)
        wait_for(lambda: client.get("second") == b"2")
    path.write_bytes(damaged)
    with pytest.raises(StartupError, match="Bad file format"), embedded_redis(tmp_path):
        pass
