"""Volatilities that options read from a request's smiles."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from gpu_kernels.arrays import Floats

from ...cds.market import Market
from ...cds.smile import Slice, Surface, arbitrage
from ...schemas.single_name.options import CdsOptionsRequest, Struck
from ..warnings import Warnings
from .option_batch import OptionBatch

ARBITRAGE_CAUSES = {
    "vertical": "a spread of two strikes is worth less than nothing, or more than it can pay",
    "butterfly": "a butterfly is worth less than nothing",
    "calendar": "total variance falls from one expiry to the next",
    "parity": "quotes at one strike have different volatilities, and the smile takes their mean",
}
STRIKE_UNITS = {"strike_bp": 1e4, "strike_price": 100.0}


def strikes_of(options: Sequence[Struck]) -> Floats:
    """Spreads as decimals, or prices as fractions."""
    return np.array([each.strike / STRIKE_UNITS[each.strike_field] for each in options])


def surface_through(points: Iterable[tuple[date, float, float]], market: Market) -> Surface:
    """Each is an expiry, a strike and a volatility."""
    by_expiry = defaultdict(list)
    for expiry, *point in sorted(points):
        by_expiry[expiry].append(point)
    return Surface([Slice(market.years(expiry), *np.array(its).T) for expiry, its in by_expiry.items()])


def read_smiles(request: CdsOptionsRequest, batch: OptionBatch, volatilities: Floats, warnings: Warnings) -> None:
    """Fills in the volatilities of the options that name a smile."""
    users = defaultdict(list)
    for at, row in enumerate(batch.rows.tolist() if request.smiles else ()):
        if row not in batch.failures:
            users[request.options[row].smile].append(at)
    for smile in batch.market.monitor.checked(each for each in request.smiles if each.name in users):
        points, rows = smile.points, np.array(users[smile.name])
        placed = zip(points, strikes_of(points).tolist(), strict=True)
        surface = surface_through(((each.expiry, strike, each.volatility) for each, strike in placed), batch.market)
        payoffs, strikes = batch.underlyings.payoffs[rows], strikes_of([batch.given[at] for at in rows])
        volatilities[rows] = surface.volatilities(payoffs.expiry_years, strikes)
        for row in batch.rows[rows[surface.extrapolates(payoffs.expiry_years, strikes)]].tolist():
            message = f"is outside the expiries or strikes of {smile.name!r}, so its volatility was extrapolated"
            warnings.add("extrapolated", ("options", row), message)
        found = arbitrage(surface, batch.underlyings.options[rows], payoffs, strikes, batch.market.monitor)
        for kind, flags in found.items():
            for row in batch.rows[rows[flags]].tolist():
                message = f"{smile.name!r} admits arbitrage at its expiry and strike: {ARBITRAGE_CAUSES[kind]}"
                warnings.add(kind, ("options", row), message)
