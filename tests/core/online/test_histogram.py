import numpy as np
import pytest

from tests.catalogue import SHAPES, present
from traffictwin.online.histogram import MOST_BINS, Histogram

LEVELS = np.linspace(0, 1, 257)


def histogram_of(values):
    histogram = Histogram()
    histogram.update(np.array(values, dtype=float))
    return histogram


@pytest.mark.parametrize("shape", SHAPES)
def test_quantiles_are_within_the_stated_error(shape):
    values = present(SHAPES[shape])
    histogram = histogram_of(values)
    exact = np.quantile(values, LEVELS, method="inverted_cdf")
    np.testing.assert_allclose(histogram.quantiles(LEVELS), exact, rtol=histogram.relative_error + 1e-15)
    assert histogram.counts @ histogram.means == pytest.approx(values.sum(), rel=1e-12)


@pytest.mark.parametrize("octaves", [0.001, 1, 20, 190])
def test_the_stated_error_is_within_its_bound(octaves):
    histogram = histogram_of(2 ** np.random.default_rng(0).uniform(-octaves / 2, octaves / 2, 200_000))
    assert 0 < histogram.relative_error <= (octaves + 1) / 1024
    assert len(histogram.counts) <= MOST_BINS


def test_small_whole_numbers_are_counted_exactly():
    values = np.random.default_rng(0).poisson(4, 50_000)
    histogram = histogram_of(values)
    distinct, counts = np.unique(values, return_counts=True)
    assert [0, *histogram.means] == distinct.tolist()
    assert [histogram.zeros, *histogram.counts] == counts.tolist()


@pytest.mark.parametrize("period", [5, 12, 288])
def test_a_fifth_of_each_phase_of_a_cycle_is_held_out(period):
    histogram = histogram_of(1 + np.arange(4000 * period) % period)
    np.testing.assert_allclose(histogram.held_out / histogram.counts, 0.2, atol=0.03)


@pytest.mark.parametrize(("values", "places"), [([3, 40], 0), ([0.5, 7.25], 2), ([0.000168], 6), ([1 / 3], None)])
def test_decimal_places_are_found(values, places):
    assert histogram_of(values).decimals() == places
