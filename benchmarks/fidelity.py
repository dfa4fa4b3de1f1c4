"""How closely each model reproduces real rate traces, as a Markdown table.

    python benchmarks/fidelity.py FILE...

Each file holds one number a line, plain or gzipped. A model that refuses a trace shows as nan.
"""

import sys
from pathlib import Path

import numba
import numpy as np
from scipy.signal import fftconvolve
from scipy.stats import ks_2samp

import traffictwin
from traffictwin.fitting import applicable, attempt

SEEDS = range(15)
BUFFERS = (0, 10, 100)  # in sampling intervals
LOSS = 0.01


@numba.njit
def overflow(trace, rate, buffer):
    queue = spilt = 0.0
    for arrived in trace:
        queue = max(queue + arrived - rate, 0.0)
        spilt += max(queue - buffer, 0.0)
        queue = min(queue, buffer)
    return spilt


def needed_rate(trace, delay):
    too_slow, enough = 0.0, trace.max()
    while enough - too_slow > 1e-4 * enough:
        rate = (too_slow + enough) / 2
        if overflow(trace, rate, delay * rate) > LOSS * trace.sum():
            too_slow = rate
        else:
            enough = rate
    return enough


def profile(trace):
    """The autocorrelation at 40 log-spaced lags up to a twentieth of the trace, and the rate that each buffer needs."""
    centred = trace - trace.mean()
    products = fftconvolve(centred, centred[::-1])[len(trace) - 1 :]
    lags = np.unique(np.geomspace(1, len(trace) // 20, 40).astype(int))
    return products[lags] / products[0], np.array([needed_rate(trace, delay) for delay in BUFFERS])


def errors(model, real):
    if isinstance(model, Exception):
        return (np.nan,) * 3
    draws = [model.draw(len(real), seed=seed) for seed in SEEDS]
    correlations, rates = zip(*map(profile, draws), strict=True)
    real_correlation, real_rates = profile(real)
    return (
        ks_2samp(np.concatenate(draws), real, method="asymp").statistic,
        np.abs(np.mean(correlations, axis=0) - real_correlation).mean(),
        np.abs(np.median(rates, axis=0) / real_rates - 1).max(),
    )


def main(paths):
    table = {}
    for path in paths:
        real, stream = np.loadtxt(path), traffictwin.Stream()
        stream.update(real)
        models = [*applicable(stream), "best"]
        table[Path(path).name.split(".")[0]] = [errors(attempt(stream, name), real) for name in models]
    table["**median**"] = np.nanmedian(list(table.values()), axis=0)
    print("| trace |", " | ".join(f"`{name}`" for name in models), "|")
    print("|---" * (1 + len(models)) + "|")
    for name, row in table.items():
        print(f"| {name} |", " | ".join(f"{ks:.3f} / {acf:.3f} / {capacity:.0%}" for ks, acf, capacity in row), "|")


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
