import json

import numpy as np
import pytest

from tests.catalogue import EPOCH
from traffictwin.export.samples import SAMPLE_WRITERS, Trace
from traffictwin.readers.bodies import read_body

BLOCKS = [np.array([1 / 3, 1e-9, 1e25]), np.array([0.0, 12.0])]


def written(name, interval=0.25, start=EPOCH):
    return b"".join(SAMPLE_WRITERS[name](Trace(BLOCKS, {"seed": 4}, interval, start)))


def test_json_holds_every_digit():
    expected = {"seed": 4, "interval": 0.25, "start": EPOCH, "values": np.concatenate(BLOCKS).tolist()}
    assert json.loads(written("json")) == expected


def test_float64_is_the_samples_themselves():
    np.testing.assert_array_equal(np.frombuffer(written("f64"), "<f8"), np.concatenate(BLOCKS))


@pytest.mark.parametrize(
    ("interval", "start", "last_line"),
    [
        (300, EPOCH, b"2026-03-14T10:20:00Z,12"),
        (0.3, EPOCH, b"2026-03-14T10:00:01.200000Z,12"),
        (0.3, None, b"1.2,12"),
        (None, EPOCH, b"12"),
    ],
)
def test_csv_has_times_and_reads_back(interval, start, last_line):
    body = written("csv", interval, start)
    assert body.splitlines()[-1] == last_line
    np.testing.assert_array_equal(read_body(body)[()].chunk.values, np.concatenate(BLOCKS))
