"""Debian's Redis fails in every way that it can, behind a service that is never restarted."""

import asyncio
import signal
from contextlib import ExitStack, contextmanager
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import redis

from tests.catalogue import bursty
from tests.faults import Proxy, RedisServer, Senders, T, load, loads, script
from tests.running import Service, free_port, wait_for
from traffictwin_service.store.connection import INDEX, connect, key

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def deploy(tmp_path_factory):
    @cache
    def once(program):
        folder = tmp_path_factory.mktemp("redis")
        server = stack.enter_context(RedisServer(program, folder, appendonly="yes", appendfsync="no"))
        proxy = stack.enter_context(Proxy(server.port))
        service = Service(folder, "--redis-url", proxy.url, TRAFFICTWIN_REDIS_TIMEOUT_SECONDS="1.5")
        return SimpleNamespace(server=server, redis=server.client, proxy=proxy, service=stack.enter_context(service))

    with ExitStack() as stack:
        yield once


@pytest.fixture
def site(deploy, program):
    return deploy(program("redis-server"))


def refusal(reply):
    assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
    return reply.json()["detail"]


def test_redis_is_killed_then_unreachable_then_loading(site):
    site.redis.eval("for i = 1, 50000 do redis.call('INCR', 'ballast') end", 0)
    with Senders(site.service) as senders:
        site.server.kill()
        senders.await_refusals()
        assert [site.service.http.get(route).status_code for route in ("/healthz", "/readyz")] == [200, 503]
        site.server.start(key_load_delay=100)
        wait_for(lambda: site.redis.info("persistence")["loading"])
        assert "still loading" in refusal(site.service.post("any", [1]))
        site.redis.config_set("key-load-delay", 0)


def test_a_frozen_redis_gives_503_and_writes_that_it_takes_late_count_once(site):
    with Senders(site.service) as senders:
        site.server.process.send_signal(signal.SIGSTOP)
        try:
            assert "TRAFFICTWIN_REDIS_TIMEOUT_SECONDS" in refusal(site.service.ask("any"))
            wait_for(lambda: len(senders.refused) == 8)
        finally:
            site.server.process.send_signal(signal.SIGCONT)


@contextmanager
def switched_on(site, setting, cause):
    site.redis.config_set(setting, 1)
    try:
        yield cause
    finally:
        site.redis.config_set(setting, 0)


def out_of_memory(site):
    return switched_on(site, "maxmemory", "out of memory")


@contextmanager
def read_only(site):
    with Proxy(free_port()) as nowhere:
        site.redis.replicaof("127.0.0.1", nowhere.url.rpartition(":")[2])
        try:
            yield "read-only"
        finally:
            site.redis.replicaof("NO", "ONE")


def short_of_replicas(site):
    return switched_on(site, "min-replicas-to-write", "not available")


@pytest.mark.parametrize("fault", [out_of_memory, read_only, short_of_replicas])
def test_reads_go_on_while_writes_are_refused(site, fault):
    service, name = site.service, site.service.create(bursty(500))
    with Senders(service) as senders, fault(site) as cause:
        senders.await_refusals()
        site.redis.script_flush()
        assert cause in refusal(service.post(name, [1]))
        assert cause in refusal(service.post(f"{name}.new", [1]))
        assert service.get(name)["count"] == service.get(name, "/models/mixture")["samples"] == 500
        assert service.ask(name, "/history").is_success
        assert service.state(name)
        assert [row["name"] for row in service.http.get(f"/v1/streams?prefix={name}").json()["streams"]] == [name]
        assert "traffictwin_redis_up 1" in service.http.get("/metrics?limit=1").text
        assert "traffictwin_writable 0" in service.http.get("/metrics?limit=0").text
        assert cause in refusal(service.http.get("/readyz"))


def test_a_full_redis_is_cured_by_deleting_a_stream(site):
    name = site.service.create([1])
    # Redis counts a client's input buffer as used memory until it trims it. So the limit is chosen before the ballast
    # is sent, and the ballast comes on a connection that closes: the stream alone fills Redis.
    limit = site.redis.info()["used_memory"] + 2**23
    with redis.from_url(site.server.url) as sender:
        sender.hset(key(name, "fits"), "ballast", bytes(2**24))
    site.redis.config_set("maxmemory", limit)
    try:
        assert "out of memory" in refusal(site.service.post(name, [2]))
        assert site.service.http.delete(f"/v1/streams/{name}").status_code == 204
        wait_for(lambda: site.service.post(name, [3], key="after").is_success)
    finally:
        site.redis.config_set("maxmemory", 0)
    assert site.service.get(name)["mean"] == 3


def test_flushed_scripts_and_cut_connections_cost_no_sample(site):
    with Senders(site.service) as senders:
        site.redis.script_flush()
        senders.await_progress()
        site.redis.client_kill_filter(_type="normal")


@pytest.mark.parametrize(("size", "write"), [(3, "append"), (2000, "commit")])
def test_a_chunk_without_a_key_counts_once_when_the_reply_from_redis_is_lost(site, size, write):
    name = site.service.create(range(size), kind="size")
    came = site.proxy.once(script(write), lose_reply=True)
    receipt = site.service.send(name, range(size))
    assert came.is_set()
    assert (receipt["accepted"], receipt["repeated"]) == (size, False)
    assert site.service.get(name)["count"] == 2 * size


@pytest.mark.parametrize("write", ["extend", "create", "admit", "commit"])
def test_a_probes_samples_count_once_when_the_reply_from_redis_is_lost(site, write):
    for attempt in ("warm", "lost"):
        came = site.proxy.once(script(write), lose_reply=attempt == "lost")
        measurement = f"{attempt}_{write}"
        lines = "\n".join(f"{measurement} a={load(tick)},b=1 {T + tick}" for tick in range(1101))
        assert site.service.http.post("/write?precision=s", content=lines).status_code == 204
        assert came.wait(60)
        wait_for(lambda name=measurement: not any(site.redis.exists(key(f"{name}.{f}", "pending")) for f in "ab"))
    summary = site.service.get(f"{measurement}.a")
    assert (summary["count"], summary["mean"]) == (1101, pytest.approx(np.mean(loads(range(1101)))))


@pytest.mark.parametrize("command", [b"\r\nDEL\r\n", b"\r\nZREM\r\n"])
def test_a_deletion_succeeds_when_the_reply_from_redis_is_lost(site, command):
    name, came = site.service.create([1]), site.proxy.once(command, lose_reply=True)
    assert [site.service.http.delete(f"/v1/streams/{name}").status_code for _ in range(2)] == [204, 404]
    assert came.is_set()


def test_a_stream_deleted_during_a_fold_stays_deleted(site):
    name = site.service.create(range(1024), kind="size")
    came = site.proxy.once(script("commit"), before=lambda: delete(site, name))
    site.service.send(name, range(1024))
    assert came.is_set()
    assert site.service.ask(name).status_code == 404
    assert [found for found in site.redis.keys(key(name, "*")) if b":once:" not in found] == []
    assert site.redis.zscore(INDEX, name) is None


def test_a_large_chunk_whose_stream_is_deleted_during_its_fold_begins_a_new_one(site):
    name = site.service.create([7] * 10)
    site.proxy.once(script("commit"), before=lambda: delete(site, name))
    site.service.send(name, [1] * 2000)
    summary = site.service.get(name)
    assert (summary["count"], summary["mean"]) == (2000, 1)


def delete(site, name):
    site.service.http.delete(f"/v1/streams/{name}").raise_for_status()


def test_connections_to_a_demoted_primary_give_way_to_the_new_one(program, tmp_path):
    async def scenario():
        async with connect(address.url) as connection:
            await asyncio.gather(*(connection.set("owner", "old") for _ in range(5)))
            old.client.replicaof("127.0.0.1", new.port)
            address.target = new.port
            with pytest.raises(redis.ReadOnlyError):
                await connection.set("owner", "new")
            await asyncio.gather(*(connection.set("owner", "new") for _ in range(5)))

    server = program("redis-server")
    with (
        RedisServer(server, tmp_path / "a") as old,
        RedisServer(server, tmp_path / "b") as new,
        Proxy(old.port) as address,
    ):
        asyncio.run(scenario())
        assert new.client.get("owner") == b"new"
