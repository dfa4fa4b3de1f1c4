"""`fit` and `draw`, which use the library and no service."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from pydantic_core import from_json
from threadpoolctl import threadpool_limits

from traffictwin import BadInputError, Stream, fit, load_model
from traffictwin.export.traces import FORMATS, DrawOptions, export
from traffictwin.models.base import Model
from traffictwin.readers.columns.lookup import listed
from traffictwin.readers.tabular import Group
from traffictwin.selection import fitting
from traffictwin.stream.settings import Settings
from traffictwin_service.cli.files import Report, chosen_settings, in_order, opened, progress
from traffictwin_service.cli.flags import DRAWING, Flags, only
from traffictwin_service.runtime.errors import CommandError

_LARGEST_MODEL = 2**20
_BINARY = ("f64", "pcap")


def fit_file(
    path: Path, flags: Flags, group: str | None, model: str | None, options: list[str], output: Path | None
) -> None:
    _refuse_overwriting(path, output)
    with opened(path) as file:
        if _model_in(file):
            raise CommandError(f"{path} is a model already. `traffictwin draw` takes it.")
        fitted = _fit(file, path, flags, group, model, options)
    _write([fitted.model_dump_json().encode(), b"\n"], output)


def draw(
    path: Path, flags: Flags, group: str | None, model: str | None, options: list[str], output: Path | None
) -> None:
    _refuse_overwriting(path, output)
    if output and output.suffix in (".gz", ".zip", ".pcapng", ".cap", ".xlsx", ".npy") and "format" not in flags:
        raise CommandError(f"No format is written as {output.suffix}. Give --format: {', '.join(FORMATS)}.")
    by_suffix = (name for name, form in FORMATS.items() if str(output).endswith((f".{form.suffix}", f".{name}")))
    drawing = DrawOptions.parse({"format": next(by_suffix, "csv")} | only(flags, DRAWING))
    if drawing.format in _BINARY and output is None and sys.stdout.isatty():
        raise CommandError(f"{drawing.format} is not for a terminal. Give --output, or a pipe.")
    with opened(path) as file:
        fitted = _model_in(file)
        if fitted is None:
            fitted = _fit(file, path, flags, group, model, options)
        elif model or options or group or flags.keys() - DRAWING.keys():
            raise CommandError(f"{path} is a model already, so the flags for reading and fitting do not apply.")
    seeded = drawing.seeded()
    _write(export(fitted, seeded), output)
    if drawing.seed is None:
        print(f"Drawn with --seed {seeded.seed}.", file=sys.stderr)


def _refuse_overwriting(path: Path, output: Path | None) -> None:
    if output and output.is_file() and path.exists() and output.samefile(path):
        raise CommandError("--output would overwrite the file that is read.")


def _write(blocks: Iterable[bytes], output: Path | None) -> None:
    if output is None:
        sys.stdout.buffer.writelines(blocks)
        sys.stdout.flush()
        return
    with output.open("wb") as file:
        file.writelines(blocks)


def _model_in(file: IO[bytes]) -> Model | None:
    """None if the file is not a model document. It is left where it was, to be read as traffic."""
    start, head = file.tell(), file.read(_LARGEST_MODEL).removeprefix(b"\xef\xbb\xbf")
    file.seek(start)
    if head.startswith(b"\xff\xfe"):  # as PowerShell's > saves it
        head = head.decode("utf-16", "replace").encode()
    if not (head.lstrip().startswith(b"{") and re.search(rb'"parameters"\s*:\s*\{', head)):
        return None
    try:
        return load_model(from_json(head))
    except BadInputError:
        raise
    except ValueError as error:
        raise CommandError(f"The model is not valid JSON: {error}.") from None


def _fit(file: IO[bytes], path: Path, flags: Flags, group: str | None, model: str | None, options: list[str]) -> Model:
    model = model or fitting.BEST
    if any("=" not in option for option in options):
        raise CommandError("Write each --option as NAME=VALUE.")
    chosen = dict(fitting.parse_options(model, dict(option.split("=", 1) for option in options)))
    settings, report = Settings.parse(chosen_settings(flags)), Report()
    threadpool_limits(1)  # the fits' matrices are too small to gain from threads
    stream = Stream(**settings.model_dump())
    with in_order(file, flags, settings) as ordered, progress("learning", ordered.rows, " rows") as bar:
        for reading in ordered.readings(_chosen_group(ordered.groups, group), settings, "reading" not in flags):
            stream = stream.reconfigured(reading.meaning.implied) if reading.meaning.implied else stream
            try:
                report.add(reading, stream.learn(reading.chunk))
            except BadInputError as refusal:
                report.add_refused(reading, refusal)
            bar.update(len(reading.chunk))
    try:
        fitted = fit(stream, model, **chosen)
    finally:
        report.show("input" if str(path) == "-" else path.name, stream.settings, stream.interval)
    print(f"Fitted {fitted.model} to {fitted.samples:,} samples.", file=sys.stderr)
    return fitted


def _chosen_group(groups: list[Group], wanted: str | None) -> Group:
    by_name = {",".join(value for _, value in group): group for group in groups}
    if wanted is None and len(groups) == 1:
        return groups[0]
    if groups == [()]:
        raise CommandError("--group needs --split-by.")
    if wanted not in by_name:
        raise CommandError(f"A model is of one group. Choose it with --group: {listed(list(by_name))}.")
    return by_name[wanted]
