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
    "interval": ("SECONDS", "Between samples, or over which records are summed.  [default: inferred]"),
    "unit": ("NAME", "What is counted, such as bytes or requests."),
    "reading": ("READING", "A rate's values: amount, per_second, counter or records."),
    "family": ("FAMILY", "The mixture's components: auto, gaussian or lognormal."),
    "components": ("COUNT", "How many the mixture has, or auto."),
    "segment": ("COUNT", "The fewest samples between steps of the recursive EM."),
    "step_exponent": ("NUMBER", "Step k of the recursive EM has size k to the minus this."),
    "period": ("SECONDS", "Of a cycle; or auto, or none."),
    "half_life": ("SECONDS", "After which a sample counts for half."),
    "reorder_window": ("SECONDS", "By which arrivals and records may be out of order."),
    "idle": ("SECONDS", "Of silence that end a session of arrivals."),
    "labels": ("NAME:VALUE", "Repeat it for several."),
}
FILE = {
    "column": ("COLUMN", "The values, by name or number. Empty to count records."),
    "time_column": ("COLUMN", "The times. Empty to ignore them."),
    "gap_column": ("COLUMN", "For arrivals: gaps instead of times."),
    "client_column": ("COLUMN", "For arrivals: the clients."),
    "split_by": ("COLUMN", "Make a stream for each value of this column."),
    "decimal": ("MARK", "point or comma."),
    "date_order": ("ORDER", "dmy, mdy or ymd."),
    "time_unit": ("UNIT", "Of times that are numbers: s, ms, us, ns or days."),
    "timezone": ("ZONE", "Of times that name none, such as Europe/Berlin.  [default: UTC]"),
    "encoding": ("NAME", "A code page other than Windows-1252."),
}
DRAWING = {
    "n": ("COUNT", "Samples to draw.  [default: as many as were fitted, up to 100,000]"),
    "duration": ("SECONDS", "To draw, instead of -n."),
    "seed": ("NUMBER", "Fixes the trace."),
    "scale": ("FACTOR", "Multiplies the traffic."),
    "start": ("TIME", "Of the first sample, in ISO 8601 (UTC unless it says) or seconds since 1970."),
    "format": ("FORMAT", "csv, json, f64, ns3, mgen or pcap.  [default: by the name of --output, else csv]"),
    "packet_size": ("BYTES", "For ns3, mgen and pcap."),
    "source": ("ADDRESS:PORT", "For mgen and pcap."),
    "destination": ("ADDRESS:PORT", "For mgen and pcap."),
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
    """The library and the service name a parameter as a URL has it."""
    names = "|".join(SETTINGS | FILE | DRAWING)
    message = re.sub(rf"\b({names})=(?=(\w)?)", lambda m: f"--{m[1].replace('_', '-')}{' ' * bool(m[2])}", message)
    return re.sub(r" With curl,.*| Send \d+ more\.$", "", message).replace("The body", "The file")
