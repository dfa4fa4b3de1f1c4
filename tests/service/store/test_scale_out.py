"""Two replicas of the service on Debian's Redis: one server, and a cluster of three primaries."""

import asyncio
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest
import redis as redis_py
from redis.asyncio.connection import AbstractConnection
from redis.crc import key_slot

from tests.catalogue import bursty
from tests.faults import Fleet, RedisCluster, RedisServer, Repairers, Senders, T, metric, undelivered
from tests.probing import COUNTER, metadata, time_series, write_request
from tests.running import PROGRAM, Service, wait_for
from traffictwin.readers.probes.line_protocol import read_line_protocol
from traffictwin_service.ingest.batches import Batches
from traffictwin_service.store import inbox
from traffictwin_service.store.cache import AnswerCache
from traffictwin_service.store.connection import CONTENT, INDEX, connect, key
from traffictwin_service.store.expiry import Expiry
from traffictwin_service.store.readiness import Readiness
from traffictwin_service.store.streams import StreamStore

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def deploy(tmp_path_factory):
    @cache
    def once(kind, program):
        folder = tmp_path_factory.mktemp("redis")
        redis = stack.enter_context(kind(program, folder))
        replicas = [Service(folder, "--redis-url", redis.url, TRAFFICTWIN_HISTORY_SECONDS="0.1") for _ in range(2)]
        return SimpleNamespace(redis=redis, replicas=[stack.enter_context(replica) for replica in replicas])

    with ExitStack() as stack:
        yield once


@pytest.fixture
def on_a_cluster(deploy, program):
    return deploy(RedisCluster, program("redis-server"))


@pytest.fixture(params=[RedisServer, RedisCluster])
def site(request, deploy, program):
    return deploy(request.param, program("redis-server"))


def listed(service, prefix):
    return service.http.get("/v1/streams", params={"prefix": prefix}).raise_for_status().json()["streams"]


def test_a_sum_follows_members_in_other_slots_on_every_replica(site):
    first, second = site.replicas
    members, values, times = [first.create() for _ in range(8)], bursty(400).round(), T - 300 * np.arange(400)[::-1]
    total = second.create(sum=members)
    for rows in (slice(300), slice(300, None)):
        for member in members:
            first.send(member, values[rows], times[rows])
        assert first.state(total) == second.state(total)
    assert second.get(total, "/samples")["values"] == (8 * values).tolist()
    first.http.delete(f"/v1/streams/{members[0]}/samples", params={"from": times[0], "to": times[50]})
    wait_for(lambda: listed(second, total)[0]["count"] == 350)


def test_writers_race_across_replicas_and_every_read_agrees(site):
    first, second = site.replicas
    with Senders(first, second) as senders:
        wait_for(lambda: min(senders.acknowledged.values()) > 10)  # so that the probes' tails are folded
    assert not senders.refused
    counts = {name: len(values) for name, values in senders.sent.items()}
    wait_for(lambda: {row["name"]: row["count"] for row in listed(second, senders.prefix)} == counts)
    scrape = first.http.get("/metrics", params={"prefix": senders.prefix}).text
    for name, count in counts.items():
        assert first.get(name, "/history")[-1]["count"] == count
        assert f'stream="{name}"' in scrape
        assert first.state(name) == second.state(name)
        assert second.http.delete(f"/v1/streams/{name}").status_code == 204
        assert first.ask(name).status_code == 404
    assert listed(first, senders.prefix) == []


def test_repairs_race_with_writers_and_each_other_and_lose_nothing(site):
    with Senders(*site.replicas) as senders, Repairers(senders) as repairers:
        wait_for(lambda: min(repairers.repairs.values()) > 5)
    assert not senders.refused


def test_keys_settings_states_and_models_pass_between_replicas(site):
    first, second = site.replicas
    name = first.create(bursty(500))
    assert [replica.send(name, [1, 2], key="k")["repeated"] for replica in site.replicas] == [False, True]
    assert second.post(name, [3], key="k", unit="bits").status_code == 422
    second.http.put(f"/v1/streams/{name}", json={"unit": "bytes"}).raise_for_status()
    assert first.send(name, [3])["unit"] == "bytes"
    assert second.http.put(f"/v1/streams/{name}.copy/state", content=first.state(name)).status_code == 201
    assert first.get(f"{name}.copy", "/models/mixture") == second.get(name, "/models/mixture")


def test_a_type_declared_to_one_replica_mends_a_stream_begun_on_the_other(site):
    samples = time_series("declared_late", [(T + tick, 10 * tick) for tick in range(5)])
    for replica, part in zip(site.replicas, (samples, metadata("declared_late", COUNTER)), strict=True):
        replica.http.post("/v1/prometheus/write", content=write_request(part)).raise_for_status()
    assert site.replicas[0].get("declared_late")["mean"] == 10


def test_an_answer_is_computed_once_across_connections(site):
    name, computed = site.replicas[0].create([1]), []

    async def ask():
        async def compute():
            computed.append(await StreamStore(redis).load(name))
            await asyncio.sleep(0.1)
            return computed[-1], b"answer"

        async with connect(site.redis.url) as redis:
            return await AnswerCache(redis).latest(name, "question", compute, 0)

    async def scenario():
        return await asyncio.gather(*(ask() for _ in range(4)))

    assert (asyncio.run(scenario()), len(computed)) == ([b"answer"] * 4, 1)


def test_a_probes_request_is_one_exchange_with_each_node(on_a_cluster, monkeypatch):
    ports, send = [], AbstractConnection.send_packed_command

    async def noting(connection, *arguments, **options):
        ports.append(connection.port)
        await send(connection, *arguments, **options)

    async def scenario():
        async with connect(on_a_cluster.redis.url) as redis:
            batches = Batches(StreamStore(redis))
            for tick in range(3):
                ports.clear()
                lines = "\n".join(f"spread,port={i} load=1 {T + tick}" for i in range(100)).encode()
                read = partial(read_line_protocol, lines, 2**28, "s", time.time())
                assert (await batches.add("lines", read)).samples_stored == 100

    monkeypatch.setattr(AbstractConnection, "send_packed_command", noting)
    asyncio.run(scenario())
    assert len(ports) == len(set(ports)) >= 3


@contextmanager
def held_up(site):
    """Gives a client of the site's Redis, in which samples stay in the inbox."""
    kind = redis_py.RedisCluster if isinstance(site.redis, RedisCluster) else redis_py.Redis
    with kind.from_url(site.redis.url) as client, undelivered(client):
        yield client


def await_delivery(site):
    wait_for(lambda: metric(site.replicas[0], "inbox_samples") == 0)


def test_a_read_on_either_replica_covers_the_samples_in_the_inbox(site):
    fleet = Fleet(*site.replicas)
    with held_up(site):
        fleet.poll(10)
        fleet.assert_whole()
        fleet.poll(4)
    await_delivery(site)
    fleet.assert_whole()


def test_past_the_inboxs_bound_a_probe_gets_503_and_its_retry_counts_once(site):
    fleet, (first, _) = Fleet(site.replicas[0]), site.replicas
    await_delivery(site)
    with held_up(site) as client:
        fleet.poll(3)
        # To send so much would take minutes, so one shard only says that it has.
        about = inbox._keys(inbox.shard_of(fleet.names[0]))[2]

        def refused():
            client.hset(about, "bytes", inbox.MOST_BYTES)
            if metric(first, "inbox_fill_ratio") == 1:  # unless a delivery was still under way
                replies.append(fleet.post(first))
            return replies and replies[-1].is_error

        replies = []
        wait_for(refused)
        assert (replies[-1].headers["retry-after"], "faster than" in replies[-1].text) == ("1", True)
        fleet.poll(2)  # the worker that refuses also makes room
    fleet.assert_whole()


def test_a_backup_has_the_samples_in_the_inbox_and_a_restored_stream_goes_on(site, tmp_path):
    def run(service, *words):
        command = [PROGRAM, *words, "--prefix", fleet.prefix, "--url", f"127.0.0.1:{service.port}"]
        subprocess.run(command, check=True, timeout=120, stdin=subprocess.DEVNULL)

    fleet, (first, second) = Fleet(*site.replicas), site.replicas
    with held_up(site):
        fleet.poll(10)
        run(first, "backup", tmp_path / "backup")
        fleet.poll(4)  # these go with the streams, and must not reach the restored ones
        run(second, "delete", "--yes")
        assert listed(first, fleet.prefix) == []
        run(second, "restore", tmp_path / "backup")
    await_delivery(site)
    fleet.polls = 10
    fleet.assert_whole()
    fleet.poll(6)
    fleet.assert_whole()


def test_silent_streams_expire_on_a_cluster_and_those_with_samples_in_the_inbox_stay(on_a_cluster):
    async def sweep():
        async with connect(on_a_cluster.redis.url) as redis:
            await Expiry(StreamStore(redis), Readiness(redis), 3600).sweep()

    silent, polled = (Fleet(*on_a_cluster.replicas) for _ in range(2))
    for fleet in (silent, polled):
        fleet.poll(4)
    await_delivery(on_a_cluster)
    with held_up(on_a_cluster) as client:
        asyncio.run(sweep())
        polled.poll(2)
        client.hincrby("traffictwin:expiry:clock", "time", 3600_000)
        asyncio.run(sweep())
        assert not any(client.exists(key(name, part)) for name in silent.names for part in CONTENT)
    assert listed(on_a_cluster.replicas[0], silent.prefix) == []
    polled.poll(2)
    polled.assert_whole()


def test_a_cluster_that_loses_the_inboxs_lists_of_streams_loses_no_sample(on_a_cluster):
    fleet = Fleet(*on_a_cluster.replicas)
    with held_up(on_a_cluster) as client:
        fleet.poll(6)
        assert sum(client.delete(inbox._keys(shard)[1]) for shard in range(inbox.SHARDS))
        fleet.poll(2)
    await_delivery(on_a_cluster)
    fleet.assert_whole()


def slot_of(name):
    return key_slot(key(name, "head").encode())


def migrate(cluster, slot, target, halfway=lambda: None):
    """As `redis-cli --cluster reshard` does it."""
    if (source := cluster.owner(slot)) is target:
        return
    target.cluster("SETSLOT", slot, "IMPORTING", source.id)
    source.cluster("SETSLOT", slot, "MIGRATING", target.id)
    move = partial(source.client.migrate, "127.0.0.1", target.port, destination_db=0, timeout=60_000)
    if heads := [found for found in source.cluster("GETKEYSINSLOT", slot, 1000) if found.endswith(b":head")]:
        move(heads)
    halfway()
    while keys := source.cluster("GETKEYSINSLOT", slot, 100):
        move(keys)
    for node in (target, *(node for node in cluster.living() if node.client.role()[0] == b"master")):
        node.cluster("SETSLOT", slot, "NODE", target.id)


def test_slots_move_to_a_new_node_and_no_sender_is_refused(on_a_cluster):
    cluster, (first, second) = on_a_cluster.redis, on_a_cluster.replicas
    name, new = first.create([1]), cluster.add_node()
    cluster.await_agreement()
    with ThreadPoolExecutor() as pool:
        writes = []

        def write_while_the_keys_are_apart():
            writes.append(pool.submit(second.send, name, [2]))
            assert len(listed(first, name)) == 1  # by way of ASK, to a node that owns no slot yet
            time.sleep(1)  # longer than redis-py waits by itself

        migrate(cluster, slot_of(name), new, write_while_the_keys_are_apart)
        assert writes[0].result()["accepted"] == 1
    assert first.get(name)["count"] == 2
    with Senders(first, second) as senders:
        for slot in {key_slot(INDEX.encode()), *map(slot_of, list(senders.sent))}:
            migrate(cluster, slot, new)
    assert not senders.refused
    assert all(new.client.exists(key(name, "head")) for name in senders.sent)
    assert len(listed(second, senders.prefix)) == len(senders.sent)


def test_the_inbox_moves_to_another_node_with_its_samples(on_a_cluster):
    cluster, fleet = on_a_cluster.redis, Fleet(*on_a_cluster.replicas)
    with held_up(on_a_cluster):
        for shard in range(inbox.SHARDS):
            fleet.poll(2)
            slot = key_slot(inbox._keys(shard)[0].encode())
            migrate(cluster, slot, next(node for node in cluster.nodes if node is not cluster.owner(slot)))
    await_delivery(on_a_cluster)
    fleet.assert_whole()


def test_a_planned_failover_and_then_the_death_of_the_seed_are_ridden_out(on_a_cluster):
    cluster, seed = on_a_cluster.redis, on_a_cluster.redis.nodes[0]
    standby = cluster.add_node()
    cluster.await_agreement()
    standby.cluster("REPLICATE", seed.id)

    def await_standby(replica, primary):
        wait_for(lambda: replica.client.info("replication").get("master_link_status") == "up")
        for node in cluster.living():
            wait_for(lambda node=node: b"slave " + primary.id in node.cluster("NODES"))

    def offset(node):
        return node.client.info("replication")["master_repl_offset"]

    await_standby(standby, seed)
    with Senders(*on_a_cluster.replicas) as senders:
        migrate(cluster, slot_of(f"{senders.prefix}.shared"), seed)
        for replica, primary in ((standby, seed), (seed, standby)):
            replica.cluster("FAILOVER")
            await_standby(primary, replica)
            senders.await_progress()
        # What a primary has not yet passed on is lost with it, so the test lets it pass everything on.
        seed.client.client_pause(60_000, all=False)
        wait_for(lambda: offset(standby) == offset(seed))
        seed.kill()
        for node in cluster.living():
            node.client.config_set("cluster-node-timeout", 1000)
        senders.await_refusals(of=any)
        wait_for(lambda: standby.client.role()[0] == b"master")
        for node in cluster.living():
            node.client.config_set("cluster-node-timeout", 15_000)
        cluster.await_agreement()
    assert all(replica.http.get("/readyz").is_success for replica in on_a_cluster.replicas)
    seed.start()
    await_standby(seed, standby)
