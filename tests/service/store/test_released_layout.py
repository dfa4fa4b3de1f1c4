"""The keys that release 0.3.1 wrote to Redis, with pending chunks and cached answers. Never rewrite the file."""

import gzip
from pathlib import Path

import msgpack
import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty
from tests.running import Service

DUMP = msgpack.unpackb(gzip.decompress((Path(__file__).parent / "redis-0.3.1.msgpack.gz").read_bytes()))
VALUES, TIMES = bursty(200).round(), EPOCH + 60.0 * np.arange(400)


@pytest.fixture(scope="module")
def upgraded(module_redis, tmp_path_factory):
    for name, (command, *arguments) in DUMP["keys"].items():
        module_redis.client.execute_command(command, name, *arguments)
    with Service(tmp_path_factory.mktemp("unused"), "--redis-url", module_redis.url) as running:
        yield running


@pytest.mark.parametrize("name", DUMP["summaries"])
def test_each_stream_opens_whole(upgraded, name):
    now, then = upgraded.get(name), DUMP["summaries"][name]
    assert {field: now[field] for field in then} == then | {"settings": now["settings"]}
    assert now["settings"].items() > then["settings"].items()


@pytest.mark.parametrize("name", ["folded", "records", "net.bytes_recv"])
def test_a_rate_stream_goes_on_and_can_be_repaired_from_then_on(upgraded, name):
    before = upgraded.get(name)["count"]
    upgraded.send(name, np.full(200, VALUES.sum()), TIMES[200:])
    added = upgraded.get(name)["count"] - before
    period = {"from": TIMES[300], "to": TIMES[310]}
    removed = upgraded.http.delete(f"/v1/streams/{name}/samples", params=period).json()["removed"]
    assert (added, removed) == ((100, 5) if name == "records" else (200, 10))
    assert upgraded.get(name)["count"] == before + added - removed - (name == "net.bytes_recv")
    # All samples of the others were still pending.
    assert upgraded.get(name, "/samples")["whole_history"] == (name != "folded")
