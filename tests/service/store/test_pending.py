import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from traffictwin import BadInputError, Stream
from traffictwin.stream.chunk import REJECTED, Samples
from traffictwin.stream.events import EventChunk
from traffictwin_service.store import pending


@st.composite
def chunks(draw):
    """Of few shapes and few times, so that neighbours are often alike, and often overlap."""
    count = draw(st.integers(1, 2))
    values = np.array(
        draw(st.lists(st.sampled_from([0, 3, 8, np.nan, REJECTED]), min_size=count, max_size=count)), float
    )
    times = np.sort(draw(st.lists(st.integers(0, 30), min_size=count, max_size=count))).astype(float)
    timed, exact, dropped = draw(st.sampled_from([(True, False, 0)] * 4 + [(True, True, 1), (False, False, 0)]))
    return Samples(values, times if timed else None, np.zeros(count) if exact else None, dropped)


@settings(deadline=None)
@given(st.lists(chunks(), max_size=12))
def test_chunks_that_are_decoded_together_give_the_state_that_they_give_one_by_one(sent):
    together, one_by_one = Stream(interval=1), Stream(interval=1)
    for samples in pending.decode(map(pending.encode, sent)):
        together.fold(samples)
    for samples in sent:
        one_by_one.fold(samples)
    assert together.to_bytes() == one_by_one.to_bytes()


def test_nanoseconds_are_stored_but_leave_a_chunks_fingerprint_as_it_was():
    texts = ["1700000000.000000216", "1700000000.000001230"]
    fine, plain = (EventChunk.of(times).screened(2e9).samples for times in (texts, list(map(float, texts))))
    assert pending.content(fine) == pending.encode(plain)
    [decoded] = pending.decode([pending.encode(fine)])
    assert (decoded.seconds.tolist(), decoded.residuals.tolist()) == (plain.seconds.tolist(), [216, 230])


def test_a_probes_single_samples_are_joined_up_to_a_repeat():
    entries = [pending.encode(Samples(np.ones(1), np.array([time]))) for time in (1.0, 2.0, 3.0, 3.0, 4.0)]
    assert [run.times.tolist() for run in pending.decode(entries)] == [[1, 2, 3], [3, 4]]


def test_marks_and_paths_are_stored_and_paths_leave_the_fingerprint_as_it_was():
    def chunk(**more):
        return EventChunk.of(["1700000000.000000216", "1700000001", "1800000000"], **more).screened(1.79999e9).samples

    paths = ["/a", None, "POST /b"]
    assert pending.content(chunk(paths=paths)) == pending.content(chunk())
    entry = pending.encode(sent := chunk(paths=paths, marks={"n": [1, None, 2.5]}))
    [decoded] = pending.decode([entry])
    assert (decoded.ahead, decoded.residuals[0], decoded.paths.tolist()) == (1, 216, sent.paths.tolist())
    np.testing.assert_array_equal(decoded.marks, sent.marks)
    for damaged in (entry[:-1], entry.replace(b"/a", b'/"')):
        with pytest.raises(BadInputError, match="damaged"):
            list(pending.decode([damaged]))
