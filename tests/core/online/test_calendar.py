from pathlib import Path

import numpy as np
import pytest

from traffictwin import BadInputError, Stream
from traffictwin.base import serialization
from traffictwin.base.times import DAY
from traffictwin.online.calendar import COUNT, DAYS, FIRST, LEAST, LEVELS, MAXIMUM, MEAN, P95, Calendar, pooled

MONDAY = 1_262_563_200.0  # 4 January 2010
SHAPES = {
    "lognormal": lambda random, n: random.lognormal(20, 0.5, n),
    "heavy": lambda random, n: random.pareto(1.2, n) * 1e-9,
    "mostly zero": lambda random, n: random.poisson(0.08, n) * 1.0,
    "constant": lambda random, n: np.full(n, 1e12),
    "silent": lambda random, n: np.zeros(n),
}


def calendar_of(values, times):
    calendar = Calendar()
    calendar.update(values, times)
    return calendar


def rows_of(stream):
    return stream.load.calendar.rows()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("interval", [0.5, 300])
def test_a_day_has_its_exact_mean_and_ends_and_close_quantiles(shape, interval):
    days = SHAPES[shape](np.random.default_rng(0), int(2 * DAY / interval)).reshape(2, -1)
    rows = calendar_of(days.ravel(), MONDAY + interval * np.arange(days.size)).rows()
    exact = [MONDAY // DAY + np.arange(2), [DAY / interval] * 2, days.mean(axis=1), days.min(axis=1), days.max(axis=1)]
    assert pytest.approx(np.array(exact), rel=1e-6, abs=0) == rows[:, [FIRST, COUNT, MEAN, LEAST, MAXIMUM]].T
    quantiles = np.quantile(days, LEVELS, axis=1, method="inverted_cdf").T
    assert rows[:, LEAST:] == pytest.approx(quantiles, rel=0.08 if shape == "heavy" else 0.015, abs=0)


def test_pooled_days_give_the_percentile_of_all_their_samples():
    random = np.random.default_rng(0)
    values = (random.lognormal(0, 0.4, (28, 288)) * random.lognormal(0, 0.4, (28, 1))).ravel()
    row = pooled(calendar_of(values, MONDAY + 300 * np.arange(len(values))).rows())
    assert row[P95] == pytest.approx(np.quantile(values, 0.95), rel=0.03)
    assert row[[DAYS, COUNT, MEAN, MAXIMUM]] == pytest.approx([28, len(values), values.mean(), values.max()])


def test_days_merge_with_age_and_the_size_is_bounded():
    values, times = np.random.default_rng(0).lognormal(0, 3, 4400), MONDAY + DAY * np.arange(4400)
    calendar = calendar_of(values[:4000], times[:4000])
    for value, time in zip(values[4000:], times[4000:], strict=True):
        calendar.update(np.array([value]), np.array([time]))
        assert len(calendar.rows()) <= 310
    calendar.restore(serialization.decode(saved := serialization.encode(calendar.save())))
    rows, days = calendar.rows(), times // DAY
    assert len(saved) < 14 * 1024
    assert set(rows[-91:, DAYS]) == {1}
    assert set(rows[:, DAYS]) == {1, 7, 28}
    assert 9.9 < rows[:, DAYS].sum() / 365.25 < 10.1
    for row in rows:
        inside = values[(days >= row[FIRST]) & (days < row[FIRST] + row[DAYS])]
        assert row[[COUNT, MEAN, MAXIMUM]] == pytest.approx([len(inside), inside.mean(), inside.max()], rel=1e-5)


@pytest.mark.parametrize("start", [0.0, MONDAY])
def test_any_chunks_with_saves_between_give_the_same_bytes(start):
    random = np.random.default_rng(0)
    times = start + np.cumsum(random.choice([60, 3600, 9 * DAY], 30_000, p=[0.9, 0.097, 0.003]))
    values, calendar = np.where(random.random(30_000) < 0.05, np.nan, random.lognormal(0, 3, 30_000)), Calendar()
    for rows in np.split(np.arange(30_000), np.sort(random.integers(30_000, size=200))):
        calendar.update(values[rows], times[rows])
        saved, calendar = serialization.encode(calendar.save()), Calendar()
        calendar.restore(serialization.decode(saved))
    assert saved == serialization.encode(calendar_of(values, times).save())


def test_gaps_stay_gaps_and_a_half_life_erases_nothing():
    hours = np.r_[0:48, 240:264]
    stream = Stream(half_life=3600)
    stream.update(hours + 1.0, MONDAY + 3600 * hours)
    assert (rows_of(stream)[:, FIRST] - MONDAY // DAY).tolist() == [0, 1, 10]
    assert rows_of(stream)[:, MEAN].tolist() == [12.5, 36.5, 252.5]


def test_a_repair_corrects_it():
    values, times = np.random.default_rng(0).lognormal(0, 1, 4000), MONDAY + 3600 * np.arange(4000)
    stream, clean = Stream(keep=500), Stream()
    stream.update(np.where(np.arange(4000) // 24 == 160, 1e6, values), times)
    stream.remove(times[3840], times[3864])
    assert MONDAY // DAY + 160 not in rows_of(stream)[:, FIRST]
    stream.update(values[3840:3864], times[3840:3864], backfill=True)
    clean.update(values, times)
    assert np.array_equal(rows_of(stream), rows_of(clean))


def test_an_older_state_begins_one():
    stream = Stream.from_bytes((Path(__file__).parents[1] / "states" / "v3-records.state").read_bytes())
    before, noon = rows_of(stream)[:, COUNT].sum(), (stream.newest // DAY + 1.5) * DAY
    assert before < stream.summary().count / 2
    stream.update(np.ones(500), noon + stream.interval * np.arange(500))
    assert rows_of(Stream.from_bytes(stream.to_bytes()))[:, COUNT].sum() >= before + 499


def test_arrivals_are_counted_by_date():
    stream = Stream(kind="arrivals", interval=600)
    stream.update(times=MONDAY + np.r_[0:DAY:60, DAY : 2 * DAY + 1 : 20])
    assert rows_of(stream)[:, [COUNT, MEAN]].tolist() == [[144, 10], [144, 30]]


@pytest.mark.parametrize(
    "damage",
    [{"newest": None}, {"newest": 5.0}, {"shift": 3}, {"counts": np.zeros(1)}, {"closed": np.full(11, np.nan, "f4")}],
    ids=str,
)
def test_an_impossible_calendar_is_refused(damage):
    fields = calendar_of(np.ones(3), MONDAY + DAY * np.arange(3)).save() | damage
    with pytest.raises(BadInputError, match="not valid"):
        Calendar().restore(serialization.decode(serialization.encode(fields)))
