"""The `traffictwin` command. Heavy imports wait until a command runs, so that `--help` is quick."""

import gc
import os
import signal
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
Names = Annotated[list[str] | None, typer.Argument(metavar="[STREAM]...", help="The streams' names.")]
Prefix = Annotated[str | None, typer.Option(metavar="TEXT", help="Only the streams whose names begin with this.")]
Labels = Annotated[
    list[str] | None,
    typer.Option("--label", metavar="NAME:VALUE", help="Only the streams with this label. Repeat it to need several."),
]
Patience = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to keep retrying a request.")]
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
    expire_after: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Delete streams that are silent for this long, such as 30d.  [default: off]"),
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
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Draw the file's future: by default the 28 days after its last sample.")
    ] = False,
    *,
    flags: Flags,
) -> None:
    """Draw synthetic traffic from a file or a model. Needs no service."""
    from traffictwin_service.cli import local

    local.draw(file, flags, group, model, option or [], output, forecast)


@app.command()
@with_flags(SETTINGS, FILE)
def send(
    stream: Annotated[str, typer.Argument(metavar="STREAM", help="The stream's name. It is created if need be.")],
    file: File,
    url: Url = _LOCAL_URL,
    patience: Patience = 120,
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


@app.command("list")
def list_(
    names: Names = None,
    prefix: Prefix = None,
    label: Labels = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print all that is listed, as a JSON object a line.")] = False,
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Show each link's utilisation, growth and run-out instead.")
    ] = False,
    sort: Annotated[
        str,
        typer.Option(
            metavar="FIGURE",
            help="name, or else utilisation, growth, days_left or recent_p95, which imply --forecast. "
            "A leading - sorts from high to low.",
        ),
    ] = "name",
    url: Url = _LOCAL_URL,
) -> None:
    """List the service's streams.

    In a pipe, the columns are separated by tabs and have no header: name, kind, samples, mean, unit, last seen, labels.
    With --forecast: name, recent p95, link speed, unit, utilisation, growth, days left, runs out, earliest, labels.
    If the service needs a token, set TRAFFICTWIN_READ_TOKEN or TRAFFICTWIN_WRITE_TOKEN.
    """
    from traffictwin_service.cli.fleet import Fleet, Selection
    from traffictwin_service.cli.streams import list_streams

    fleet = Fleet(url, patience=10, reading=True)
    list_streams(fleet, names or [], Selection.of(prefix, label), as_json, sort, forecast)


@app.command()
def report(
    output: Output = None,
    prefix: Prefix = None,
    label: Labels = None,
    top: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="How many links to plot.")] = 10,
    title: Annotated[str, typer.Option(metavar="TEXT", help="The page's heading.")] = "Capacity report",
    url: Url = _LOCAL_URL,
    patience: Patience = 120,
) -> None:
    """Write an HTML page, fit to print, of the links that run out first.

    If the service needs a token, set TRAFFICTWIN_READ_TOKEN or TRAFFICTWIN_WRITE_TOKEN.
    """
    from traffictwin_service.cli.fleet import Fleet, Selection
    from traffictwin_service.cli.report import write_report

    write_report(Fleet(url, patience, reading=True), Selection.of(prefix, label), top, title, output)


@app.command()
def delete(
    names: Names = None,
    prefix: Prefix = None,
    label: Labels = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    url: Url = _LOCAL_URL,
    patience: Patience = 120,
) -> None:
    """Delete streams from the service.

    Unless one stream is named, it shows what would go and asks first. If the service needs a token, set
    TRAFFICTWIN_WRITE_TOKEN.
    """
    from traffictwin_service.cli.fleet import Fleet, Selection
    from traffictwin_service.cli.streams import delete_streams

    delete_streams(Fleet(url, patience), names or [], Selection.of(prefix, label), yes)


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write; - for standard output.")],
    prefix: Prefix = None,
    label: Labels = None,
    url: Url = _LOCAL_URL,
    patience: Patience = 120,
) -> None:
    """Save a running service's streams to a file, with their kept samples.

    If the service needs a token, set TRAFFICTWIN_READ_TOKEN or TRAFFICTWIN_WRITE_TOKEN.
    """
    from traffictwin_service.cli.backups import back_up
    from traffictwin_service.cli.fleet import Fleet, Selection

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))  # so that the partial file is removed
    back_up(file, Fleet(url, patience, reading=True), Selection.of(prefix, label))


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup; - for standard input.")],
    prefix: Prefix = None,
    label: Labels = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the streams that exist.")] = False,
    url: Url = _LOCAL_URL,
    patience: Patience = 120,
) -> None:
    """Put the streams of a backup into a running service.

    The exit status is 1 if any was not restored. If the service needs a token, set TRAFFICTWIN_WRITE_TOKEN.
    """
    from traffictwin_service.cli.backups import restore_from
    from traffictwin_service.cli.fleet import Fleet, Selection

    restore_from(file, Fleet(url, patience), Selection.of(prefix, label), overwrite)
