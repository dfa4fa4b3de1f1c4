"""A synthetic trace into a file, for `traffictwin.write_trace` and the command line."""

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from traffictwin.base.conversion import Seconds, Time, as_time, in_seconds
from traffictwin.base.errors import BadInputError, either
from traffictwin.export.future import Future
from traffictwin.export.traces import FORMATS, DrawOptions, export
from traffictwin.models.base import Model
from traffictwin.models.peak import is_peak
from traffictwin.readers.traffic import Traffic
from traffictwin.selection.fitting import model_for

Destination = str | os.PathLike[str] | IO[bytes]

_OTHER_FORMATS = (".gz", ".zip", ".pcapng", ".cap", ".xlsx", ".npy", ".parquet")


def write_trace(
    model: Model | str,
    path: Destination,
    n: int | None = None,
    *,
    format: str | None = None,
    duration: Seconds | None = None,
    seed: int | None = None,
    scale: float = 1.0,
    start: Time | None = None,
    packet_size: int | None = None,
    source: str | None = None,
    destination: str | None = None,
    input: str | None = None,
    stream: Traffic | None = None,
    forecast: bool = False,
) -> int:
    """Draw a trace into a file, in constant memory. Returns the seed, with which it can be drawn again.

    The bytes are those that the service sends for the same model and seed. If the trace is refused, the file is
    left as it was.

    Parameters
    ----------
    model
        A model, or the name of one to fit to `stream`.
    path
        The file's path, or a file that is open for bytes.
    n, duration, seed, scale, start
        As for `Model.draw`.
    format
        "csv", "json" or "f64" for the numbers; "ns3", "mgen" or "pcap" for packets; "mahimahi" for a link;
        "locust" or "k6" for a load test. By default the path's suffix says which, or else it is "csv".
    packet_size
        For packets: the bytes in each, or in the largest if the model draws bytes. By default 1,000.
    source, destination
        For "mgen" and "pcap": "address", ":port" or "address:port".
    input
        For "mooncake", which is requests to an inference server: the mark that holds the tokens in.
    stream
        The traffic, if `model` is a name.
    forecast
        Draw the stream's future, as `draw_forecast` does. It needs a model's name, and `stream`.

    Examples
    --------
    >>> model = traffictwin.fit(traffic, "mixture")
    >>> traffictwin.write_trace(model, "day.csv", duration=86_400, seed=1)
    1
    >>> traffictwin.read("day.csv").summary().count
    288
    """
    options = DrawOptions.parse(
        {
            "n": n,
            "duration": in_seconds(duration, "duration"),
            "seed": seed,
            "scale": scale,
            "start": start if start is None or is_peak(start) else repr(as_time(start, "start")),
            "format": format or format_of(path if isinstance(path, str | os.PathLike) else getattr(path, "name", "")),
            "packet_size": packet_size,
            "source": source,
            "destination": destination,
            "input": input,
        }
    ).seeded()
    if forecast:
        future = Future.of(stream, model)
        write_blocks(export(future.model, *future.plan(options)), path)
    else:
        write_blocks(export(model_for(model, stream), options), path)
    assert options.seed is not None
    return options.seed


def format_of(path: object) -> str:
    """The format that a file's name asks for."""
    name = str(path).lower()
    if name.endswith(_OTHER_FORMATS):
        raise BadInputError(f"No format is written as {Path(name).suffix}. Give format=: {either(FORMATS)}.")
    return next((known for known, form in FORMATS.items() if name.endswith((f".{form.suffix}", f".{known}"))), "csv")


def write_blocks(blocks: Iterable[bytes], path: Destination) -> None:
    if isinstance(path, str | os.PathLike):
        with Path(path).expanduser().open("wb") as file:
            file.writelines(blocks)
    elif isinstance(path, io.TextIOBase) or not hasattr(path, "writelines"):
        raise BadInputError('path should be a path, or a file that is open for bytes, as with open(name, "wb").')
    else:
        path.writelines(blocks)
        path.flush()
