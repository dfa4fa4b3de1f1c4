import asyncio

import pytest
from redis.exceptions import NoPermissionError

from traffictwin_service.runtime.config import Config, StartupError
from traffictwin_service.runtime.server import _prepare
from traffictwin_service.store import outages
from traffictwin_service.store.connection import connect
from traffictwin_service.store.readiness import Readiness


def as_user(server, *rules):
    server.client.execute_command("ACL", "SETUSER", "twin", "reset", "on", ">secret", "~traffictwin:*", "+@all", *rules)
    return server.url.replace("//", "//twin:secret@")


async def require_writable(url):
    async with connect(url) as redis:
        await Readiness(redis).require_writable()


def test_asking_whether_redis_is_ready_writes_nothing(module_redis):
    before = module_redis.client.info()["rdb_changes_since_last_save"]
    asyncio.run(require_writable(as_user(module_redis, "-@dangerous")))
    assert module_redis.client.info()["rdb_changes_since_last_save"] == before


@pytest.mark.parametrize("rules", [["-@scripting"], ["-@write"], ["resetkeys", "%R~*"]])
def test_redis_is_not_ready_for_a_user_who_cannot_write(module_redis, rules):
    with pytest.raises(NoPermissionError) as refusal:
        asyncio.run(require_writable(as_user(module_redis, *rules)))
    assert "ACL" in outages.report(refusal.value)


@pytest.fixture
def start(module_redis):
    def start(policy, limit, *rules):
        module_redis.client.config_set("maxmemory-policy", policy, "maxmemory", limit)
        asyncio.run(_prepare(as_user(module_redis, "-config", *rules), Config()))

    yield start
    module_redis.client.config_set("maxmemory-policy", "noeviction", "maxmemory", 0)


def test_the_service_does_not_start_on_a_redis_that_evicts_streams(start):
    with pytest.raises(StartupError, match=r"allkeys-lru.*noeviction"):
        start("allkeys-lru", "1gb")


@pytest.mark.parametrize(
    ("server", "warning"),
    [
        (("noeviction", "1gb"), ""),
        (("allkeys-lfu", 0), "parts of streams"),
        (("volatile-lru", "1gb"), "a retry counts twice"),
        (("allkeys-lru", "1gb", "-info"), "does not tell"),
    ],
)
def test_a_lesser_or_unknown_risk_of_eviction_is_logged(start, caplog, server, warning):
    start(*server)
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)
