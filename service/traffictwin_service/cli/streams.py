"""`list` and `delete`."""

import json
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from typing import get_args

import typer

from traffictwin_service.cli import table
from traffictwin_service.cli.client import is_unknown_stream, require_name
from traffictwin_service.cli.fleet import Fleet, Row, Selection, bar, say
from traffictwin_service.cli.wording import streams
from traffictwin_service.query.order import Order, Sort
from traffictwin_service.runtime.errors import CommandError

_MOST_SHOWN = 20  # of the streams that would be deleted


def list_streams(
    fleet: Fleet, names: list[str], selection: Selection, as_json: bool, sort: str = "name", forecast: bool = False
) -> None:
    if sort not in get_args(Sort):
        figures = ", ".join(name for name in get_args(Sort) if not name.startswith("-"))
        raise typer.BadParameter(f"give one of {figures}, perhaps after a -.", param_hint="--sort")
    _require_one_way(names, selection)
    absent: list[str] = []
    rows = _named(fleet, names, absent) if names else fleet.rows(selection)
    if sort != "name":
        # Sorted here, since a stream whose figure changes between two sorted pages could be on both or neither.
        order, by_name = Order(sort), {row["name"]: row for row in rows}
        values = {name: None if order.field == "name" else row.get(order.field) for name, row in by_name.items()}
        rows, forecast = (by_name[name] for name in order.arrange(values)), forecast or order.field != "name"
    if as_json:
        lines: Iterable[str] = map(json.dumps, rows)
    elif sys.stdout.isatty():
        lines = table.aligned(rows, forecast) or (
            [] if names else [f"There are no {'such ' * bool(selection)}streams."]
        )
    else:
        lines = table.tab_separated(rows, forecast)
    for line in lines:
        print(line)
    sys.stdout.flush()
    _require_found(absent)


def delete_streams(fleet: Fleet, names: list[str], selection: Selection, confirmed: bool) -> None:
    _require_one_way(names, selection)
    if not (names or selection):  # an empty --prefix is most likely a variable that was never set
        raise typer.BadParameter("give the streams' names, a --prefix that is not empty, or a --label.")
    absent: list[str] = []
    doomed, shown = list(dict.fromkeys(map(require_name, names))), list[Row]()
    if selection or (len(doomed) > 1 and not confirmed):
        doomed = []
        for row in _named(fleet, names, absent) if names else fleet.rows(selection):
            if row.get("damaged") and selection.labels:
                say(f"{row['name']} is damaged, so its labels are not known. To delete it, give its name.")
                continue
            doomed.append(row["name"])
            shown += [row] * (len(shown) < _MOST_SHOWN)
        _require_found(absent, " Nothing was deleted.")
        if doomed and not confirmed:
            _confirm(shown, len(doomed), fleet.client.url)
    with bar("deleting", len(doomed)) as progress:
        for name, deleted in fleet.each(partial(_delete, fleet), doomed):
            absent += [name] * (not deleted)
            progress.update()
    if len(doomed) > len(absent) or selection:
        say(f"Deleted {streams(len(doomed) - len(absent))}.")
    _require_found(absent if names else [])


def _confirm(shown: list[Row], count: int, url: str) -> None:
    for line in table.aligned(shown) + [f"... and {count - len(shown):,} more"] * (count > len(shown)):
        say(line)
    if not (sys.stdin and sys.stdin.isatty()):
        raise CommandError(f"Nothing was deleted, as there is no terminal to ask on. --yes deletes {streams(count)}.")
    print(f"Delete {streams(count)} from {url}? This cannot be undone. [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise CommandError("Nothing was deleted.")


def _delete(fleet: Fleet, name: str) -> bool:
    """Whether it was there."""
    reply = fleet.request("DELETE", name)
    if not (reply.is_success or is_unknown_stream(reply)):
        raise CommandError(f"{name} was not deleted. {fleet.client.refusal(reply)}")
    return reply.is_success


def _require_one_way(names: list[str], selection: Selection) -> None:
    if names and selection:
        raise typer.BadParameter("give either names, or --prefix and --label.")


def _require_found(absent: list[str], outcome: str = "") -> None:
    if absent:
        more = f" or {len(absent) - _MOST_SHOWN:,} more" if len(absent) > _MOST_SHOWN else ""
        raise CommandError(f"There is no stream {', '.join(absent[:_MOST_SHOWN])}{more}.{outcome}")


def _named(fleet: Fleet, names: list[str], absent: list[str]) -> Iterator[Row]:
    """Adds to `absent` those that are not there. A name comes first among all that begin with it."""

    def find(name: str) -> Row | None:
        return next((row for row in fleet.page(Selection(name, {}), limit=1)[0] if row["name"] == name), None)

    for name, row in fleet.each(find, dict.fromkeys(map(require_name, names))):
        if row:
            yield row
        else:
            absent.append(name)
