import os
import shutil

import pytest
from hypothesis import settings

from tests.running import Service, own_redis

READ_TOKEN, WRITE_TOKEN = "to-read-0123", "to-write-4567"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"  # no windows


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Two workers, so that successive connections do not share a process."""
    with Service(tmp_path_factory.mktemp("data"), "--workers", "2", "--demo") as running:
        yield running


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A service with tokens, whose `log` is a file."""
    folder = tmp_path_factory.mktemp("guarded")
    running = Service(folder, TRAFFICTWIN_READ_TOKEN=READ_TOKEN, TRAFFICTWIN_WRITE_TOKEN=WRITE_TOKEN + "\n")
    running.log = folder / "log"
    running.command = ["sh", "-c", 'exec "$@" >"$0" 2>&1', str(running.log), *running.command]
    with running:
        yield running


@pytest.fixture(scope="module")
def module_redis(tmp_path_factory):
    """A Redis that a module's tests share."""
    with own_redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def running(module_redis, tmp_path_factory):
    """A service on that Redis."""
    with Service(tmp_path_factory.mktemp("unused"), "--redis-url", module_redis.url) as service:
        yield service


@pytest.fixture
def empty_redis(module_redis):
    module_redis.client.flushall()
    return module_redis


@pytest.fixture
def program():
    """Finds a program that the tests do not install themselves."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find
