"""Which large chunks may hold up a worker's event loop while they are folded."""

import asyncio
import threading

import numpy as np
import pytest

from tests.catalogue import EPOCH, stream_of
from tests.running import free_port, own_redis
from traffictwin import Stream
from traffictwin.readers.tabular import ParsedChunk
from traffictwin.stream.chunk import Chunk
from traffictwin_service.ingest.ingestion import Ingestion
from traffictwin_service.store.connection import connect
from traffictwin_service.store.streams import StreamStore

VALUES = np.random.default_rng(0).lognormal(7, 1, 2**19)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Sends chunks to one worker. Gives whether each was folded on the loop, and the last one's stream as stored."""
    port, on_the_loop, fold = free_port(), [], Stream.fold

    def watched(stream, samples):
        on_the_loop.append(threading.current_thread() is threading.main_thread())
        return fold(stream, samples)

    async def send(chunks, settings):
        async with connect(f"redis://127.0.0.1:{port}") as redis:
            ingestion = Ingestion(store := StreamStore(redis), key_seconds=60)
            for name, chunk in chunks:
                await ingestion.add(
                    name, lambda _, chunk=chunk: asyncio.sleep(0, ParsedChunk(chunk, "f64")), settings, None
                )
            return list(on_the_loop), (await store.load(name)).state

    monkeypatch.setattr(Stream, "fold", watched)
    with own_redis(tmp_path, port):
        yield lambda chunks, **settings: asyncio.run(send(chunks, settings))


def run_of(count):
    return [("bulk", Chunk.of(values)) for values in np.split(VALUES[: 2000 * count], count)]


def test_a_lone_senders_quick_folds_need_no_thread_and_give_the_librarys_state(load):
    on_the_loop, state = load(run_of(10))
    assert on_the_loop == [False] * 7 + [True] * 3
    assert state == stream_of(VALUES[:20_000]).to_bytes()


def test_one_small_chunk_for_another_stream_sends_the_next_folds_to_a_thread(load):
    on_the_loop, _ = load([*run_of(8), ("probe", Chunk.of([1.0])), *run_of(8)])
    assert on_the_loop == ([False] * 7 + [True]) * 2


@pytest.mark.parametrize(
    ("last", "settings"),
    [
        pytest.param([Chunk.of(VALUES[:16_001])], {}, id="longer than its stream"),
        pytest.param([Chunk.of(VALUES[: 2**18]), Chunk.of(VALUES[: 2**17 + 1])], {}, id="long"),
        pytest.param([Chunk.of(VALUES[:2000], EPOCH + np.arange(2000.0))], {}, id="timed"),
        pytest.param([Chunk.of(VALUES[:2000])], {"half_life": 1e6}, id="fading"),
        pytest.param([Chunk.of(VALUES[:2000])], {"kind": "size"}, id="sizes"),
    ],
)
def test_a_fold_that_could_be_slow_has_a_thread_even_for_a_lone_sender(load, last, settings):
    on_the_loop, _ = load([*run_of(8), *(("bulk", chunk) for chunk in last)], **settings)
    assert on_the_loop[8:] == [False] * len(last)
