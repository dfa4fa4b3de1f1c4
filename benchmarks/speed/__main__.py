"""Measures each speed target, and prints a Markdown table."""

import argparse
from pathlib import Path

from benchmarks.speed import answers, fleet, ingestion, peers, serving, table
from benchmarks.speed.traffic import Traffic

BENCHMARKS = {
    "batch": peers.batch,
    "growth": ingestion.growth,
    "requests": serving.requests,
    "draw": answers.draw,
    "mmpp": peers.mmpp,
    "hyperexponential": peers.hyperexponential,
    "answers": answers.first_answers,
    "fresh": answers.fresh_capacity,
    "latency": serving.latency,
    "start": serving.start,
    "formats": ingestion.formats,
    "fleet": fleet.cost,
    "fleet-figures": fleet.age_of_figures,
    "workers": serving.workers,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(BENCHMARKS)}")
    parser.add_argument("--trace", type=Path, help="rates, one a line, plain or gzipped; by default synthetic ones")
    parser.add_argument("--durations", type=Path, help="the same, for hyperexponential")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}. Use {', '.join(BENCHMARKS)}.")
    try:
        traffic = Traffic(given.trace, given.durations)
    except (OSError, ValueError) as fault:
        parser.error(f"a trace should be a file with one number a line: {fault}")
    table.show((row for name in given.names or BENCHMARKS for row in BENCHMARKS[name](traffic)), traffic.origin)


if __name__ == "__main__":
    main()
