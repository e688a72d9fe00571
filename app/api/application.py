"""The ASGI application."""

import json
from functools import cache
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.openapi.utils import get_openapi
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema
from starlette.exceptions import HTTPException

from .. import __version__
from ..compute.engine import Engine
from ..schemas.problems import ErrorLine, ProgressLine
from ..services.problems import refused
from ..settings import Settings
from .middleware import RequestMiddleware
from .records import problem_response
from .routes import health, pricing
from .service import Service
from .workbench import workbench

_DESCRIPTION = """Prices credit derivatives. A name ending in `_bp` is in basis points; every other rate, probability,
strike or upfront is a decimal fraction. Dates are ISO. A positive `upfront` is paid by the protection buyer."""

# Generated clients name their classes by these.
_RELEASED_NAMES = {
    "CdsTrade": "app__schemas__cds_trades__CdsTrade",
    "ProtectionTrade": "app__schemas__xva_trades__CdsTrade",
}


@cache
def _schema() -> dict[str, Any]:
    routes = [*pricing.routes, *health.routes]
    schema = get_openapi(title="Tranchet", version=__version__, description=_DESCRIPTION, routes=routes)
    # FastAPI would file these under application/json, so the routes refer to them by name.
    lines = [(each, "serialization") for each in (ErrorLine, ProgressLine)]
    _, more = models_json_schema(lines, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
    schema["components"]["schemas"] |= more["$defs"]
    text = json.dumps(schema)
    for name, released in _RELEASED_NAMES.items():
        text = text.replace(f'/schemas/{name}"', f'/schemas/{released}"')
    schema = json.loads(text)
    schemas = schema["components"]["schemas"]
    schemas["ProtectionTrade"]["title"] = "CdsTrade"
    schema["components"]["schemas"] = {_RELEASED_NAMES.get(name, name): each for name, each in schemas.items()}
    return schema


def create_app(engine: Engine, settings: Settings | None = None) -> FastAPI:
    app = FastAPIOffline(
        title="Tranchet",
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    app.state.service = service = Service(engine, settings or Settings())
    app.include_router(pricing)
    app.include_router(health)
    app.include_router(workbench)

    @app.exception_handler(HTTPException)
    async def http_failure(_: Request, failure: HTTPException) -> Response:
        return problem_response(refused(failure.status_code, failure.detail), **failure.headers or {})

    # Made now, because it would hold up the event loop for a second.
    app.openapi = _schema  # type: ignore[method-assign]
    app.add_middleware(RequestMiddleware, service=service, routes=set(_schema()["paths"]))
    return app
