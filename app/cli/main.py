"""The `tranchet` command."""

import gc
import logging
import sys
from typing import Annotated, NoReturn

import typer
import uvicorn
from pydantic import ValidationError

from app import __version__
from app.api.application import create_app
from app.cli.selfcheck import check_backends
from app.cli.settings import Settings
from app.compute.backends import BackendUnavailableError, choose_backend, log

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
    """Start the HTTP service. TRANCHET_BACKEND and TRANCHET_THREADS choose how it computes."""
    logging.basicConfig(level=logging.INFO, format="%(levelname)s:     %(message)s")
    settings = _settings()
    try:
        engine = choose_backend(settings.backend, settings.threads)
    except BackendUnavailableError as reason:
        _fail(str(reason))
    log.info("backend: %s (%s), threads: %d", engine.name, engine.detail, engine.threads)
    if host not in ("127.0.0.1", "::1", "localhost"):
        log.warning("the service has no authentication, so anyone who can reach %s can use it", host)
    app = create_app(engine)
    # A large request makes many objects and no cycles. Collecting as it grows would stall every thread.
    gc.freeze()
    gc.set_threshold(200_000)
    sys.setswitchinterval(0.001)  # the event loop waits this long for the GIL at each step of a reply
    try:
        uvicorn.run(app, host=host, port=port)
    finally:
        engine.close()


@cli.command()
def selfcheck() -> None:
    """Check each backend on this machine against NumPy, and time it."""
    settings = _settings()
    if faults := check_backends(settings.threads, settings.backend):
        _fail("; ".join(faults))
