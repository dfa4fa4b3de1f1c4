import numpy as np
import pytest

from tests.catalogue import EPOCH, stream_of


@pytest.mark.parametrize(
    ("readings", "count", "missing"),
    [
        ([0, 7, 14, 21], 3, 0),
        ([2**32 - 10, 2**32 - 3, 4, 11], 3, 0),
        ([2**33, 2**33 + 7, 2, 9], 2, 1),
        ([3 * 10**9, 3 * 10**9 + 7, 2, 9], 2, 1),
        ([2**63 + 1, 2**63 + 8, 2**63 + 15], 2, 0),
        ([0, 7, None, 21, 28], 2, 2),
    ],
    ids=["plain", "wrap", "reset", "reset-below-2^32", "past-2^53", "empty-reading"],
)
def test_every_increment_of_seven_is_found_and_no_other(readings, count, missing):
    summary = stream_of(readings, reading="counter").summary()
    assert (summary.count, summary.missing, summary.min, summary.max) == (count, missing, 7, 7)


def test_a_busy_32_bit_counter_may_wrap_at_nearly_every_poll():
    summary = stream_of(np.arange(50) * 3 * 10**9 % 2**32, reading="counter").summary()
    assert (summary.count, summary.min, summary.max) == (49, 3e9, 3e9)


def test_a_reset_on_a_busy_link_is_not_a_burst():
    summary = stream_of([0, 7e8, 14e8, 21e8, 5000, 7e8 + 5000], reading="counter").summary()
    assert (summary.count, summary.missing, summary.max) == (4, 1, 7e8)


def test_an_increment_over_a_skipped_poll_is_not_taken_for_one_interval():
    summary = stream_of([0, 7, 21, 28], EPOCH + np.array([0, 60, 180, 240]), reading="counter").summary()
    assert (summary.count, summary.missing, summary.max) == (2, 2, 7)
