"""Links whose future is known: a daily and weekly cycle with noise, times a level that each test chooses."""

import numpy as np

from traffictwin import Stream

DAY, START = 86_400, 1_578_268_800.0  # Monday, 6 January 2020


def traffic(days, level=lambda day: 1.0, interval=3600, first=0, seed=0):
    """Rates a second, and their times. They peak at noon, and weekends have half as much."""
    day = first + np.arange(round(days * DAY / interval)) * interval / DAY
    cycles = np.exp(-0.5 * np.cos(2 * np.pi * day)) * np.where(day % 7 >= 5, 0.5, 1)
    noise = np.random.default_rng([seed, first]).lognormal(0, 0.1, len(day))
    return 100 * level(day) * cycles * noise, START + np.round(day * DAY)


def link(days, level=lambda day: 1.0, interval=3600, seed=0, **settings):
    stream = Stream(interval=interval, reading="per_second", **settings)
    stream.update(*traffic(days, level, interval, seed=seed))
    return stream


def real_p95(first, level=lambda day: 1.0, days=28):
    return np.nanquantile(traffic(days, level, first=first)[0], 0.95)


def doubling(day):
    return 2 ** (day / 365.25)
