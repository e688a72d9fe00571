"""Every operation. Each is declared beside its function, and found here."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import walk_packages

from .. import services
from .operation import Operation

DESKS = "market", "single_name", "correlation", "book", "counterparty", "ratings", "capital"  # in the docs' order


def _declared() -> Iterator[Operation]:
    modules = {each.name for each in walk_packages(services.__path__, f"{services.__name__}.")} - {__name__}
    for module in sorted(modules, key=_place):
        yield from (each for each in vars(import_module(module)).values() if isinstance(each, Operation))


def _place(module: str) -> tuple[int, str]:
    folder = module.split(".")[2]
    return DESKS.index(folder) if folder in DESKS else len(DESKS), module


def _by_route() -> dict[str, Operation]:
    found: dict[str, Operation] = {}
    for operation in _declared():
        if found.setdefault(operation.route, operation) is not operation:
            raise RuntimeError(f"two operations have the route {operation.route}")
    return found


EVERY_POST = _by_route()
OPERATIONS = {route: each for route, each in EVERY_POST.items() if not each.reads_file}
READERS = {route: each for route, each in EVERY_POST.items() if each.reads_file}
EXAMPLES = {route: each.example for route, each in OPERATIONS.items()}
