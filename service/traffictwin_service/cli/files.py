"""The file that a command was given, its flags for reading, and what the command says of it."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

from tqdm import tqdm

from traffictwin.readers.files import opened
from traffictwin.readers.options import FileOptions
from traffictwin.readers.report import Report
from traffictwin.stream.settings import Settings
from traffictwin_service.api.schemas.common import parse_labels
from traffictwin_service.cli.flags import FILE, SETTINGS, Flags, as_flags, only


def chosen_settings(flags: Flags) -> dict[str, Any]:
    chosen = only(flags, SETTINGS)
    return chosen | ({"labels": parse_labels(chosen["labels"])} if "labels" in chosen else {})


def file_options(flags: Flags) -> FileOptions:
    return FileOptions.parse(only(flags, FILE))


def input_file(path: Path) -> AbstractContextManager[IO[bytes]]:
    return opened(sys.stdin.buffer if str(path) == "-" else path)


def show(report: Report, name: str, settings: Settings, interval: float | None) -> None:
    for line in [report.headline(name, settings, interval), *(f"  {as_flags(note)}" for note in report.notes)]:
        tqdm.write(line, sys.stderr)
