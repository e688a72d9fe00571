"""The ASGI application."""

from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from app import __version__
from app.api.problems import Problem, handle_failures
from app.api.routes import health, pricing
from app.compute.engine import Engine

_DESCRIPTION = """Prices credit derivatives. A name ending in `_bp` is in basis points; every other rate, probability,
strike or upfront is a decimal fraction. Dates are ISO. A positive `upfront` is paid by the protection buyer."""


def create_app(engine: Engine) -> FastAPI:
    app = FastAPIOffline(
        title="Tranchet",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    app.state.engine = engine
    app.include_router(pricing)
    app.include_router(health)
    handle_failures(app)

    @app.get("/", include_in_schema=False)
    async def home() -> RedirectResponse:
        return RedirectResponse("docs")

    # FastAPI would file a problem's model under application/json, so the routes refer to it by name.
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    app.openapi()["components"]["schemas"] |= problem.pop("$defs") | {Problem.__name__: problem}
    return app
