import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.catalogue import bursty, stream_of
from traffictwin import BadInputError, Stream
from traffictwin.base import serialization


@pytest.fixture(scope="module")
def saved():
    return stream_of(bursty(600), components=2).to_bytes()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a traffictwin state"),
        (lambda data: b"\x80\x04" + data, "not a traffictwin state"),
        (lambda data: data[:-100], "cut short"),
        (lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:], "damaged"),
        (lambda data: data[:4] + struct.pack("<H", 999) + data[6:], "version 999"),
    ],
)
def test_a_spoilt_state_is_refused_with_the_cause(saved, spoil, cause):
    with pytest.raises(BadInputError, match=cause):
        Stream.from_bytes(spoil(saved))


def test_a_histogram_that_falls_short_of_its_count_is_refused():
    fields = serialization.decode(stream_of([0, 0, 5, 7]).to_bytes()).fields
    fields["histogram"]["zeros"] = 1.0
    with pytest.raises(BadInputError, match="lost weight"):
        Stream.from_bytes(serialization.encode(fields))


def leaves(fields):
    for name, value in fields.items():
        yield fields, name
        if isinstance(value, dict):
            yield from leaves(value)


@settings(max_examples=300)
@given(data=st.data())
def test_a_state_with_any_field_replaced_is_refused_or_still_works(saved, data):
    fields = serialization.decode(saved).fields
    holder, name = data.draw(st.sampled_from(list(leaves(fields))))
    holder[name] = data.draw(st.sampled_from([None, -1, 0, 2**63, -0.5, float("nan"), "x", b"", bytes(24), {}, []]))
    stream = None
    with suppress(BadInputError):
        stream = Stream.from_bytes(serialization.encode(fields))
    if stream is not None:
        count = stream.summary().count
        stream.update(bursty(300))
        assert stream.summary().count == count + 300
