import numpy as np
import pytest

from tests.catalogue import fractional_noise, stream_of


@pytest.mark.parametrize("hurst", [0.5, 0.7, 0.9])
def test_the_exponent_of_fractional_gaussian_noise_is_recovered(hurst):
    estimates = [stream_of(10 + fractional_noise(2**16, hurst, seed)).summary().hurst for seed in range(5)]
    assert np.mean(estimates) == pytest.approx(hurst, abs=0.02)


@pytest.mark.parametrize("values", [np.arange(127.0), np.ones(1000)], ids=["short", "constant"])
def test_there_is_no_exponent_where_none_can_be_measured(values):
    assert stream_of(values).summary().hurst is None
