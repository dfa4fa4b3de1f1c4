import numpy as np
import pytest
from statsmodels.tsa.stattools import acovf

from tests.catalogue import SHAPES, ar1
from traffictwin.online.autocovariance import LAGS, Autocovariance


def correlator_of(values):
    correlator, slots = Autocovariance(), np.flatnonzero(~np.isnan(values))
    correlator.update(values[slots], slots)
    return correlator


@pytest.mark.parametrize("shape", SHAPES)
def test_the_first_lags_match_statsmodels(shape):
    values = SHAPES[shape]
    expected = acovf(values - np.nanmin(values), adjusted=True, missing="conservative", fft=False)[:LAGS]
    np.testing.assert_allclose(correlator_of(values).covariances()[0][0], expected, atol=1e-9 * expected[0])


@pytest.mark.parametrize("level", [1, 3, 6])
def test_coarse_lags_average_over_all_pairs_of_samples_that_are_present(level):
    values = SHAPES["with-gaps"][:5888].copy()
    values[-1] = 1000.0
    blocks = (values - np.nanmean(values)).reshape(-1, 2**level)
    sums, counts = np.nansum(blocks, axis=1), np.isfinite(blocks).sum(axis=1)
    expected = [sums[k:] @ sums[: len(sums) - k] / (counts[k:] @ counts[: len(sums) - k]) for k in range(LAGS)]
    np.testing.assert_allclose(correlator_of(values).covariances()[0][level], expected, atol=1e-9 * expected[0])


def test_no_lag_is_joined_across_a_gap_however_long():
    correlator = Autocovariance()
    correlator.update(np.array([1.0, 3.0, 5.0, 11.0]), np.array([0, 1, 10**15, 10**15 + 1]))
    covariances, pairs = correlator.covariances()
    assert pairs[0, :4].tolist() == [4, 2, 0, 0]
    assert covariances[0, 1] == pytest.approx(((1 - 5) * (3 - 5) + (5 - 5) * (11 - 5)) / 2)


def test_lags_reach_a_million():
    period = 2_000_000
    wave = np.sin(2 * np.pi * np.arange(5 * period) / period)
    measured = correlator_of(2 + wave).correlogram()
    assert measured.lags[-1] > 1_000_000
    np.testing.assert_allclose(measured.correlations, np.cos(2 * np.pi * measured.lags / period), atol=0.04)


def test_variance_by_scale_is_that_of_the_block_means():
    values = 10 + ar1(2**14, 0.8)
    measured = correlator_of(values).by_scale()
    assert measured.scales.tolist() == [2**j for j in range(12)]
    np.testing.assert_allclose(measured.variances, [values.reshape(-1, m).mean(axis=1).var() for m in measured.scales])
