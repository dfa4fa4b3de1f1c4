import signal
import subprocess

import pytest

from tests.catalogue import bursty
from tests.running import PROGRAM, Service, free_port, own_redis, wait_for


def test_streams_and_keys_outlive_kill_9_and_redis_does_not(tmp_path):
    folder = tmp_path / "a folder's name" / ("too long for a socket" * 5)
    with Service(folder) as service:
        name = service.create(bursty(2000))
        service.send(name, [1, 2, 3], key="last")
        before = service.state(name)
        service.stop(signal.SIGKILL)
        wait_for(lambda: "bye bye" in (folder / "redis.log").read_text(), 20)
        service.start()
        assert service.send(name, [1, 2, 3], key="last")["repeated"]
        assert service.state(name) == before
        assert service.stop() == 0
        assert "bye bye" in (folder / "redis.log").read_text()


def test_without_redis_senders_get_503_and_service_resumes_by_itself(tmp_path):
    port = free_port()
    service = Service(tmp_path, TRAFFICTWIN_REDIS_URL=f"redis://127.0.0.1:{port}")
    try:
        with own_redis(tmp_path, port):
            service.start()
            name = service.create([1, 2])
        refused = service.post(name, [3])
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert [service.http.get(route).status_code for route in ("/healthz", "/readyz")] == [200, 503]
        with own_redis(tmp_path, port):
            service.send(name, [3])
            assert service.get(name)["count"] == 3
    finally:
        service.stop()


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
