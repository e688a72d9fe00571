"""Price options on CDS and indices."""

from collections.abc import Sequence

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.option_risk import hedge_values, option_greeks
from ...cds.segments import par_spreads
from ...compute.engine import Engine
from ...schemas.base import RowError
from ...schemas.single_name.option_prices import CdsOptionsAnswer, PricedCdsOption
from ...schemas.single_name.options import CdsOptionsRequest, CdsOptionTerms
from ..costs import Cost
from ..figures import nullable
from ..market.examples import MARKET, UTILITY
from ..operation import Operation
from ..warnings import Warnings
from .cds_rows import Columns, as_rows
from .examples import INDEX_CURVE, INDEX_OPTION, TEN_MILLION
from .option_batch import OptionBatch, batch_cost, fail_unconverged, option_batch, volatilities_of
from .smiles import read_smiles


def price_cds_options(request: CdsOptionsRequest, engine: Engine) -> CdsOptionsAnswer:
    warnings = Warnings(engine)
    batch = option_batch(request, request.options, "options", warnings)
    volatilities = volatilities_of(batch)
    read_smiles(request, batch, volatilities, warnings)
    payoffs = batch.underlyings.payoffs
    time_values, _, means = payoffs.time_values(volatilities, engine.monitor)
    values = payoffs.intrinsic_values + time_values
    fail_unconverged(batch, values)
    held = {"value": batch.notionals * values}
    if request.greeks and batch.given:
        held |= _greeks(batch, volatilities, values, warnings)
    signs = np.array([1.0 if each.position == "long" else -1.0 for each in request.options])[batch.rows]
    figures = {name: signs * each for name, each in held.items()} | _forwards(batch)
    figures |= {"volatility": volatilities, "lognormal_mean_bp": 1e4 * means}
    return CdsOptionsAnswer(options=_rows(request.options, batch, figures), meta=warnings.meta())


def _forwards(batch: OptionBatch) -> dict[str, Floats]:
    underlyings = batch.underlyings
    options, legs, payoffs = underlyings.options, underlyings.legs, underlyings.payoffs
    is_index, converters = options.is_index, payoffs.converters
    front_end, upfronts = legs.settlement_discount * legs.front_end_loss, np.where(is_index, payoffs.forwards, np.nan)
    at_the_money = np.where(is_index, converters.spreads(converters.levels(upfronts)), payoffs.forwards)
    of_index = {
        "adjusted_forward_spread_bp": 1e4 * par_spreads(legs.protection + front_end, legs.annuity),
        "forward_upfront": upfronts,
        "forward_price": 100 - 100 * upfronts,
        "exercise_upfront": underlyings.exercise_upfronts,
        "index_factor": options.factors,
        "realised_loss": options.realised_losses,
    }
    return {name: np.where(is_index, each, np.nan) for name, each in of_index.items()} | {
        "forward_spread_bp": 1e4 * np.where(is_index, legs.par_spreads, payoffs.forwards),
        "atm_strike_bp": 1e4 * at_the_money,
        "forward_annuity": legs.annuity,
        "front_end_protection": batch.notionals * options.factors * front_end * (is_index | ~options.knocks_out),
        "hedge_value": batch.notionals * hedge_values(underlyings, batch.curves, batch.market),
    }


def _greeks(batch: OptionBatch, volatilities: Floats, values: Floats, warnings: Warnings) -> dict[str, Floats]:
    greeks = vars(option_greeks(batch.underlyings, volatilities, values, batch.curves, batch.market, warnings.engine))
    for name, column in greeks.items():
        for row in batch.rows[np.isnan(column)].tolist():
            if row not in batch.failures:
                message = f"its {name} is null, because no curve or no price fits the market after that move"
                warnings.add(name, ("options", row), message)
    return {name: each if name in ("delta", "gamma") else batch.notionals * each for name, each in greeks.items()}


def _rows(options: Sequence[CdsOptionTerms], batch: OptionBatch, figures: dict[str, Floats]) -> list[PricedCdsOption]:
    underlyings, monitor = batch.underlyings, batch.market.monitor
    settlements = [each.at_expiry.settlement_date for each in underlyings.contracts]
    columns: Columns = {name: nullable(each) for name, each in monitor.checked(figures.items())} | {
        "id": [each.id for each in batch.given],
        "expiry": [each.expiry for each in batch.given],
        "maturity": [batch.maturities[row] for row in batch.rows.tolist()],
        "exercise_settlement": [settlements[each] for each in underlyings.options.contract_of.tolist()],
    }
    rows = dict(zip(batch.rows.tolist(), as_rows(PricedCdsOption, columns), strict=True))
    for row, failure in monitor.checked(batch.failures.items()):
        rows[row] = PricedCdsOption(
            options[row].id, options[row].expiry, batch.maturities[row], error=RowError.of(failure)
        )
    return [rows[row] for row in range(len(options))]


def options_cost(request: CdsOptionsRequest) -> Cost:
    return batch_cost(request, request.options, 6 if request.greeks else 1, 3 * bool(request.smiles))


PRICE_CDS_OPTIONS = Operation(
    route="cds/options",
    run=price_cds_options,
    cost=options_cost,
    name="cds_options",
    tag="CDS",
    summary="Price options on indices and single names",
    description="Values or implied volatilities, forwards and greeks. An option with no price gets its own `error`.",
    example=MARKET
    | {
        "curves": [INDEX_CURVE, UTILITY],
        "options": [
            {"id": "payer", "right": "payer", "strike_bp": 65, "volatility": 0.5} | INDEX_OPTION,
            {"id": "receiver", "right": "receiver", "strike_bp": 55, "premium": 9000} | INDEX_OPTION,
            {"id": "name", "underlying": "single_name", "credit_curve": "UTILITY", "expiry": "2026-09-16"}
            | {"right": "payer", "strike_bp": 60, "volatility": 0.45}
            | TEN_MILLION,
        ],
    },
)
