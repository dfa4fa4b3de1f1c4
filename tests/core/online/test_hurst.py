import numpy as np
import pytest

from tests.catalogue import stream_of


def fractional_noise(n, hurst, seed):
    """Exact, by embedding the covariance in a circulant matrix."""
    k = np.r_[0 : n + 1, n - 1 : 0 : -1].astype(float)
    spectrum = np.fft.fft(((k + 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + np.abs(k - 1) ** (2 * hurst)) / 2).real
    noise = [1, 1j] @ np.random.default_rng(seed).standard_normal((2, 2 * n))
    return np.fft.fft(np.sqrt(spectrum / (2 * n)) * noise).real[:n]


@pytest.mark.parametrize("hurst", [0.5, 0.7, 0.9])
def test_the_exponent_of_fractional_gaussian_noise_is_recovered(hurst):
    estimates = [stream_of(10 + fractional_noise(2**16, hurst, seed)).summary().hurst for seed in range(5)]
    assert np.mean(estimates) == pytest.approx(hurst, abs=0.02)


@pytest.mark.parametrize("values", [np.arange(127.0), np.ones(1000)], ids=["short", "constant"])
def test_there_is_no_exponent_where_none_can_be_measured(values):
    assert stream_of(values).summary().hurst is None
