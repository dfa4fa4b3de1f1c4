"""The report's words and tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.resources import files

from traffictwin_service import RELEASE
from traffictwin_service.cli import wording
from traffictwin_service.cli.fleet import Row, Selection
from traffictwin_service.cli.report.markup import Markup, tag
from traffictwin_service.cli.report.plot import plot
from traffictwin_service.cli.report.standing import FULL, Link, Standing, is_full

_Groups = Mapping[Standing, Sequence[Row]]

_SOON = 90  # days
_MOST_NAMED = 100  # in one table or list
_OLD = 7 * wording.DAY
_UNKNOWN = "\N{EN DASH}"
_LEFT_OUT = {
    Standing.NO_SPEED: ("No link speed", "There is nothing to hold their traffic against until link_speed is set."),
    Standing.TOO_NEW: ("Too little history", "A forecast needs at least two weeks of traffic."),
    Standing.UNDATED: ("No history by date", "They have had no samples with times, or none since the upgrade to 0.4."),
    Standing.UNMEASURED: ("Not measured yet", "They are new, or cannot be opened. Run the report again."),
    Standing.DAMAGED: ("Damaged", "Their settings cannot be read."),
    Standing.NOT_A_LINK: ("Not links", "They hold sizes, durations or arrivals."),
}
_METHOD = (
    "A link runs out when the 95th percentile of its traffic over four weeks reaches 80% of its speed. Utilisation is "
    "the 95th percentile of the last 28 days over that speed. The forecast carries each link's own level and growth "
    "forward, and knows nothing of planned changes. Its range is meant to hold eight outcomes in ten, and the earliest "
    "date is when the top of that range reaches 80%. Days left count from each link's newest sample, and a link that "
    "is marked as stalled has stopped learning new ones. Dates are in UTC."
)


def page(title: str, selection: Selection, groups: _Groups, plotted: Sequence[Link], now: float) -> str:
    style = Markup(files(__package__).joinpath("report.css").read_text())
    head = tag(
        "head",
        Markup('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", style),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", f"{wording.day(now)} · {_scope(selection, groups)}")),
        _totals(groups),
        *_first(groups, plotted, now),
        *_others(groups, {link.row["name"] for link in plotted}),
        *_left_out(groups),
        tag("footer", tag("h2", "How to read this"), tag("p", _METHOD), tag("p", f"Made by traffictwin {RELEASE}.")),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _scope(selection: Selection, groups: _Groups) -> str:
    chosen = [f"names that begin with {selection.prefix}"] * bool(selection.prefix)
    chosen += [f"the label {name}:{value}" for name, value in selection.labels.items()]
    return wording.streams(sum(map(len, groups.values()))) + f" with {' and '.join(chosen)}" * bool(chosen)


def _totals(groups: _Groups) -> Markup:
    days = [row["days_left"] for row in groups[Standing.RUNS_OUT]]
    counts = (
        ("urgent", "at 80% or more already", len(groups[Standing.FULL])),
        ("urgent", f"to run out within {_SOON} days", sum(left <= _SOON for left in days)),
        ("", "to run out later", sum(left > _SOON for left in days)),
        ("", "with no date in sight", len(groups[Standing.MAY_RUN_OUT]) + len(groups[Standing.LASTS])),
        ("", "left out: see the end", sum(len(groups[standing]) for standing in _LEFT_OUT)),
    )
    tiles = (tag(f"li.{style if count else 'none'}", tag("b", f"{count:,}"), text) for style, text, count in counts)
    return tag("ul.totals", *tiles)


def _first(groups: _Groups, plotted: Sequence[Link], now: float) -> Iterator[Markup]:
    yield tag("h2", "Links that run out first")
    if not plotted:
        known = "None of the links that could be forecast has a run-out in sight."
        yield tag("p", known if groups[Standing.LASTS] else "No link could be forecast. The reasons are below.")
        return
    yield _table([link.row for link in plotted], linked=True)
    keys = {
        "measured": "95th percentile of each week",
        "daily": "of each recent day",
        "expected": "forecast",
        "band": "its range",
        "date": "runs out",
        "earliest": "at the earliest",
    }
    legend = tag("ul.legend", *(tag("li", tag(f"i.{style}"), text) for style, text in keys.items()))
    for place, link in enumerate(plotted, 1):
        yield _card(place, link, now, legend if place == 1 else None)


def _card(place: int, link: Link, now: float, legend: Markup | None) -> Markup:
    row, forecast = link.row, link.forecast
    heading = tag("h3", f"{place}. {row['name']}")
    if forecast is None:
        return tag("section.link", legend, heading, tag("p.note", link.refusal), id=f"link-{place}")
    speed, recent = (wording.rate(row[field], row["unit"]) for field in ("link_speed", "recent_p95"))
    facts = f"{recent} of {speed} ({wording.share(row['utilisation'])}), {wording.growth(row['growth'])} a year"
    labels = ", ".join(f"{name}: {value}" for name, value in row["labels"].items())
    notes = list(forecast["warnings"])
    if tested := forecast["backtest"]:
        error = wording.share(tested["error"])
        notes.append(f"Its past forecasts for four weeks were typically {error} off.")
    if rejected := row["rejected"]:
        notes.append(f"Samples rejected as faulty or too fast: {rejected:,}.")
    if now - forecast["start"] > _OLD:
        facts += f", as of {wording.day(forecast['start'])}"
    return tag(
        "section.link",
        legend,
        tag("div.title", heading, tag(f"p.{_urgency(row)}", _verdict(row))),
        tag("div.facts", tag("p", facts), tag("p", labels)),
        plot(row["name"], forecast),
        tag("p.note", " ".join(notes)) if notes else None,
        id=f"link-{place}",
    )


def _verdict(row: Row) -> str:
    date, earliest = (row[field] and wording.day(row[field]) for field in ("runs_out", "runs_out_earliest"))
    if row["days_left"] == 0:
        return "At 80% or more already" if row["utilisation"] >= FULL else "Reaching 80% now"
    if is_full(row):
        return "At 80% or more of late, but forecast lower" + f" until {date}" * bool(date)
    if date:
        return f"Runs out about {date}" + f", at the earliest {earliest}" * (earliest not in (None, date))
    return f"No date in sight; at the earliest {earliest}" if earliest else "No run-out in sight"


def _urgency(row: Row) -> str:
    return "urgent" if is_full(row) or (row["days_left"] is not None and row["days_left"] <= _SOON) else "calm"


def _others(groups: _Groups, plotted: set[str]) -> Iterator[Markup]:
    rows = [row for standing, group in groups.items() if standing.is_forecast for row in group]
    if rows := [row for row in rows if row["name"] not in plotted]:
        yield tag("h2", "The other links" if plotted else "The links, fullest first")
        yield _table(rows[:_MOST_NAMED])
        if len(rows) > _MOST_NAMED:
            yield tag("p.note", f"And {len(rows) - _MOST_NAMED:,} more, none of which runs out sooner.")


def _table(rows: Sequence[Row], *, linked: bool = False) -> Markup:
    titles = ("Link", "Speed", "95th percentile", "Utilisation", "Growth a year", "Days left", "Runs out", "Earliest")
    lines = (_line(row, place if linked else None) for place, row in enumerate(rows, 1))
    return tag("table", tag("thead", tag("tr", *(tag("th", title) for title in titles))), tag("tbody", *lines))


def _line(row: Row, place: int | None) -> Markup:
    def cell(field: str, show: Callable[[float], str], unknown: str = _UNKNOWN) -> str:
        return unknown if row[field] is None else show(row[field])

    name = tag("a", f"{place}. {row['name']}", href=f"#link-{place}") if place else row["name"]
    meter = tag("span.meter", tag("span", style=f"width:{min(row['utilisation'], 1):.0%}"))
    is_out = row["days_left"] == 0
    return tag(
        f"tr.{_urgency(row)}",
        tag("td", name, " (stalled)" if row["stalled"] else None),
        *(tag("td", wording.rate(row[field], row["unit"])) for field in ("link_speed", "recent_p95")),
        tag("td", meter, tag("span.share", wording.share(row["utilisation"]))),
        tag("td", wording.growth(row["growth"])),
        tag("td.when", cell("days_left", "{:,.0f}".format)),
        tag(
            "td.when",
            "already" if is_out else cell("runs_out", wording.day, "full of late" if is_full(row) else "not in sight"),
        ),
        tag("td", _UNKNOWN if is_out else cell("runs_out_earliest", wording.day)),
    )


def _left_out(groups: _Groups) -> Iterator[Markup]:
    reasons = [(*words, groups[standing]) for standing, words in _LEFT_OUT.items() if groups[standing]]
    if reasons:
        yield tag("h2", "Left out, and why")
    for heading, reason, rows in reasons:
        names = ", ".join(map(_with_load, rows[:_MOST_NAMED]))
        more = f", and {len(rows) - _MOST_NAMED:,} more" * (len(rows) > _MOST_NAMED)
        yield tag(
            "section.reason", tag("p", tag("b", f"{heading} ({len(rows):,}). "), reason), tag("p.names", names, more)
        )


def _with_load(row: Row) -> str:
    """A link can be full without a forecast."""
    if row.get("utilisation") is not None:
        return f"{row['name']} (utilisation {wording.share(row['utilisation'])})"
    return str(row["name"])
