"""The `traffictwin` command. Heavy imports wait until a command runs, so that `--help` is quick."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from traffictwin_service import RELEASE
from traffictwin_service.cli.flags import DRAWING, FILE, SETTINGS, Flags, as_flags, with_flags
from traffictwin_service.runtime.errors import CommandError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A table, log or capture, perhaps compressed; - for standard input.")
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write here instead of to standard output.")]
ModelName = Annotated[
    str | None, typer.Option(metavar="NAME", help="The model to fit. A wrong name lists them all.  [default: best]")
]
ModelOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option", metavar="NAME=VALUE", help="An option of the model, such as phases=4. Repeat it for several."
    ),
]
Group = Annotated[str | None, typer.Option(metavar="VALUE", help="With --split-by or --columns: the series to read.")]
Url = Annotated[str, typer.Option(envvar="TRAFFICTWIN_URL", help="The service's address.")]
_LOCAL_URL = "http://127.0.0.1:8000"


def main() -> None:
    """Every error is one line, and a status of 2 for a wrong command or 1 for any other."""
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], standalone_mode=False))
    except BrokenPipeError:  # as under `| head`, which is no fault
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        # Typer does not export the base class of its errors.
        usage = f"{error.format_message()} See --help." if hasattr(error, "format_message") else None
        typer.echo(f"traffictwin: {' '.join((usage or _explain(error)).split())}", err=True)
        sys.exit(2 if usage else 1)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."
    if isinstance(error, CommandError):
        return str(error)
    from traffictwin.base.errors import TrafficTwinError

    if isinstance(error, TrafficTwinError):
        return as_flags(str(error))
    raise error


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"traffictwin {RELEASE}")
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Learn small models of network traffic as it happens, and draw synthetic traffic from them."""


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.  [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, typer.Option(help="Port to listen on.  [default: 8000]")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Folder of the embedded Redis.  [default: traffictwin-data]")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Worker processes.  [default: 1]")] = None,
    redis_url: Annotated[str | None, typer.Option(help="Use this Redis instead of an embedded one.")] = None,
    demo: Annotated[bool | None, typer.Option("--demo", help="Add synthetic demo.* streams to try it on.")] = None,
    insecure: Annotated[
        bool | None, typer.Option("--insecure", help="Allow a --host beyond loopback without a token.")
    ] = None,
    tune_runtime: Annotated[
        bool | None,
        typer.Option(
            "--tune-runtime/--no-tune-runtime",
            help="Tune Python's garbage collector and thread switching, and glibc's allocator, for speed.  "
            "[default: tune-runtime]",
        ),
    ] = None,
) -> None:
    """Run the service. Each option is also an environment variable, such as TRAFFICTWIN_REDIS_URL.

    Set TRAFFICTWIN_WRITE_TOKEN or TRAFFICTWIN_READ_TOKEN to require a token of every client.
    """
    flags: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    gc.disable()  # importing makes no garbage, and looking for some would take a tenth of the start
    from traffictwin_service.runtime.server import run

    gc.freeze()
    gc.enable()
    run(flags)


@app.command()
@with_flags(SETTINGS, FILE)
def fit(
    file: File,
    model: ModelName = None,
    option: ModelOptions = None,
    output: Output = None,
    group: Group = None,
    *,
    flags: Flags,
) -> None:
    """Fit a model to a file, and print it as JSON. Needs no service."""
    from traffictwin_service.cli import local

    local.fit_file(file, flags, group, model, option or [], output)


@app.command()
@with_flags(DRAWING, SETTINGS, FILE)
def draw(
    file: Annotated[Path, typer.Argument(metavar="FILE-OR-MODEL", help="Traffic to fit first, or a model as JSON.")],
    model: ModelName = None,
    option: ModelOptions = None,
    output: Output = None,
    group: Group = None,
    *,
    flags: Flags,
) -> None:
    """Draw synthetic traffic from a file or a model. Needs no service."""
    from traffictwin_service.cli import local

    local.draw(file, flags, group, model, option or [], output)


@app.command()
@with_flags(SETTINGS, FILE)
def send(
    stream: Annotated[str, typer.Argument(metavar="STREAM", help="The stream's name. It is created if need be.")],
    file: File,
    url: Url = _LOCAL_URL,
    patience: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to keep retrying a chunk.")] = 120,
    backfill: Annotated[
        bool, typer.Option("--backfill", help="Also learn rows older than the stream's newest, where it has none.")
    ] = False,
    *,
    flags: Flags,
) -> None:
    """Send a file of any size to the service, in time order. Run it again to resume.

    The exit status is 1 if nothing was learnt. If the service needs a token, set TRAFFICTWIN_WRITE_TOKEN.
    """
    from traffictwin_service.cli.sending import send_file

    send_file(stream, file, flags, url, patience, backfill)


@app.command()
def probe(
    url: Url = _LOCAL_URL,
    interface: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeat it to read several.  [default: all that are up, except loopback]"),
    ] = None,
    interval: Annotated[
        float, typer.Option(min=0.01, max=3600, metavar="SECONDS", help="The time between readings.")
    ] = 1,
    prefix: Annotated[
        str | None, typer.Option(help="How the streams' names begin.  [default: this machine's name]")
    ] = None,
    duration: Annotated[float | None, typer.Option(min=0, metavar="SECONDS", help="Stop after this long.")] = None,
) -> None:
    """Stream this machine's interface counters to the service.

    If the service needs a token, set TRAFFICTWIN_WRITE_TOKEN.
    """
    from traffictwin_service.cli.probing import run_probe

    run_probe(url, interface or [], interval, prefix, duration)
