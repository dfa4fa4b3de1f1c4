"""How closely each model reproduces real traces, as Markdown tables and a plot.

    python benchmarks/fidelity.py FOLDER-OR-FILE... [--arrivals FILE...] [--plot PNG]

A trace is any file that the service reads, plain or gzipped. The measures share no code with the library's scores.
"""

import argparse
import sys
import time
from pathlib import Path

import numba
import numpy as np
from scipy.signal import fftconvolve
from scipy.stats import ks_2samp

import traffictwin
from traffictwin.online.drift import ALARM
from traffictwin.readers.bodies import read_body
from traffictwin.selection.fitting import Fitter, applicable

SEEDS = range(15)
BUFFERS = (0, 10, 100)  # in sampling intervals
LOSS = 0.01
FEWEST = 400  # samples; fewer do not reach the longest buffer often enough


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
    return products[lags] / (products[0] or 1), np.array([needed_rate(trace, delay) for delay in BUFFERS])


def rate_errors(model, real):
    draws = [model.draw(len(real), seed=seed) for seed in SEEDS]
    correlations, rates = zip(*map(profile, draws), strict=True)
    real_correlation, real_rates = profile(real)
    return (
        ks_2samp(np.concatenate(draws), real, method="asymp").statistic,
        np.abs(np.mean(correlations, axis=0) - real_correlation).mean(),
        np.abs(np.median(rates, axis=0) / real_rates - 1).max(),
    )


def arrival_errors(model, real):
    """The worst factor between the dispersions of counts, in windows from 2 mean gaps to a 30th of the trace."""
    span = np.ptp(real)
    widths = 2 * span / len(real) * 4.0 ** np.arange(np.log(len(real) / 60) / np.log(4))

    def dispersions(times):
        counts = (np.histogram(times, np.arange(real[0], real[-1], width))[0] for width in widths)
        return [c.var() / (c.mean() or 1) for c in counts]

    draws = [model.draw(duration=span, seed=seed) for seed in SEEDS]
    ratios = np.median(list(map(dispersions, draws)), axis=0) / dispersions(real)
    return np.maximum(ratios, 1 / ratios).max(), abs(np.mean(list(map(len, draws))) / len(real) - 1)


def read(paths, arrivals):
    """Each file's name, its samples or times, and a stream of them."""
    for path in (file for given in paths for file in (sorted(given.iterdir()) if given.is_dir() else [given])):
        stream = traffictwin.Stream(kind="arrivals" if arrivals else "rate")
        try:
            [reading] = read_body(path.read_bytes(), settings=stream.settings, may_infer=False).values()
            samples = reading.chunk.screened(time.time()).samples
            if arrivals:
                stream.fold(samples)
                real = samples.seconds if samples.timed else np.cumsum(samples.seconds)
            else:
                stream.update(real := samples.values[samples.values >= 0])
            if len(real) < FEWEST or real.min() == real.max():
                raise traffictwin.BadInputError(f"it needs {FEWEST} samples that vary")
        except (traffictwin.BadInputError, IsADirectoryError) as fault:
            print(f"Skipped {path.name}: {fault}", file=sys.stderr)
            continue
        yield path.name.split(".")[0], real, stream


def print_table(traces, errors, form):
    names, rows = [*applicable(traces[0][2].settings.kind), "best"], []

    def cells(row):
        return " | ".join("refused" if figures is None else form.format(*figures) for figures in row)

    print("\n| trace |", " | ".join(f"`{name}`" for name in names), "| `best` is |")
    print("|---" * (2 + len(names)) + "|")
    for trace, real, stream in traces:
        models = [*Fitter(stream).outcomes().values(), traffictwin.fit(stream)]
        rows.append([None if isinstance(model, Exception) else errors(model, real) for model in models])
        print(f"| {trace} | {cells(rows[-1])} | `{getattr(models[-1], 'model', None)}` |", flush=True)
    columns = [[figures for figures in column if figures] for column in zip(*rows, strict=True)]
    for label, summary in (("median", np.median), ("worst", np.max)):
        print(f"| **{label}** | {cells(summary(column, axis=0) if column else None for column in columns)} | |")


def print_capacities(traces):
    print("\n| trace |", " | ".join(f"buffer of {delay}" for delay in BUFFERS), "| `high` enough for the other half |")
    print("|---" * (2 + len(BUFFERS)) + "|")
    for trace, real, stream in traces:
        model, cells = traffictwin.fit(stream), []
        for delay in BUFFERS:
            answer = traffictwin.required_capacity(stream, model=model, delay=delay, loss=LOSS)
            errors = np.array([answer.capacity, answer.low, answer.high]) / needed_rate(real, delay) - 1
            cells.append("{:+z.0%} ({:+z.0%} to {:+z.0%})".format(*errors))
        print(f"| {trace} |", " | ".join(cells), f"| {sufficed(real)} of {2 * len(BUFFERS)} |")


def sufficed(real):
    """How often `high`, from one half of the trace, is enough for the other half."""
    halves, count = np.array_split(real, 2), 0
    for known, other in (halves, halves[::-1]):
        (stream := traffictwin.Stream()).update(known)
        model = traffictwin.fit(stream)
        for delay in BUFFERS:
            count += traffictwin.required_capacity(stream, model=model, delay=delay, loss=LOSS).high >= needed_rate(
                other, delay
            )
    return count


def print_drift(traces):
    print("\n| trace | polls with an alarm | highest score after a doubling |\n|---|---|---|")
    for trace, real, _ in traces:
        stream, scores = traffictwin.Stream(), []
        for chunk in np.array_split(real, 200) + np.array_split(2 * real, 200)[:70]:
            stream.update(chunk)
            scores.append(stream.summary().drift or 0)
        print(f"| {trace} | {sum(score >= ALARM for score in scores[:200])} of 200 | {max(scores[200:]):.1f} |")


def plot(traces, path):
    from matplotlib.figure import Figure

    figure = Figure((13, 1.45 * len(traces) + 0.4), layout="constrained")
    axes = figure.subplots(len(traces), 4, squeeze=False, width_ratios=(3, 3, 2, 2))
    for row, (name, real, stream) in zip(axes, traces, strict=True):
        pair, step = (real, traffictwin.fit(stream).draw(len(real), seed=0)), len(real) // 1500 + 1
        for whole, close, trace, colour in zip(row[:2], row[2:], pair, ("#444444", "#0b69c7"), strict=True):
            means = trace[: len(trace) // step * step].reshape(-1, step).mean(axis=1)
            whole.plot(step * np.arange(len(means)), means, colour, linewidth=0.5)
            close.plot(trace[len(trace) // 2 :][:200], colour, linewidth=0.7)
        for left, right in (row[:2], row[2:]):
            top = max(left.get_ylim()[1], right.get_ylim()[1])
            for panel in (left, right):
                panel.set(ylim=(0, top), yticks=[])
                panel.tick_params(labelsize=7)
        row[0].set_ylabel(name, fontsize=7)
    for panel, title in zip(axes[0], ("real", "synthetic", "real, 200 samples", "synthetic, 200 samples"), strict=True):
        panel.set_title(title, fontsize=10)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rates", nargs="*", type=Path, help="rate traces, or folders of them")
    parser.add_argument("--arrivals", nargs="+", type=Path, default=[], help="arrival traces, or folders of them")
    parser.add_argument("--plot", type=Path, help="where to draw real beside synthetic; needs matplotlib")
    given = parser.parse_args()
    rates, arrivals = list(read(given.rates, False)), list(read(given.arrivals, True))
    if not rates and not arrivals:
        parser.error("there is no trace to measure")
    if rates:
        print_table(rates, rate_errors, "{:.3f} / {:.3f} / {:.0%}")
        print_capacities(rates)
        print_drift(rates)
        if given.plot:
            plot(rates, given.plot)
    if arrivals:
        print_table(arrivals, arrival_errors, "{:.2f} / {:.0%}")


if __name__ == "__main__":
    main()
