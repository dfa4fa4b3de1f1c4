"""Flags that several commands share. They are passed on as text, for the library to check as it does a URL's."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

Flags = dict[str, Any]
_Command = Callable[..., None]

# Each flag's placeholder and help. They are spelt out because the library takes a second to import.
SETTINGS = {
    "kind": ("KIND", "What a row is: rate, duration, size or arrivals.  [default: rate]"),
    "interval": ("SECONDS", "The time between samples, or over which records are summed.  [default: inferred]"),
    "unit": ("NAME", "What is counted, such as bytes or requests."),
    "reading": ("READING", "What a rate's values are: amount, per_second, counter or records.  [default: inferred]"),
    "family": ("FAMILY", "The mixture's components: auto, gaussian or lognormal.  [default: auto]"),
    "components": ("COUNT", "How many components the mixture has.  [default: auto]"),
    "segment": ("COUNT", "The fewest samples between steps of the recursive EM."),
    "step_exponent": ("NUMBER", "Step k of the recursive EM has size k^-NUMBER."),
    "period": ("SECONDS", "The length of the traffic's cycle, or none.  [default: auto]"),
    "half_life": ("SECONDS", "Forget old traffic: a sample counts for half after this long."),
    "reorder_window": ("SECONDS", "How far arrivals and records may be out of order."),
    "idle": ("SECONDS", "The silence that ends a session of arrivals."),
    "marks": ("COLUMNS", "For arrivals: up to four more columns of numbers to learn, given with commas."),
    "labels": ("NAME:VALUE", "A label for the stream. Repeat the flag for several."),
    "link_speed": ("SPEED", "Such as '10 Gbit/s'. A sample above 1.5 times it is rejected."),
    "wraps": ("BOOLEAN", "false for a 64-bit counter, whose fall is always a reset.  [default: inferred]"),
    "keep": ("COUNT", "How many of the newest samples the service keeps, for repairs.  [default: 32768]"),
}
FILE = {
    "column": ("COLUMN", "The column of values, by name or number. Give '' to count the records instead."),
    "columns": ("COLUMNS", "Treat each of these columns, given with commas, as a series of its own."),
    "time_column": ("COLUMN", "The column of times. Give '' to ignore the times."),
    "gap_column": ("COLUMN", "For arrivals: a column of gaps, instead of times."),
    "client_column": ("COLUMN", "For arrivals: the column of clients."),
    "path_column": ("COLUMN", "For arrivals: the column of requests' paths. Give '' to learn none."),
    "split_by": ("COLUMN", "Treat the rows with each value of this column as a series of their own."),
    "sheet": ("NAME", "The sheet to read, of a workbook that has several tables."),
    "decimal": ("MARK", "The decimal mark: point or comma."),
    "date_order": ("ORDER", "How to read a date such as 03/04/26: dmy, mdy or ymd."),
    "time_unit": ("UNIT", "The unit of times that are numbers: s, ms, us, ns or days."),
    "timezone": ("ZONE", "The zone of times that name none, such as Europe/Berlin.  [default: UTC]"),
    "encoding": ("NAME", "The file's code page, such as cp1251. Unicode and Windows-1252 need none."),
}
DRAWING = {
    "n": ("COUNT", "How many samples to draw.  [default: as many as were fitted, up to 100,000]"),
    "duration": ("SECONDS", "How much time to draw, instead of -n."),
    "seed": ("NUMBER", "The same seed draws the same trace.  [default: random]"),
    "scale": ("FACTOR", "Multiply the traffic by this."),
    "start": (
        "TIME",
        "The time of the first sample, in ISO 8601 (UTC if it has no offset) or seconds since 1970; "
        "or peak, for the busiest stretch.",
    ),
    "format": (
        "FORMAT",
        "csv, json, f64, ns3, mgen, pcap, mahimahi, locust, k6 or mooncake.  "
        "[default: by the suffix of --output; csv if it has none]",
    ),
    "packet_size": ("BYTES", "For ns3, mgen and pcap: the size of a packet, or of the largest."),
    "source": ("ADDRESS:PORT", "For pcap: where the packets come from. For mgen, give only :PORT."),
    "destination": ("ADDRESS:PORT", "For mgen and pcap: where the packets go."),
    "input": ("MARK", "For mooncake: the mark that holds the tokens in, if there are several."),
}


def with_flags(*groups: dict[str, tuple[str, str]]) -> Callable[[_Command], _Command]:
    """Adds these flags to a command, which gets those that were given as its argument `flags`."""
    shared = {name: _parameter(name, *about) for group in groups for name, about in group.items()}

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def run(**given: Any) -> None:
            flags = {name: value for name in shared if (value := given.pop(name)) not in (None, [])}
            command(**given, flags=flags)

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "flags"]
        run.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *shared.values()]}
        return run

    return decorate


def _parameter(name: str, placeholder: str, about: str) -> inspect.Parameter:
    spellings = ["-n", "--n"] if name == "n" else [f"--{name.replace('_', '-')}"]
    kind = list[str] | None if name == "labels" else str | None
    annotation = Annotated[kind, typer.Option(*spellings, metavar=placeholder, help=about)]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def only(flags: Flags, group: dict[str, tuple[str, str]]) -> Flags:
    return {name: value for name, value in flags.items() if name in group}


def as_flags(message: str) -> str:
    """Rewords a message of the library or the service for a terminal: `time_column=` becomes `--time-column`."""
    names = "|".join([*SETTINGS, *FILE, *DRAWING, "group"])
    from traffictwin.readers.report import without_http

    message = re.sub(rf"\b({names})=(?=(\w)?)", lambda m: f"--{m[1].replace('_', '-')}{' ' * bool(m[2])}", message)
    return re.sub(r" Send \d+ more\.$", "", without_http(message))
