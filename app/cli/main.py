"""The `tranchet` command. Each of its commands imports what it needs as it runs, so that help is quick."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .. import __version__
from ..schemas.file_options import OPTION_MEANINGS, CurveCount, FileKind
from . import credit_options, desk, tranches
from .book.command import book
from .cva.command import cva
from .exits import BAD_INPUT, fail
from .flags import Output, Reading, Where, grouped, in_panel, options_of


class _Commands(TyperGroup):
    """Lists the commands in plain text. Loading Rich would double the wait, and only each one's own help needs it."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        super(TyperGroup, self).format_help(ctx, formatter)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        panels: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            rows = panels.setdefault(getattr(command, "rich_help_panel", "Commands"), [])
            rows.append((name, command.get_short_help_str(120)))
        for panel, rows in panels.items():
            with formatter.section(panel):
                formatter.write_dl(rows)


cli = typer.Typer(
    cls=_Commands,
    help=f"Tranchet {__version__}: prices credit derivatives.",
    epilog="Exit codes: 0 done; 1 it could not run; 2 bad input; 3 answered, but some rows failed or were skipped.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_show_locals=False,
)
Route = Annotated[str, typer.Argument(help="Such as tranches/price. `tranchet operations` lists them.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"tranchet {__version__}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


for each in (
    desk.curves,
    tranches.tranches,
    tranches.tranche_risk,
    desk.cds,
    credit_options.option,
    credit_options.options,
    credit_options.smile,
    tranches.calibrate,
    cva,
    book,
):
    cli.command(rich_help_panel="From desk files")(grouped(each))


@cli.command(rich_help_panel="From desk files")
@grouped
def read(
    kind: FileKind,
    file: Path,
    reading: Reading,
    where: Where,
    output: Output,
    curves: Annotated[CurveCount | None, in_panel("Reading files", OPTION_MEANINGS["curves"])] = None,
) -> None:
    """Show a desk file as it is understood."""
    from .caller import Caller
    from .display import deliver

    caller = Caller(where, output)
    deliver(caller.read(kind, file, options_of(reading) | {"curves": (curves, "--curves")}), output, caller)


def _known(operation: str) -> str:
    from ..services.operations import OPERATIONS

    if (route := operation.strip("/").removeprefix("v1/")) not in OPERATIONS:
        fail(f"{operation!r} is no operation; `tranchet operations` lists them", BAD_INPUT)
    return route


@cli.command(rich_help_panel="From JSON")
@grouped
def run(
    operation: Route,
    request: Annotated[Path, typer.Argument(help="A JSON file, or - for standard input.")],
    where: Where,
    output: Output,
) -> None:
    """Run any operation."""
    from .caller import Caller
    from .display import deliver
    from .failures import reported

    route, caller = _known(operation), Caller(where, output)
    body = caller.content_of(request)
    with reported():
        answer = caller.call(route, body)
    deliver(answer, output, caller)


@cli.command(rich_help_panel="From JSON")
def operations() -> None:
    """List the operations."""
    from ..services.operations import OPERATIONS

    for route, operation in OPERATIONS.items():
        typer.echo(f"{route:<24}{operation.summary}")


@cli.command(rich_help_panel="From JSON")
def example(operation: Route) -> None:
    """Print a request to start from."""
    from ..services.operations import EXAMPLES

    typer.echo(json.dumps(EXAMPLES[_known(operation)], indent=2))


@cli.command(rich_help_panel="The service")
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Start the HTTP service and its workbench. docs/operations.md lists its TRANCHET_ settings."""
    from ..api import server
    from ..compute.backends import BackendUnavailableError
    from .failures import settings

    try:
        server.serve(host, port, settings())
    except (BackendUnavailableError, server.StartError) as reason:
        fail(str(reason))


@cli.command(rich_help_panel="The service")
def selfcheck(
    parity: Annotated[bool, typer.Option("--parity", help="Check small runs only, and time nothing.")] = False,
) -> None:
    """Check each backend on this machine against NumPy, and time it."""
    from .failures import settings
    from .selfcheck import check_backends

    chosen = settings()
    if faults := check_backends(chosen.threads, chosen.backend, timed=not parity):
        fail("; ".join(faults))
