"""Silent streams expire, and no others do. Most tests set the clock by hand."""

import asyncio
import re

import numpy as np
import pytest
from pydantic import ValidationError

from tests.catalogue import EPOCH
from tests.running import Service, wait_for
from traffictwin import Stream
from traffictwin.stream.chunk import Samples
from traffictwin_service.runtime.config import Config
from traffictwin_service.store.connection import INDEX, connect, key
from traffictwin_service.store.expiry import Expiry
from traffictwin_service.store.inbox import ROW, shard_of
from traffictwin_service.store.readiness import Readiness
from traffictwin_service.store.streams import StreamStore

CLOCK, DAY = "traffictwin:expiry:clock", 86_400


class Scene:
    def __init__(self, client, store):
        self.client, self.store, self.expiry = client, store, Expiry(store, Readiness(store.redis), DAY)

    async def create(self, *names):
        for name in names:
            await self.store.create(name, Stream(), overwrite=True)

    async def write(self, name):
        await self.store.append(name, await self.store.settings(name), Samples(np.ones(1)), self.store.own_key())

    async def left_after(self, days):
        self.client.hincrby(CLOCK, "time", round(1000 * DAY * days))
        await self.expiry.sweep()
        return {name.decode() for name in self.client.zrange(INDEX, 0, -1)}


@pytest.fixture
def play(empty_redis):
    async def run(scenario):
        async with connect(empty_redis.url) as redis:
            await scenario(Scene(empty_redis.client, StreamStore(redis)))

    return lambda scenario: asyncio.run(run(scenario))


def test_writing_creating_and_importing_start_the_time_again(play):
    async def scenario(scene):
        await scene.create("silent", "written", "imported", "damaged")
        scene.client.hset(key("damaged", "head"), "damaged", 1)
        assert len(await scene.left_after(50)) == len(await scene.left_after(0.9)) == 4
        await scene.write("written")
        await scene.create("imported", "new")
        assert await scene.left_after(0.2) == {"written", "imported", "new", "damaged"}
        assert not scene.client.keys(key("silent", "*"))
        assert len(await scene.left_after(0.9)) == 4
        assert await scene.left_after(0.2) == {"damaged"}

    play(scenario)


def test_a_sum_stays_for_as_long_as_any_member_does(play):
    async def scenario(scene):
        await scene.create("silent", "written")
        await scene.store.create("sum", Stream(sum={"silent": 1, "written": 1}))
        await scene.left_after(0)
        await scene.write("written")
        assert await scene.left_after(1.1) == {"written", "sum"}
        await scene.left_after(1.1)
        assert await scene.left_after(0) == set()

    play(scenario)


def test_an_outage_ages_no_stream(play):
    async def scenario(scene):
        await scene.create("s")
        await scene.left_after(0)
        scene.client.hincrby(CLOCK, "read_at", -1000 * 30 * DAY)
        assert await scene.left_after(0.9) == {"s"}
        assert await scene.left_after(0.2) == set()

    play(scenario)


@pytest.mark.parametrize("race", ["write", "create"])
def test_a_stream_that_changes_after_the_sweep_has_seen_it_stays(play, race):
    async def scenario(scene):
        await scene.create("s")
        await scene.left_after(0)
        delete = scene.store.delete

        async def delete_too_late(*given):
            await getattr(scene, race)("s")
            return await delete(*given)

        scene.store.delete = delete_too_late
        assert await scene.left_after(2) == {"s"}
        assert (await scene.store.load("s")).open().summary().count == (race == "write")

    play(scenario)


def test_samples_in_the_inbox_save_a_stream_and_none_get_in_while_it_is_judged(play):
    async def scenario(scene):
        await scene.create("s")
        inbox, shard = scene.store.inbox, shard_of("s")
        place = (await scene.store.extend({"s": Samples(np.ones(1), np.array([EPOCH]))}))["s"].place
        editions = await inbox.enrol({shard: {}}, {})
        await inbox.enrol({shard: {"s": place.key}}, editions)
        await scene.left_after(0)

        async def add(seconds):
            return (await inbox.add({shard: np.array([(place.key, EPOCH + seconds, 1, 0)], ROW)}, editions))[shard]

        catch_up, outcomes = inbox.catch_up, [(await add(60)).outcome]

        async def catch_up_too_soon(place):
            await catch_up(place)
            outcomes.append((await add(120)).outcome)

        inbox.catch_up = catch_up_too_soon
        assert await scene.left_after(2) == {"s"}
        assert outcomes == ["written", "changed"]

    play(scenario)


@pytest.mark.parametrize(("text", "seconds"), [("30d", 30 * DAY), ("1.5 h", 5400), ("90", 90), ("off", None)])
def test_the_time_has_a_unit(text, seconds):
    assert Config(expire_after=text).expire_after == seconds
    assert Config().expire_after is None


@pytest.mark.parametrize("text", ["6m", "0", "-1d", "inf", "soon"])
def test_a_doubtful_time_is_refused(text):
    with pytest.raises(ValidationError, match="such as 30d"):
        Config(expire_after=text)


def test_the_service_expires_logs_and_counts(tmp_path, capfd):
    with Service(tmp_path, "--expire-after", "2s") as service:
        service.send("silent", [1, 2, 3])
        wait_for(lambda: re.search(r"(?m)^traffictwin_streams_expired_total 1", service.http.get("/metrics").text))
        assert service.ask("silent").status_code == 404
    assert "The stream silent was silent for" in capfd.readouterr().err
