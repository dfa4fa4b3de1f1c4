from dataclasses import replace

import numpy as np
import pytest

from tests.catalogue import bursty
from traffictwin import Stream
from traffictwin.base.errors import BadInputError
from traffictwin_service.monitoring import history
from traffictwin_service.monitoring.faults import NO_FAULTS, Faults
from traffictwin_service.monitoring.figures import Figures
from traffictwin_service.store import row

# As the first release with histories stored it. Never rewrite it: add another beside it.
FORM_1 = bytes.fromhex(
    "0100000010684c6dda418813000000000000000000000040af400000000000004e400000000000c29240000000000000e83f"
    "0000000000408f40000000000070a740000000000094b140333333333333eb3f000000000000f87f"
)

# As the first release with faults stored it.
FORM_2 = (
    b"\x02"
    + FORM_1[1:]
    + bytes.fromhex(
        "03000000"
        "0700000000000000"
        "0800000000000000"
        "0900000000000000"
        "020001"
        "0100000000000000"
        "0200000000000000"
        "0000000000000000"
        "0400000000000000"
    )
)


def recent_means(stream, chunks):
    moments = []
    for chunk in chunks:
        stream.update(*chunk)
        moments.append(Figures.of(stream, len(moments)))
    return [row.recent_mean for row in history.rows(moments, stream.settings.kind)][1:]


def test_a_row_of_form_1_opens():
    assert row.decode(FORM_1) == Figures(
        at=1773482400.25,
        count=5000,
        weight=4000,
        interval=60,
        mean=1200.5,
        burstiness=0.75,
        p50=1000,
        p95=3000,
        p99=4500,
        hurst=0.85,
        drift=None,
    )


def test_a_row_of_form_2_opens_with_or_without_its_faults():
    faults = Faults(7, 8, 9, 2, True, {"too_close": 1, "bad_reading": 2, "ahead_of_clock": 4})
    figures = replace(row.decode(FORM_1), corrections=3, faults=faults)
    assert (row.decode(FORM_2), row.encode(figures)) == (figures, FORM_2)
    assert row.decode(row.without_faults(FORM_2)) == replace(figures, faults=None)
    assert row.without_faults(FORM_1) == FORM_1


def test_every_cause_of_rejection_is_stored_and_explained():
    causes = dict.fromkeys(Stream().pipeline.causes, 1)
    figures = replace(row.decode(FORM_1), faults=replace(NO_FAULTS, by_cause=causes))
    assert row.decode(row.encode(figures)).faults.news(NO_FAULTS).keys() == causes.keys()


@pytest.mark.parametrize(
    ("stored", "cause"), [(b"\x03" + FORM_1[1:], "Upgrade"), (FORM_1[:-1], "damaged"), (FORM_2[:-1], "damaged")]
)
def test_a_row_that_cannot_be_read_is_not_guessed_at(stored, cause):
    with pytest.raises(BadInputError, match=cause):
        row.decode(stored)


def test_a_full_history_fits_17_kb():
    assert history.MOST_ROWS * len(row.without_faults(FORM_2)) <= 17_000


@pytest.mark.parametrize("offset", [0, 1e12])
def test_the_recent_mean_is_of_the_new_samples_alone(offset):
    chunks = [offset + chunk for chunk in (bursty(100_000), np.array([3.0, np.nan, 5]), 9 * bursty(50), np.zeros(4))]
    expected = [np.nanmean(chunk) for chunk in chunks[1:]]
    assert recent_means(Stream(), zip(chunks)) == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_recent_mean_is_of_a_counters_increments_and_of_arrivals_gaps():
    assert recent_means(Stream(reading="counter"), [([0, 10],), ([40, 90],)]) == pytest.approx([40])
    assert recent_means(Stream(kind="arrivals"), [([100],), ([101, 104],), ([114],)]) == pytest.approx([2, 10])


def test_under_a_half_life_the_recent_mean_is_right_or_null():
    chunks = np.split(bursty(6000) * np.linspace(1, 9, 6000), 200)
    means = np.array(recent_means(Stream(half_life=1000), zip(chunks)), float)
    known = ~np.isnan(means)
    assert 0.5 < known.mean() < 0.9
    assert means[known] == pytest.approx(np.mean(chunks[1:], axis=1)[known], rel=1e-9)


def test_the_recent_mean_is_null_where_a_spike_has_drowned_it():
    assert recent_means(Stream(), [([*[5] * 999, 1e25],), ([6, 7],)]) == [None]


def test_the_recent_mean_is_null_where_a_new_interval_takes_samples_back():
    # The first increment turns out to span three intervals, and so is no sample.
    chunks = [([0, 900], [0, 30]), ([910, 920, 930, 940], [40, 50, 60, 70])]
    assert recent_means(Stream(reading="counter"), chunks) == [None]


def test_thinning_keeps_all_of_five_weeks_with_rows_that_are_short_for_their_age():
    times = []
    for now in range(0, 35 * 86_400, 600):
        times.append(now)
        if len(times) > history.MOST_ROWS:
            times = np.delete(times, history.rows_to_drop(times)).tolist()
    lengths, ages = np.diff(times), now - np.array(times[:-1])
    assert (times[0], times[-1]) == (0, now)
    assert (lengths <= np.maximum(600, 0.1 * ages)).all()
