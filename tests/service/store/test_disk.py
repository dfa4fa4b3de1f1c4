"""A disk fills: a real one, of a few megabytes, where the tests may mount it."""

import errno
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from tests.catalogue import EPOCH
from tests.running import Service, wait_for
from traffictwin_service.api.access import READ_ONLY_POSTS

MIB = 2**20


@pytest.fixture
def small_disk(tmp_path):
    command = ["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("this user may not mount a tmpfs")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@contextmanager
def filled(disk, leaving=0):
    """As by another program."""
    with (disk / "filler").open("wb") as filler:
        while (excess := shutil.disk_usage(disk).free - leaving) > 0:
            try:
                os.write(filler.fileno(), bytes(excess))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
    yield
    (disk / "filler").unlink()


def gauges(service):
    lines = (line.split() for line in service.http.get("/metrics?limit=0").text.splitlines())
    found = {words[0].removeprefix("traffictwin_"): words[-1] for words in lines}
    return [float(found[name]) for name in ("redis_up", "writable", "disk_spare_bytes")]


def test_every_write_is_refused_below_the_reserve(module_redis, tmp_path):
    variables = {"TRAFFICTWIN_REDIS_DIR": str(tmp_path), "TRAFFICTWIN_MIN_FREE_BYTES": str(2**62)}
    with Service(tmp_path, "--redis-url", module_redis.url, ready="/healthz", **variables) as service:
        paths = service.http.get("/openapi.json").json()["paths"]
        writes = [(method, path) for path in paths for method in paths[path] if method in ("put", "post")]
        assert len(writes) > len(READ_ONLY_POSTS)
        for method, path in [*writes, ("get", "/readyz")]:
            reply = service.http.request(method, path.replace("{name}", "any"))
            assert (reply.status_code == 503) == (path not in READ_ONLY_POSTS), path
            assert ("disk is nearly full" in reply.text) == (path not in READ_ONLY_POSTS)
        assert service.http.delete("/v1/streams/any").status_code == 404
        assert gauges(service) == [0, 0, 0]


@pytest.mark.slow
def test_a_disk_that_fills_loses_nothing_and_deletes_go_on(small_disk):
    with Service(small_disk / "data") as service:
        kept, doomed, also_doomed = (service.create() for _ in range(3))
        service.send(doomed, np.arange(50), EPOCH + 60 * np.arange(50))
        assert gauges(service)[:2] == [1, 1]
        with filled(small_disk, leaving=8 * MIB):
            acknowledged = 0
            while (reply := service.post(kept, np.arange(1000))).is_success:
                acknowledged += 1000
            assert acknowledged
            assert (reply.status_code, "disk is nearly full" in reply.text) == (503, True)
            removal = service.http.delete(f"/v1/streams/{doomed}/samples", params={"from": EPOCH, "to": EPOCH + 600})
            assert removal.json() == {"removed": 10}
            assert service.http.delete(f"/v1/streams/{doomed}").status_code == 204
            wait_for(lambda: service.http.get("/readyz").is_success, 30)  # once Redis has rewritten its file
        with filled(small_disk):
            assert service.post(kept, [1]).status_code == 503
            assert gauges(service) == [0, 0, 0]
            assert service.get(kept)["count"] == acknowledged
            wait_for(lambda: not (small_disk / "data/ballast").exists(), 30)
            wait_for(lambda: service.http.delete(f"/v1/streams/{also_doomed}").status_code == 204, 30)
            service.stop(signal.SIGKILL)
        service.start()
        assert service.get(kept)["count"] == acknowledged
        assert [service.ask(name).status_code for name in (doomed, also_doomed)] == [404, 404]


@pytest.mark.slow
def test_the_write_that_fills_the_disk_is_not_acknowledged(small_disk):
    """With no reserve, as when another program fills the disk while a request is being read."""
    with Service(small_disk / "data", TRAFFICTWIN_MIN_FREE_BYTES="0") as service:
        name = service.create([1])
        with filled(small_disk):
            reply = service.post(name, np.arange(1000))
            assert (reply.status_code, "cannot write to its disk" in reply.text) == (503, True)
            assert gauges(service)[:2] == [0, 0]
        wait_for(lambda: service.post(name, [1]).is_success, 30)
