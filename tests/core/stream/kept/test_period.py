import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty, in_chunks, stream_of
from traffictwin import BadInputError

VALUES, TIMES = bursty(5000).round(), EPOCH + 300.0 * np.arange(5000)


def test_a_period_has_its_exact_figures_however_few_points_are_listed():
    stream, values = in_chunks(VALUES, TIMES, keep=3000), VALUES[2500:4500]
    whole, thinned = (stream.kept_samples(TIMES[2500], TIMES[4500], points=points) for points in (None, 100))
    assert (whole.times, whole.values) == (TIMES[2500:4500].tolist(), values.tolist())
    for period in (whole, thinned):
        assert (period.count, period.mean, period.max) == (2000, values.mean(), values.max())
        assert (period.p95, period.kept_from) == (np.sort(values)[1899], TIMES[2000])
    assert (len(thinned.values), max(thinned.values), min(thinned.values)) == (100, values.max(), values.min())
    assert set(zip(thinned.times, thinned.values, strict=True)) < set(zip(TIMES, VALUES, strict=True))
    assert stream.kept_samples().values == VALUES[2000:].tolist()


def test_a_counter_is_read_back_as_traffic_or_as_its_exact_readings():
    readings = [2**63 + 7 * poll for poll in range(50)]
    stream = stream_of(readings, TIMES[:50], reading="counter")
    assert (stream.kept_samples().values, stream.kept_samples().reading) == ([7] * 49, "amount")
    assert (stream.kept_samples(raw=True).values, stream.kept_samples(raw=True).reading) == (readings, "counter")


def test_an_empty_period_has_no_figures_and_a_backward_one_is_refused():
    period = stream_of(VALUES).kept_samples()
    assert (period.count, period.mean, period.kept_from, period.whole_history) == (0, None, None, False)
    with pytest.raises(BadInputError, match="should end after"):
        stream_of(VALUES, TIMES).kept_samples(TIMES[5], TIMES[2])
