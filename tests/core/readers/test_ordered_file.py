import io

import numpy as np
import pytest

from tests.catalogue import EPOCH
from traffictwin import BadInputError
from traffictwin.readers import ordered_file
from traffictwin.readers.options import FileOptions
from traffictwin.readers.tables import delimited
from traffictwin.stream.settings import Settings


@pytest.fixture
def chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(ordered_file, "CHUNK_ROWS", 500)
    monkeypatch.setattr(delimited, "FIELDS_A_PART", 3 * 777)

    def read(body, kind="size", **options):
        file, settings = io.BufferedReader(io.BytesIO(body)), Settings(kind=kind)
        ordered = ordered_file.OrderedFile(file, FileOptions(**options), settings, tmp_path)
        return [[reading.chunk for reading in ordered.readings(group, settings, True)] for group in ordered.groups]

    return read


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled", "all-equal"])
def test_rows_come_as_a_stable_sort_would_give_them(chunks, order):
    times = EPOCH + np.random.default_rng(0).integers(0, 3000, 9000).astype(float)
    times = {"rising": np.sort(times), "falling": np.sort(times)[::-1], "shuffled": times}.get(order, times * 0 + EPOCH)
    times[5::1000] = np.nan
    body = "time,host,size\n" + "".join(f"{time},{'ab'[row % 2]},{row}\n" for row, time in enumerate(times))
    for host, parts in enumerate(chunks(body.encode(), split_by="host")):
        rows = np.arange(host, len(times), 2)
        assert (
            np.concatenate([part.values for part in parts]).tolist()
            == rows[times[rows].argsort(kind="stable")].tolist()
        )
        assert max(map(len, parts)) <= 750


@pytest.mark.parametrize(
    "body", [np.arange(3000.0)[::-1].tobytes(), str(list(range(3000))[::-1]).encode()], ids=["f64", "json"]
)
def test_values_without_times_keep_their_order(chunks, body):
    [parts] = chunks(body)
    assert (len(parts), np.concatenate([part.values for part in parts]).tolist()) == (6, list(range(3000))[::-1])


def test_gaps_are_not_sorted_into_times(chunks):
    with pytest.raises(BadInputError, match="like gaps"):
        chunks(b"0.3\n0.1\n0.4\n0.1\n", "arrivals")
