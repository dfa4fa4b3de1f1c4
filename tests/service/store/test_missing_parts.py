"""Redis loses one of a stream's keys, as under a policy that evicts."""

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty
from traffictwin_service.store.connection import CONTENT, key

TIMES = EPOCH + 60.0 * np.arange(2010)


@pytest.fixture
def name(running, module_redis):
    """Of a stream with every part, and a cached summary."""
    name = running.create()
    running.send(name, bursty(2000), TIMES[:2000])
    for tick in (2000, 2001):
        running.send(name, [1], [TIMES[tick]])
    assert running.get(name)["count"] == 2002
    assert module_redis.client.exists(*(key(name, part) for part in CONTENT)) == len(CONTENT)
    return name


@pytest.mark.parametrize("part", CONTENT)
def test_a_stream_that_lacks_a_part_is_damaged(running, module_redis, name, part):
    module_redis.client.delete(key(name, part))
    replies = [running.ask(name, route) for route in ("", "/samples", "/history", "/models/mixture")]
    for reply in (*replies, running.post(name, [1], [TIMES[-1]]), running.http.put(f"/v1/streams/{name}")):
        assert (reply.status_code, "is gone" in reply.text) == (409, True), reply.request
    assert running.http.delete(f"/v1/streams/{name}").status_code == 204
    assert running.ask(name).status_code == 404


def test_a_stream_that_lacks_some_pending_chunks_is_damaged(running, module_redis, name):
    module_redis.client.lpop(key(name, "pending"))
    assert "pending chunks are gone" in running.ask(name, "/state").json()["detail"]


@pytest.mark.parametrize("part", ["kept", "checkpoint"])
def test_a_stream_that_lacks_only_kept_samples_is_saved_by_an_export(running, module_redis, name, part):
    module_redis.client.delete(key(name, part))
    assert "export its state" in running.ask(name).json()["detail"]
    assert running.http.put(f"/v1/streams/{name}/state", content=running.state(name)).json()["count"] == 2002
