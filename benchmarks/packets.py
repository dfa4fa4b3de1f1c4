"""Whether synthetic arrivals with sizes need the link that the real ones do, as a Markdown table.

    python -m benchmarks.packets FILE... [--halves] [--against MODEL]

A file is any capture, log or table of times and sizes that the service reads. The measures share no code with the
library's queues.
"""

import argparse
import time
from pathlib import Path

import numba
import numpy as np

import traffictwin
from traffictwin.readers.bodies import read_body

SEEDS = range(7)
DELAYS = (1, 10, 100)  # in mean gaps
SHARE = 0.01  # of the packets that may wait longer, or of the bytes that may be lost


@numba.njit
def share_delayed(times, sizes, rate, delay):
    free, delayed = times[0], 0
    for i in range(len(times)):
        delayed += free - times[i] > delay
        free = max(free, times[i]) + sizes[i] / rate
    return delayed / len(times)


@numba.njit
def share_lost(times, sizes, rate, delay):
    free, shed = times[0], 0.0
    for i in range(len(times)):
        shed += max(free - times[i] - delay, 0.0)
        free = min(max(free, times[i]), times[i] + delay) + sizes[i] / rate
    return shed * rate / sizes.sum()


def needed_rates(measure, times, sizes, gap):
    """For each delay, the least rate, from the mean rate up, at which the measure is within SHARE."""
    times, rates = times - times[0], []
    for delay in DELAYS:
        too_slow = (1 - SHARE) * sizes.sum() / times[-1]
        enough = 1e6 * too_slow
        while enough > 1.001 * too_slow:
            rate = np.sqrt(too_slow * enough)
            too_slow, enough = (rate, enough) if measure(times, sizes, rate, delay * gap) > SHARE else (too_slow, rate)
        rates.append(enough)
    return np.array(rates)


def errors(times, sizes, against):
    """The name of the best model, and the errors of the other model's draws, of its own, and of its capacity."""
    stream, span, gap = traffictwin.Stream(kind="arrivals"), np.ptp(times), np.ptp(times) / (len(times) - 1)
    stream.update(times, sizes=sizes)
    best, real = traffictwin.fit(stream), needed_rates(share_delayed, times, sizes, gap)

    def of_draws(model):
        draws = ((model.draw(duration=span, seed=seed), seed) for seed in SEEDS)
        rates = [needed_rates(share_delayed, t, model.draw_sizes(len(t), seed=seed), gap) for t, seed in draws]
        return np.median(rates, axis=0) / real - 1

    answers = [traffictwin.required_capacity(stream, model=best, delay=delay * gap, loss=SHARE) for delay in DELAYS]
    capacities = np.array([answer.capacity for answer in answers]) / needed_rates(share_lost, times, sizes, gap) - 1
    return best.model, np.array([of_draws(traffictwin.fit(stream, against)), of_draws(best), capacities])


def traces(paths, halves):
    for path in paths:
        settings = traffictwin.Stream(kind="arrivals").settings
        [reading] = read_body(path.read_bytes(), settings=settings, may_infer=False).values()
        events = reading.chunk.screened(time.time()).samples
        times = events.seconds if events.timed else np.cumsum(events.seconds)
        if not (known := ~np.isnan(events.sizes)).any():
            raise SystemExit(f"{path.name} has no column of sizes.")
        name, both = path.name.split(".")[0], np.array([times[known], events.sizes[known]])
        if halves:
            first, second = np.array_split(both, 2, axis=1)
            yield f"{name}, first half", first
            yield f"{name}, second half", second
        else:
            yield name, both


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path, help="arrivals with sizes")
    parser.add_argument("--halves", action="store_true", help="measure each half of each file by itself")
    parser.add_argument("--against", default="multiscale", help="the model to compare the best with")
    given, worst = parser.parse_args(), []
    print(f"| trace | arrivals | draws of `{given.against}` | draws of `best` | `/capacity` | `best` is |")
    print("|---" * 6 + "|")
    for name, (times, sizes) in traces(given.files, given.halves):
        best, found = errors(times, sizes, given.against)
        worst.append(np.abs(found).max(axis=1))
        cells = " | ".join(" / ".join(f"{error:+z.0%}" for error in row) for row in found)
        print(f"| {name} | {len(times):,} | {cells} | `{best}` |", flush=True)
    for label, summary in (("median", np.median), ("worst", np.max)):
        print(f"| **{label}** | |", " | ".join(f"{error:.0%}" for error in summary(worst, axis=0)), "| |")


if __name__ == "__main__":
    main()
