"""The shapes of data that every summary and every model must cope with, and helpers to make streams of them."""

import tracemalloc

import numpy as np
from scipy.signal import lfilter

from traffictwin import Stream
from traffictwin.base import serialization

N = 6000
EPOCH = 1_773_482_400


def ar1(n, alpha, seed=0):
    """With unit variance."""
    return lfilter([np.sqrt(1 - alpha**2)], [1, -alpha], np.random.default_rng(seed).standard_normal(n + 2000))[2000:]


def bursty(n=N, seed=0):
    return 1000 * np.exp(0.5 * ar1(n, 0.9, seed))


def _shapes():
    random = np.random.default_rng(0)
    gappy = bursty()
    gappy[random.random(N) < 0.1] = gappy[1000:1700] = np.nan
    return {
        "constant": np.full(N, 2.5),
        "all-zero": np.zeros(N),
        "two-values": random.choice([0.5, 7.25], N),
        "mostly-zero": (random.random(N) < 0.02) * random.lognormal(5, 1, N),
        "small-counts": random.poisson(3, N).astype(float),
        "offset-1e12": 1e12 + random.normal(0, 1, N),
        "whole-offset-1e12": 1e12 + random.integers(0, 4, N),
        "scale-1e-9": 1e-9 * random.lognormal(0, 0.5, N),
        "spike": np.insert(random.normal(100, 10, N - 1), N // 2, 1e5),
        "sorted": np.sort(random.exponential(5, N)),
        "heavy-tailed": random.pareto(0.9, N),
        "bursty": bursty(),
        "with-gaps": gappy,
    }


SHAPES = _shapes()


def dirty_polls(seed, n):
    """A reading, values and times, with jitter, missed and extra polls, a change of pace, a wrap and bad values."""
    random, reading = np.random.default_rng(seed), ["amount", "per_second", "counter"][seed % 3]
    distances = np.where(np.arange(n) < random.integers(1, n * 9 // 7), 60.0, random.choice([15, 40, 300]))
    distances *= random.choice([1, 2, 0.2, 50], n, p=[0.94, 0.03, 0.02, 0.01])
    times = EPOCH + (distances + random.uniform(-1, 1, n)).cumsum().round(3)
    values = bursty(n, seed).round()
    values = (values.cumsum() + 2**32 - values[:400].sum()) % 2**32 if reading == "counter" else values
    values[random.integers(0, n, n // 700 * 6)] = [np.nan, np.nan, 0, 0, 1e9, -1] * (n // 700)
    return reading, values, times


def present(values):
    return values[~np.isnan(values)]


def stream_of(values, times=None, **settings):
    stream = Stream(**settings)
    stream.update(values, times)
    return stream


def in_chunks(values, times, seed=0, **settings):
    """A stream that was sent these in chunks of random sizes, and read in between."""
    stream, random = Stream(**settings), np.random.default_rng(seed)
    for rows in np.split(np.arange(len(values)), np.unique(random.integers(1, len(values), 25))):
        stream.update(values[rows], None if times is None else times[rows])
        stream.summary()
    return stream


def learnt(stream):
    """All that its models rest on, bit for bit."""
    return serialization.encode(stream.summaries.save() | {"interval": stream.interval})


def autocorrelation(values, lag):
    centred = values - values.mean()
    return centred[lag:] @ centred[: len(centred) - lag] / (centred @ centred)


def arrivals_of(times=None, *, gaps=None, sizes=None, clients=None, **settings):
    stream = Stream(kind="arrivals", **settings)
    stream.update(times=times, gaps=gaps, sizes=sizes, clients=clients)
    return stream


def sessions(count, rate, continuation, mean_gap, seed=0):
    """The times and clients of Poisson sessions, made step by step as Koide's section 3.1.1 lists them."""
    random, rows = np.random.default_rng(seed), []
    for client, time in enumerate(np.cumsum(random.exponential(1 / rate, count))):
        rows.append((time, client))
        step = 0
        while random.random() < continuation[min(step, len(continuation) - 1)]:
            time, step = time + random.exponential(mean_gap), step + 1
            rows.append((time, client))
    times, clients = np.array(sorted(rows)).T
    return times, clients.astype(int)


def fractional_noise(n, hurst, seed=0):
    """Fractional Gaussian noise of unit variance, by circulant embedding."""
    k, random = np.arange(n + 1.0), np.random.default_rng(seed)
    covariances = (np.abs(k + 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + np.abs(k - 1) ** (2 * hurst)) / 2
    powers = np.fft.fft(np.r_[covariances, covariances[-2:0:-1]]).real.clip(0)
    return np.fft.fft(np.sqrt(powers / (2 * n)) * (random.normal(size=2 * n) + 1j * random.normal(size=2 * n))).real[:n]


def drawn_after_the_first_block(blocks):
    """How many samples the other blocks hold, and the peak of memory while they are drawn."""
    next(blocks)
    tracemalloc.start()
    drawn = sum(map(len, blocks))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return drawn, peak
