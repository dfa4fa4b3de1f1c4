"""`fit` and `draw`, which use the library and no service."""

import json
import re
import sys
from pathlib import Path
from typing import IO

from pydantic_core import from_json
from threadpoolctl import threadpool_limits

from traffictwin import BadInputError, Model, fit, load_model
from traffictwin.base.errors import either
from traffictwin.export.files import format_of, write_blocks
from traffictwin.export.future import Future
from traffictwin.export.traces import FORMATS, DrawOptions, export
from traffictwin.readers.files import learn_file
from traffictwin.readers.signatures import HEAD
from traffictwin.selection import fitting
from traffictwin_service.cli.files import chosen_settings, file_options, input_file, show
from traffictwin_service.cli.flags import DRAWING, Flags, only
from traffictwin_service.runtime.config import Config
from traffictwin_service.runtime.errors import CommandError

# What the service takes by default, with room to be saved in UTF-16 with Windows' line ends, as PowerShell's > does.
_LARGEST_MODEL = 4 * Config.model_fields["max_document_bytes"].default
_BINARY = ("f64", "pcap")


def fit_file(
    path: Path, flags: Flags, group: str | None, model: str | None, options: list[str], output: Path | None
) -> None:
    _refuse_overwriting(path, output)
    with input_file(path) as file:
        if _model_in(file):
            raise CommandError(f"{path} is a model already. `traffictwin draw` takes it.")
        fitted, _ = _fit(file, path, flags, group, model, options)
    write_blocks([fitted.model_dump_json().encode(), b"\n"], output or sys.stdout.buffer)


def draw(
    path: Path,
    flags: Flags,
    group: str | None,
    model: str | None,
    options: list[str],
    output: Path | None,
    forecast: bool,
) -> None:
    _refuse_overwriting(path, output)
    drawing = DrawOptions.parse(only(flags, DRAWING) | {"format": flags.get("format") or _format_for(output)})
    if drawing.format in _BINARY and output is None and sys.stdout.isatty():
        raise CommandError(f"{drawing.format} is not for a terminal. Give --output, or a pipe.")
    with input_file(path) as file:
        fitted, future = _model_in(file), None
        if fitted is None:
            fitted, future = _fit(file, path, flags, group, model, options, forecast)
        elif forecast:
            raise CommandError(f"{path} is a model, which knows no dates. Give --forecast the traffic itself.")
        elif model or options or group or flags.keys() - DRAWING.keys():
            raise CommandError(f"{path} is a model already, so the flags for reading and fitting do not apply.")
    seeded = drawing.seeded()
    write_blocks(
        export(fitted, *future.plan(seeded)) if future else export(fitted, seeded), output or sys.stdout.buffer
    )
    if drawing.seed is None:
        print(f"Drawn with --seed {seeded.seed}.", file=sys.stderr)


def _format_for(output: Path | None) -> str:
    found, suffix = format_of(output), output.suffix.lower() if output else ""
    if found == "csv" and suffix not in ("", ".csv"):
        raise CommandError(f"No format is written as {suffix}. Give --format: {either(FORMATS)}.")
    return found


def _refuse_overwriting(path: Path, output: Path | None) -> None:
    if output and output.is_file() and path.exists() and output.samefile(path):
        raise CommandError("--output would overwrite the file that is read.")


def _model_in(file: IO[bytes]) -> Model | None:
    """None if the file is not a model document. It is left where it was, to be read as traffic."""
    start, head = file.tell(), file.read(_LARGEST_MODEL + 1)
    file.seek(start)
    encoding = json.detect_encoding(head)
    if not head[:HEAD].decode(encoding, "replace").lstrip().startswith("{"):
        return None
    text = head if encoding == "utf-8" else head.decode(encoding, "replace").encode()
    if not re.search(rb'"parameters"\s*:\s*\{', text):
        return None
    if len(head) > _LARGEST_MODEL:
        raise CommandError(f"The file looks like a model, but is larger than the {_LARGEST_MODEL:,} bytes allowed.")
    try:
        return load_model(from_json(text))
    except BadInputError:
        raise
    except ValueError as error:
        raise CommandError(f"The model is not valid JSON: {error}.") from None


def _fit(
    file: IO[bytes],
    path: Path,
    flags: Flags,
    group: str | None,
    model: str | None,
    options: list[str],
    forecast: bool = False,
) -> tuple[Model, Future | None]:
    model = model or fitting.BEST
    if any("=" not in option for option in options):
        raise CommandError("Write each --option as NAME=VALUE.")
    chosen = dict(fitting.parse_options(model, dict(option.split("=", 1) for option in options)))
    threadpool_limits(1)  # the fits' matrices are too small to gain from threads
    stream, report = learn_file(file, file_options(flags), chosen_settings(flags), group, bars=True)
    show(report, "input" if str(path) == "-" else path.name, stream.settings, stream.interval)
    future = Future.of(stream, model, **chosen) if forecast else None
    fitted = future.model if future else fit(stream, model, **chosen)
    print(f"Fitted {fitted.model} to {fitted.samples:,} samples.", file=sys.stderr)
    for warning in future.warnings if future else ():
        print(f"Warning: {warning}", file=sys.stderr)
    return fitted, future
