"""`report`: one HTML page of the links that run out first. It needs no script, and no other file."""

import sys
import time
from functools import partial
from pathlib import Path

from traffictwin_service.cli.fleet import Fleet, Row, Selection, bar, say
from traffictwin_service.cli.report.page import page
from traffictwin_service.cli.report.standing import Link, Standing, sort_out, urgency
from traffictwin_service.cli.wording import streams
from traffictwin_service.runtime.errors import CommandError

_REFUSALS = (404, 409)  # the stream has gone or changed since it was listed


def write_report(fleet: Fleet, selection: Selection, top: int, title: str, output: Path | None) -> None:
    if output is None and sys.stdout.isatty():
        raise CommandError("The report is an HTML page. Give --output report.html, or a pipe.")
    rows = list(fleet.rows(selection))
    if not rows:
        raise CommandError(f"There are no {'such ' * bool(selection)}streams to report on.")
    if any("days_left" not in row and not row.get("damaged") for row in rows):
        raise CommandError(f"{fleet.client.url} makes no forecasts. Upgrade it.")
    groups, plotted = sort_out(rows), list[Link]()
    first = [*groups[Standing.FULL], *groups[Standing.RUNS_OUT], *groups[Standing.MAY_RUN_OUT]][:top]
    with bar("forecasting", len(first)) as progress:
        for _, link in fleet.each(partial(_link, fleet), first):
            plotted.append(link)
            progress.update()
    plotted.sort(key=lambda link: urgency(link.row))
    fresh = {link.row["name"]: link.row for link in plotted}
    groups = sort_out(fresh.get(row["name"], row) for row in rows)
    html = page(title, selection, groups, plotted, time.time()).encode()
    if output:
        output.write_bytes(html)
    else:
        sys.stdout.buffer.write(html)
        sys.stdout.flush()
    left_out = sum(len(group) for standing, group in groups.items() if not standing.is_forecast)
    say(f"Of {streams(len(rows))}, {len(plotted):,} plotted and {left_out:,} without a run-out forecast.")


def _link(fleet: Fleet, row: Row) -> Link:
    reply = fleet.request("GET", row["name"], "/forecast")
    if reply.status_code in _REFUSALS:
        return Link(row, None, fleet.client.refusal(reply))
    return Link.of(row, fleet.client.json(reply))
