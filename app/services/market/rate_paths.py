"""Simulate a Vasicek or CIR short rate."""

import numpy as np

from gpu_kernels.arrays import Floats

from ...compute.engine import Engine
from ...compute.progress import Estimate, with_errors
from ...compute.simulation import MIN_BLOCKS, Moments, Sampling
from ...errors import InputError
from ...schemas.market.rate_paths import PathFigures, PathPoint, PathsAnswer, PathsRequest
from ..costs import Cost
from ..operation import Operation
from ..warnings import Warnings
from .discount import short_rate
from .path_blocks import BLOCK_SIZE, CIR_STEP_YEARS, block_summaries

MAX_PATH_STEPS = 2e9


def simulate_rates(request: PathsRequest, engine: Engine) -> PathsAnswer:
    warnings, times = Warnings(engine), np.array(request.times)
    process = short_rate(request.short_rate, ("short_rate",), warnings)
    blocks = Sampling(request.scenarios, request.seed, stratified=False).blocks(BLOCK_SIZE)
    step = CIR_STEP_YEARS if request.short_rate.type == "cir" else times[-1]
    if (work := blocks.scenarios * (len(times) + times[-1] / step)) > MAX_PATH_STEPS:
        raise InputError(f"scenarios x steps is {work:.1e}, and the limit is {MAX_PATH_STEPS:.0e}", "scenarios")

    def summarise(rates: Floats, integrals: Floats) -> tuple[Floats, Floats]:
        figures = rates.mean(axis=1), rates.var(axis=1, ddof=1), np.exp(-integrals).mean(axis=1)
        return np.array([figures]), rates[:, : request.sample_paths]

    moments, paths, fields = Moments(), None, list(PathFigures.model_fields)

    def so_far() -> Estimate | None:
        if moments.count < MIN_BLOCKS:
            return None
        points = zip(times.tolist(), np.stack([moments.mean, moments.standard_error]).T, strict=True)
        return {"points": [{"time": t} | with_errors(**dict(zip(fields, its, strict=True))) for t, its in points]}

    for figures, first in block_summaries(process, times, step, blocks, engine, summarise, so_far):
        moments.add(figures)
        paths = first.T.tolist() if paths is None else paths
    exact = process.factor(times)
    if np.any(np.abs(moments.mean[2] - exact) > 5 * moments.standard_error[2] + 1e-6 * exact):
        warnings.add("spread", ("short_rate", "volatility"), "spreads discount factors too widely for these scenarios")
    points = [
        PathPoint(
            time=time,
            discount_factor=factor,
            standard_error=PathFigures(**dict(zip(fields, errors, strict=True))),
            **dict(zip(fields, means, strict=True)),
        )
        for time, factor, means, errors in zip(times, exact, moments.mean.T, moments.standard_error.T, strict=True)
    ]
    return PathsAnswer(points=points, paths=paths or [], meta=warnings.meta(blocks.scenarios, blocks.seed))


def paths_cost(request: PathsRequest) -> Cost:
    times, is_cir = len(request.times), request.short_rate.type == "cir"
    steps = times + request.times[-1] / CIR_STEP_YEARS * is_cir
    seconds = steps * (MIN_BLOCKS * 7e-5 + (3e-7 if is_cir else 7e-8) * request.scenarios)
    return Cost(seconds, 3 + 0.012 * times, figures=times * (8 + request.sample_paths))


SIMULATE_RATES = Operation(
    route="rates/paths",
    run=simulate_rates,
    cost=paths_cost,
    name="rate_paths",
    tag="Rates",
    summary="Simulate a short rate",
    description="Vasicek or CIR paths, drawn from their exact law, beside the model's bond prices.",
    example={
        "short_rate": {
            "type": "cir",
            "initial_rate": 0.03,
            "long_run_rate": 0.04,
            "mean_reversion": 0.4,
            "volatility": 0.08,
        },
        "times": [1, 2, 5],
        "scenarios": 10_000,
        "sample_paths": 3,
    },
)
