"""What the routes, the command line and the client need to know of an operation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_type_hints

from ..compute.engine import Engine
from ..schemas.base import Answer, Request
from ..schemas.files import DeskFile, FileOptions
from .costs import Cost, writing_cost
from .json_body import decode
from .problems import parsed


@dataclass(frozen=True, kw_only=True)
class Operation:
    """One that stands at the top level of any module under `services` is served."""

    route: str  # under /v1/
    run: Callable[[Any, Engine], Any]  # its annotations give the schemas
    cost: Callable[[Any], Cost]  # beyond reading the request and writing the answer
    name: str  # part of its OpenAPI id, which generated clients rely on
    tag: str
    summary: str
    description: str
    example: dict[str, Any]  # runs as it stands; for a file's reader, {"content": its text}
    # Reads a common kind of request from its JSON more quickly than the schema would, or gives None.
    read_quickly: Callable[[Any, Callable[[], None]], Request | None] = lambda _decoded, _check: None

    @cached_property
    def request(self) -> type[Request]:
        return get_type_hints(self.run)["request"]

    @cached_property
    def answer(self) -> type[Answer]:
        return get_type_hints(self.run)["return"]

    @property
    def is_calibration(self) -> bool:
        return self.route.endswith("/calibrate")

    @property
    def reads_file(self) -> bool:
        return self.request is DeskFile

    def cost_of(self, request: Request, form: str = "json") -> Cost:
        """With the writing of its answer in that form."""
        cost = self.cost(request)
        return cost + writing_cost(cost, form)

    def parse(self, body: bytes, options: Mapping[str, str], check: Callable[[], None] = lambda: None) -> Request:
        """Only a file has options. `check` may raise, to stop the work."""
        if not self.reads_file:
            decoded = decode(body, check)
            return self.read_quickly(decoded, check) or parsed(self.request, decoded, check)
        return DeskFile.model_construct(**dict(parsed(FileOptions, dict(options))), content=body)
