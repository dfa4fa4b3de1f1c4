"""How forecasts do on traffic that they have not seen, beside three other methods, as a Markdown table.

    python benchmarks/forecast.py CSV...

A file has a header, a column of seconds since 1970, and a column of rates for each link. It needs the extra
`bench-forecast`, in an environment of its own, since statsforecast holds pandas back.
"""

import argparse
from pathlib import Path

import numpy as np
from statsforecast.models import AutoETS

import traffictwin

DAY, WINDOW, LEAST_HISTORY, MOST_ORIGINS = 86_400, 28, 56, 12
LEADS = {"next month": 0, "in 6 months": 154, "in a year": 336}  # days before the window begins
METHODS = ("traffictwin", "last month", "straight line", "AutoETS")


def p95(days, values, first, length):
    inside = values[(days >= first) & (days < first + length) & np.isfinite(values)]
    return np.quantile(inside, 0.95) if len(inside) else np.nan


def straight_line(days, values, origin):
    """Least squares through each day's 95th percentile, held above a tenth of the least of them."""
    daily = np.array([p95(days, values, day, 1) for day in range(origin)])
    known = np.flatnonzero(daily > 0)
    line = np.polyfit(known + 0.5, daily[known], 1)
    return {lead: max(np.polyval(line, origin + lead + WINDOW / 2), daily[known].min() / 10) for lead in LEADS.values()}


def auto_ets(days, values, origin):
    """On the logarithms of weekly 95th percentiles, with gaps interpolated. Gives the middle and the 80% range."""
    weekly = np.array([p95(days, values, first, 7) for first in range(origin % 7, origin, 7)])
    known = np.flatnonzero(weekly > 0)
    logs = np.interp(np.arange(len(weekly)), known, np.log(weekly[known]))
    found = AutoETS().forecast(logs, h=(max(LEADS.values()) + WINDOW) // 7, level=[80])
    curves = np.array([found["mean"], found["lo-80"], found["hi-80"]])
    return {lead: np.exp(curves[:, lead // 7 : (lead + WINDOW) // 7].mean(axis=1)) for lead in LEADS.values()}


def trials(times, values):
    """Each as its lead, the outcome, the four forecasts, and the ranges of traffictwin and AutoETS."""
    days, stream, sent = (times - times[0]) / DAY, traffictwin.Stream(reading="per_second", keep=0), 0
    origins = range(LEAST_HISTORY, round(days[-1]) - WINDOW + 1, WINDOW)
    for origin in origins[:: -(-len(origins) // MOST_ORIGINS) or 1]:
        if np.isfinite(values[new := (days >= sent) & (days < origin)]).any():
            stream.update(values[new], times[new])
        sent, last = origin, p95(days, values, origin - WINDOW, WINDOW)
        line, ets = straight_line(days, values, origin), auto_ets(days, values, origin)
        for lead in LEADS.values():
            real = p95(days, values, origin + lead, WINDOW)
            # Nothing is asked further ahead than the history is long.
            if real > 0 and last > 0 and lead + WINDOW <= min(round(days[-1]) - origin, origin):
                own = traffictwin.forecast(stream, start=times[0] + (origin + lead) * DAY)
                yield lead, real, own.p95, last, line[lead], ets[lead][0], own.low, own.high, *ets[lead][1:]


def cells(rows):
    errors = np.log(rows[:, 2:] / rows[:, 1:2])
    typical = [f"{np.expm1(error):.0%}" for error in np.abs(errors[:, :4]).mean(axis=0)]
    ranges = [
        f"{np.mean(low > 0):.0%} / {np.mean(high < 0):.0%} / {np.maximum(0.1 * high, -0.9 * high).mean():.3f}"
        for low, high in (errors[:, 4:6].T, errors[:, 6:].T)
    ]
    return [str(len(rows)), *typical, *ranges]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    found = {}
    for path in parser.parse_args().files:
        times, *links = np.genfromtxt(path, delimiter=",", skip_header=1).T
        rows = [row for values in links for row in trials(times, values)]
        found[path.name.partition(".")[0]] = np.array(rows).reshape(-1, 10)
    heads = ["links", "period", "forecasts", *METHODS, "range of traffictwin", "range of AutoETS"]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    for period, lead in LEADS.items():
        chosen = {name: rows[rows[:, 0] == lead] for name, rows in found.items() if lead in rows[:, 0]}
        if len(chosen) > 1:
            chosen["**all**"] = np.vstack(list(chosen.values()))
        for name, rows in chosen.items():
            print("|", " | ".join([name, period, *cells(rows)]), "|")


if __name__ == "__main__":
    main()
