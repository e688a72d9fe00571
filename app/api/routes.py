"""The routes."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Request

from app import __version__
from app.api import examples
from app.api.pricing_route import PricingRoute, engine_of
from app.api.problems import MEDIA_TYPE, Problem
from app.compute.engine import BackendName, Engine
from app.schemas.base import Answer
from app.schemas.cds import CalibrateAnswer, CalibrateRequest
from app.schemas.cva import CvaAnswer, CvaRequest
from app.schemas.tranches import TrancheAnswer, TrancheRequest
from app.services.cds import calibrate_curves
from app.services.cva import price_cva
from app.services.tranches import price_tranches

_PROBLEM = {"content": {MEDIA_TYPE: {"schema": {"$ref": f"#/components/schemas/{Problem.__name__}"}}}}
pricing = APIRouter(
    prefix="/v1",
    route_class=PricingRoute,
    responses={
        413: {"description": "The body is too large", **_PROBLEM},
        422: {"description": "A field is at fault", **_PROBLEM},
    },
)
health = APIRouter(prefix="/health", tags=["Health"])
Backend = Annotated[Engine, Depends(engine_of)]


def _example(value: dict[str, Any]) -> Any:
    return Body(openapi_examples={"example": {"summary": "Runs as it stands", "value": value}})


@pricing.post("/cds/calibrate", tags=["CDS"], summary="Calibrate CDS curves")
def calibrate(body: Annotated[CalibrateRequest, _example(examples.CALIBRATE)], engine: Backend) -> CalibrateAnswer:
    """Piecewise-flat hazards under the ISDA standard model. A curve with no solution gets its own `error`."""
    return calibrate_curves(body, engine)


@pricing.post("/tranches/price", tags=["Tranches"], summary="Price tranches")
def tranches(body: Annotated[TrancheRequest, _example(examples.TRANCHES)], engine: Backend) -> TrancheAnswer:
    """Legs, par spread, upfront, value and expected loss by date, for tranches of one pool."""
    return price_tranches(body, engine)


@pricing.post("/cva/price", tags=["Counterparty risk"], summary="Simulate exposure and CVA")
def cva(body: Annotated[CvaRequest, _example(examples.CVA)], engine: Backend) -> CvaAnswer:
    """EE, ENE, PFE, CVA and DVA for uncollateralised netting sets of swaps."""
    return price_cva(body, engine)


class Health(Answer):
    status: Literal["ok"] = "ok"
    """Always "ok" with status 200."""
    backend: BackendName
    """The backend chosen at start-up."""
    version: str = __version__
    """The service's version."""


@health.get("/live")
async def live(request: Request) -> Health:
    """The event loop is answering."""
    return Health(backend=engine_of(request).name)


@health.get("/ready")
async def ready(request: Request) -> Health:
    """The backend is warmed up. The port opens only once it has passed its checks."""
    return Health(backend=engine_of(request).name)
