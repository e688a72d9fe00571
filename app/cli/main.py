"""The `tranchet` command."""

from typing import Annotated, NoReturn

import typer
from pydantic import ValidationError

from app import __version__
from app.api import server
from app.api.settings import Settings
from app.cli.selfcheck import check_backends
from app.compute.backends import BackendUnavailableError

cli = typer.Typer(
    help=f"Tranchet {__version__}: prices credit derivatives.", no_args_is_help=True, add_completion=False
)


def _fail(reason: str) -> NoReturn:
    typer.echo(f"tranchet: {reason}", err=True)
    raise typer.Exit(1)


def _settings() -> Settings:
    try:
        return Settings()
    except ValidationError as failure:
        _fail("; ".join(f"TRANCHET_{str(error['loc'][0]).upper()}: {error['msg']}" for error in failure.errors()))


@cli.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Start the HTTP service. Its settings are TRANCHET_ variables, which docs/operations.md lists."""
    try:
        server.serve(host, port, _settings())
    except (BackendUnavailableError, server.StartError) as reason:
        _fail(str(reason))


@cli.command()
def selfcheck() -> None:
    """Check each backend on this machine against NumPy, and time it."""
    settings = _settings()
    if faults := check_backends(settings.threads, settings.backend):
        _fail("; ".join(faults))
