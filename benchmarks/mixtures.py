"""The recursive EM by itself on rate traces, and the case of Liu et al.'s section 6: the durations of TCP connections.

    python -m benchmarks.mixtures RATE-TRACE... --connections FILE

FILE is a CSV with a column `duration`, in the order in which the connections began.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import traffictwin
from benchmarks.fidelity import SEEDS

LAGS = np.arange(1, 51)
MODELS = ("mixture", "mixture-switching", "hyperexponential", "hyper-erlang", "weibull", "pareto")


def distance(mixture, real):
    """Kolmogorov's, from the samples above zero. A whole number stands for all that round to it."""
    values, counts = np.unique(real[real > 0], return_counts=True)
    edges = values + 0.5 * (values == values.round()).all()
    edges = np.log(edges) if mixture.family == "lognormal" else edges
    fitted = stats.norm.cdf(edges[:, None], mixture.means, mixture.sigmas) @ mixture.weights
    return np.abs(fitted - counts.cumsum() / counts.sum()).max()


def print_recursions(traces):
    print("| trace | steps | mixture | as stored | polished |\n|---|---|---|---|---|")
    distances = []
    for name, (real, kind) in traces.items():
        model = traffictwin.fit(real, "mixture", kind=kind)
        marginal, steps = model.parameters.marginal, model.fit.steps
        distances.append([distance(mixture, real) for mixture in (model.fit.recursion, marginal)])
        row = f"| {name} | {steps} | {len(marginal.weights)} {marginal.family}s |"
        print(row, "{:.3f} | {:.3f} |".format(*distances[-1]))
    print("| **median** | | | {:.3f} | {:.3f} |\n".format(*np.median(distances, axis=0)))


def log_correlations(durations):
    logs = np.log(durations[durations > 0])
    logs -= logs.mean()
    return np.array([logs[lag:] @ logs[:-lag] for lag in LAGS]) / (logs @ logs)


def print_durations(real):
    stream = traffictwin.Stream(kind="duration")
    stream.update(real)
    measured = log_correlations(real)
    print(f"{len(real):,} durations: median {np.median(real):.3g} s, mean {real.mean():.3g} s, 99th percentile")
    print(f"{np.quantile(real, 0.99):.3g} s; mean autocorrelation of the logarithms {measured.mean():.3f}\n")
    print("| model | distribution | autocorrelation | mean | 99th percentile |\n|---|---|---|---|---|")
    for name in MODELS:
        model = traffictwin.fit(stream, name)
        draws = [model.draw(len(real), seed=seed) for seed in SEEDS]
        marginal = stats.ks_2samp(np.concatenate(draws), real, method="asymp").statistic
        correlation = np.abs(np.mean([log_correlations(draw) for draw in draws], axis=0) - measured).mean()
        mean = np.median(np.mean(draws, axis=1)) / real.mean() - 1
        tail = np.median(np.quantile(draws, 0.99, axis=1)) / np.quantile(real, 0.99) - 1
        print(f"| `{name}` | {marginal:.3f} | {correlation:.3f} | {mean:+.0%} | {tail:+.0%} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rates", nargs="*", type=Path, help="rate traces, with a number on each line")
    parser.add_argument("--connections", type=Path, required=True)
    given = parser.parse_args()
    durations = pd.read_csv(given.connections)["duration"].to_numpy(float)
    rates = {path.name.split(".")[0]: (np.loadtxt(path), "rate") for path in given.rates}
    print_recursions(rates | {given.connections.name.split(".")[0]: (durations, "duration")})
    print_durations(durations)


if __name__ == "__main__":
    main()
