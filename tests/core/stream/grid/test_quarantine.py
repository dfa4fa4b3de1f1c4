import time

import numpy as np
import pytest

from tests.catalogue import learnt
from traffictwin import Stream

KINDS = pytest.mark.parametrize(
    "settings",
    [{"interval": 60}, {}, {"reading": "counter"}, {"reading": "records", "interval": 60}, {"kind": "arrivals"}],
    ids=str,
)


def send(stream, times):
    return stream.update(times=times) if stream.settings.kind == "arrivals" else stream.update(times % 1e6, times)


@KINDS
@pytest.mark.parametrize("place", [0, 1, 150])
@pytest.mark.parametrize("alone", [True, False])
def test_a_lone_time_far_ahead_blocks_nothing(settings, place, alone):
    times, stream, clean = int(time.time()) - 60.0 * np.arange(300, 0, -1), Stream(**settings), Stream(**settings)
    send(clean, times)
    chunks = [times[:place], times[-1:] + 23 * 3600]
    receipts = [send(stream, chunk) for chunk in (chunks if alone else [np.concatenate(chunks)]) if len(chunk)]
    assert "ahead of the clock" in (receipts[-1].problems if place else receipts[-1].warnings)[0]
    assert receipts[-1].rejected == stream.summary().rejected == bool(place)
    stream = Stream.from_bytes(stream.to_bytes())
    assert [send(stream, chunk).late for chunk in np.array_split(times[place:], 9)] == [0] * 9
    assert learnt(stream) == learnt(clean)
    assert stream.summary().rejected_by_cause == {"ahead_of_clock": 1}


@KINDS
def test_a_clock_that_is_simply_fast_loses_nothing(settings):
    times = int(time.time()) + 60.0 * np.append(np.arange(-100, 0), np.arange(120, 170))
    stream, at_once = Stream(**settings), Stream(**settings)
    assert "Check the sender's clock" in send(at_once, times).warnings[-1]
    assert sum(send(stream, times[row : row + 1]).rejected for row in range(150)) == 3
    assert (stream.summary().rejected, learnt(stream)) == (0, learnt(at_once))
    assert stream.newest == times[-1]
