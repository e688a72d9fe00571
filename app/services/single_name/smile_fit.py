"""Fit a smile to options' premiums or volatilities."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from statistics import fmean

import numpy as np

from ...cds.smile import Surface, arbitrage
from ...compute.engine import Engine
from ...schemas.base import RowError
from ...schemas.single_name.smile_fit import (
    FittedOptionQuote,
    FittedSmile,
    FittedSmilePoint,
    SmileAnswer,
    SmileArbitrage,
    SmileRequest,
)
from ..costs import Cost
from ..figures import nullable
from ..market.examples import MARKET
from ..operation import Operation
from ..warnings import Warnings
from .examples import INDEX_CURVE, INDEX_OPTION
from .option_batch import OptionBatch, batch_cost, fail_unconverged, option_batch, volatilities_of
from .smiles import ARBITRAGE_CAUSES, STRIKE_UNITS, surface_through

_CHECKS_PER_INTERVAL = 8
_SAME_VOLATILITY = 1e-3  # room for a premium's rounding


def fit_smile(request: SmileRequest, engine: Engine) -> SmileAnswer:
    warnings = Warnings(engine)
    batch = option_batch(request, request.quotes, "quotes", warnings)
    payoffs, first = batch.underlyings.payoffs, request.quotes[0]
    volatilities = volatilities_of(batch)
    values = payoffs.values(volatilities, engine.monitor)
    fail_unconverged(batch, values)

    places: dict[tuple[date, float], list[int]] = defaultdict(list)
    for at, quote in enumerate(batch.given):
        if batch.rows[at] not in batch.failures:
            places[quote.expiry, float(f"{quote.strike:.10g}")].append(at)
    fitted, points, found = np.full_like(volatilities, np.nan), [], []
    for (expiry, strike), its in sorted(places.items()):
        fitted[its] = volatility = fmean(volatilities[its])
        quote = batch.given[its[0]]
        points.append(
            FittedSmilePoint(
                expiry=expiry, strike_bp=quote.strike_bp, strike_price=quote.strike_price, volatility=volatility
            )
        )
        if np.ptp(volatilities[its]) > _SAME_VOLATILITY:
            found.append(SmileArbitrage(kind="parity", expiry=expiry, from_strike=strike, to_strike=strike))

    smile = None
    if points:
        unit, kept = STRIKE_UNITS[first.strike_field], {"underlying", "volatility_of"}
        placed = ((expiry, strike / unit, fitted[its[0]]) for (expiry, strike), its in places.items())
        by_expiry = {expiry: its[0] for (expiry, _), its in sorted(places.items())}
        found += _arbitrage(surface_through(placed, batch.market), by_expiry, unit, batch)
        smile = FittedSmile(
            name=request.name, as_of=request.valuation_date, points=points, **first.model_dump(include=kept)
        )
    for each in found:
        where = f"{each.expiry}, from the strike {each.from_strike:g} to {each.to_strike:g}"
        warnings.add(each.kind, ("quotes",), f"admit arbitrage on {where}: {ARBITRAGE_CAUSES[each.kind]}")
    for row in sorted(batch.failures):
        warnings.add("left out", ("quotes", row), "has no volatility, and was left out of the smile; see its error")

    premiums, on_smile = batch.notionals * values, batch.notionals * payoffs.values(fitted, engine.monitor)
    figures = dict(zip(batch.rows.tolist(), nullable(np.c_[volatilities, fitted, premiums, on_smile]), strict=True))
    rows = [_row(request, row, batch, figures.get(row, [])) for row in range(len(request.quotes))]
    return SmileAnswer(quotes=rows, smile=smile, arbitrage=found, meta=warnings.meta())


def _row(request: SmileRequest, row: int, batch: OptionBatch, figures: list[float]) -> FittedOptionQuote:
    given = request.quotes[row].model_dump(include={"id", "expiry", "strike_bp", "strike_price", "right"})
    if failure := batch.failures.get(row):
        return FittedOptionQuote(**given, error=RowError.of(failure))
    names = "volatility", "fitted_volatility", "premium", "fitted_premium"
    return FittedOptionQuote.model_validate(given | dict(zip(names, figures, strict=True)))


def _arbitrage(surface: Surface, quotes: dict[date, int], unit: float, batch: OptionBatch) -> Iterator[SmileArbitrage]:
    """`quotes` has one for each expiry, whose underlying is priced at strikes between the smile's points."""
    underlyings = batch.underlyings
    for own, (expiry, at) in zip(surface.slices, quotes.items(), strict=True):
        count = len(own.strikes)
        places = np.linspace(0, count - 1, _CHECKS_PER_INTERVAL * (count - 1) + 1)
        strikes, rows = np.interp(places, np.arange(count), own.strikes), np.full(len(places), at)
        found = arbitrage(surface, underlyings.options[rows], underlyings.payoffs[rows], strikes, batch.market.monitor)
        for kind, flags in found.items():
            for start, end in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2):
                low, high = (round(unit * float(strikes[each]), 6) for each in (start, end - 1))
                yield SmileArbitrage(kind=kind, expiry=expiry, from_strike=low, to_strike=high)


def smile_cost(request: SmileRequest) -> Cost:
    return batch_cost(request, request.quotes, 3, 3 * _CHECKS_PER_INTERVAL) + Cost(4e-5 * len(request.quotes))


FIT_SMILE = Operation(
    route="cds/smile",
    run=fit_smile,
    cost=smile_cost,
    name="smile",
    tag="CDS",
    summary="Fit a smile to credit options",
    description="Volatility by expiry and strike, to price other options on, and where it admits arbitrage.",
    example=MARKET
    | {
        "name": "IG",
        "curves": [INDEX_CURVE],
        "quotes": [
            {"right": "receiver", "strike_bp": 50, "premium": 3000} | INDEX_OPTION,
            {"right": "payer", "strike_bp": 60, "premium": 27_500} | INDEX_OPTION,
            {"right": "payer", "strike_bp": 80, "volatility": 0.6} | INDEX_OPTION,
        ],
    },
)
