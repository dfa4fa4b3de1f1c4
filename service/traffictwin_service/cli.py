"""The `traffictwin` command. Heavy imports wait until a command runs, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated

import typer

from traffictwin_service import RELEASE

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"traffictwin {RELEASE}")
        raise typer.Exit


@app.callback()
def main(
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
    demo: Annotated[bool | None, typer.Option("--demo", help="Add streams drawn from published parameters.")] = None,
    insecure: Annotated[
        bool | None, typer.Option("--insecure", help="Allow a --host beyond loopback, open to all who reach it.")
    ] = None,
) -> None:
    """Run the service. Each option is also a variable, such as TRAFFICTWIN_REDIS_URL."""
    flags = {name: value for name, value in locals().items() if value is not None}
    from traffictwin_service.config import StartupError
    from traffictwin_service.server import run

    try:
        run(flags)
    except StartupError as error:
        typer.echo(f"traffictwin: {error}", err=True)
        raise typer.Exit(1) from None
