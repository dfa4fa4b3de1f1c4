"""The compiled scan reads a request just as the protobuf library does, or leaves it to that."""

import cramjam
import numpy as np
import pytest

from tests.probing import STALE, field, metadata, time_series
from traffictwin import BadInputError
from traffictwin.readers.probes import remote_write
from traffictwin.readers.probes.remote_write_scan import scan

SIGNALLING = bytes.fromhex("010000000000f07f")
PLAIN = b"".join(
    [
        time_series("a", [(9, 1.5), (3, STALE), (1.7e9, SIGNALLING), (-1, 4), (5, -2)], job="é" * 100),
        time_series("b", [], more=field(2, b"") + field(2, b"\x10\x07")),
        time_series("c", []),
        time_series("a", [(4, 2**63)], job="é" * 100),
    ]
)


def outcome(request):
    try:
        batch = remote_write.read_remote_write(bytes(cramjam.snappy.compress_raw(request)), 2**20)
    except BadInputError as error:
        return str(error)
    runs = batch.screened(2e9).items()
    return {
        name: (run.series, repr(run.samples.values), run.samples.times.tolist()) for name, run in runs
    }, batch.dropped


def test_a_request_and_any_damaged_form_of_it_read_as_by_the_library(monkeypatch):
    random, requests = np.random.default_rng(0), [PLAIN[:cut] for cut in range(len(PLAIN) + 1)]
    for _ in range(3000):
        damaged = bytearray(PLAIN)
        damaged[random.integers(len(PLAIN))] = random.choice([0, 9, 10, 16, 18, 0x7F, 0x80, 0xFF, random.integers(256)])
        requests.append(bytes(damaged))
    scanned = [request for request in requests if scan(request, 100)]
    found = list(map(outcome, scanned))
    monkeypatch.setattr(remote_write, "scan", lambda *_: None)
    assert found == list(map(outcome, scanned))
    assert PLAIN in scanned
    assert 1000 < len(scanned) < len(requests)


@pytest.mark.parametrize("more", [metadata("a", 1), time_series("h", [], more=field(4, b"")), b"\x0a"])
def test_anything_but_series_of_samples_is_left_to_the_library(more):
    assert scan(PLAIN + more, 100) is None
