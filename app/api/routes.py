"""The routes."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Header, Request, Response, Security
from fastapi.security import APIKeyHeader, HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST

from .. import __version__
from ..compute.engine import BackendName
from ..files.writers import MEDIA_TYPES
from ..schemas.base import Answer
from ..schemas.files import FileOptions
from ..schemas.problems import PROBLEM_TYPE, STREAM_TYPE
from ..schemas.ratings.tables import RatingTables, moodys_tables
from ..services.operation import Operation
from ..services.operations import EVERY_POST
from ..services.problems import refused
from .exchange import DEADLINE_HEADER
from .negotiation import FORMS
from .service import Service, shutting_down


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def _problems(meanings: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    content = {PROBLEM_TYPE: {"schema": _reference("Problem")}}
    return {status: {"description": meaning, "content": content} for status, meaning in meanings.items()}


_REFUSALS = _problems(
    {
        408: "The body stopped coming",
        413: "The body, or the work or memory that it needs, is too large",
        422: "A field is at fault",
        429: "The queue is full; see Retry-After",
        503: "The service, its GPU or its cluster cannot run it now; see Retry-After",
        504: "The deadline passed",
    }
)
_STREAM = {STREAM_TYPE: {"schema": {"description": "Any number of ProgressLine, then the answer or an ErrorLine"}}}
_TABLES = {each: {"schema": {"type": "string", "format": "binary"}} for each in MEDIA_TYPES.values()}
# These only describe: the middleware checks keys, before any body is read.
_KEYS = [Security(HTTPBearer(auto_error=False)), Security(APIKeyHeader(name="X-API-Key", auto_error=False))]
pricing = APIRouter(prefix="/v1", dependencies=_KEYS, responses=_problems({401: "A key is missing or wrong"}))
health = APIRouter(tags=["Health"])


def service_of(request: Request) -> Service:
    return request.app.state.service


def _in_query(name: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"name": name, "in": "query", "description": schema.pop("description"), "schema": schema}


def _description(operation: Operation) -> dict[str, Any]:
    """Its query and body, where FastAPI cannot infer them."""
    query: dict[str, dict[str, Any]] = {
        "format": {"enum": list(FORMS), "description": "In place of an Accept header."},
        "table": {"type": "string", "description": "For csv or xlsx: the path of one list, or summary."},
    }
    described: dict[str, Any] = {}
    if operation.reads_file:
        for name, field in FileOptions.model_json_schema()["properties"].items():
            query[name] = field["anyOf"][0] | {"description": field["description"]}
        text = {"schema": {"type": "string"}, "example": operation.example["content"]}
        content = {"text/csv": text, "application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
        described["requestBody"] = {"required": True, "content": content}
    return described | {"parameters": [_in_query(*each) for each in query.items()]}


def _describe(operation: Operation) -> None:
    """For the schema alone. FastAPI would parse and serialise on the event loop, so the middleware runs it."""

    def with_json(body: Any, deadline: Any = None) -> None: ...
    def with_file(deadline: Any = None) -> None: ...

    example = Body(openapi_examples={"example": {"summary": "Runs as it stands", "value": operation.example}})
    deadline = Header(alias=DEADLINE_HEADER, gt=0, description="Give up with a 504 after this many seconds.")
    endpoint: Callable[..., None] = with_file if operation.reads_file else with_json
    endpoint.__annotations__ |= {"body": Annotated[operation.request, example], "deadline": Annotated[float, deadline]}
    pricing.add_api_route(
        f"/{operation.route}",
        endpoint,
        methods=["POST"],
        name=operation.name,
        tags=[operation.tag],
        summary=operation.summary,
        description=operation.description,
        response_model=operation.answer,
        responses={200: {"content": _STREAM | _TABLES}, **_REFUSALS},
        openapi_extra=_description(operation),
    )


for each in EVERY_POST.values():
    _describe(each)


@pricing.get("/ratings/tables", tags=["Ratings"], summary="The built-in tables")
async def tables() -> RatingTables:
    """With their source and vintage. Change them, and send them back as `tables`."""
    return moodys_tables()


class Health(Answer):
    status: Literal["ok"] = "ok"
    """Always "ok" with status 200."""
    backend: BackendName
    """The backend chosen at start-up."""
    version: str = __version__
    """The service's version."""


@health.get("/health/live", responses=_problems({503: "Only a restart will mend it"}))
async def live(request: Request) -> Health:
    """The event loop is answering, no GPU has lost its context, and no kernel has hung."""
    engine = service_of(request).engine
    if engine.fault:
        raise refused(503, engine.fault, 10)
    return Health(backend=engine.name)


@health.get("/health/ready", responses=_problems({503: "It should be sent no requests"}))
async def ready(request: Request) -> Health:
    """It is live, and not shutting down. The port opens only once the backend has passed its checks."""
    if service_of(request).draining:
        raise shutting_down()
    return await live(request)


@health.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(service_of(request).metrics.text(), media_type=CONTENT_TYPE_LATEST)
