"""The credit curves of the names that netting sets' CDS refer to."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

from ...cds.market import Market
from ...cds.risk import Bumped, bumped_curves
from ...errors import InputError, Loc
from ...market.curves import Credit
from ...schemas.counterparty.trades import AnyTrade, ProtectionTrade
from ...xva.cross_asset.market import CrossAssetMarket
from ..market.credit import CreditBatch
from ..warnings import Warnings
from .currencies import Currencies
from .trades import cds_terms


class References:
    """Each is calibrated on the discount curve of its trade's currency, or of the set's first trade on that name."""

    def __init__(
        self, market: Market, crossed: CrossAssetMarket | None, currencies: Currencies, warnings: Warnings
    ) -> None:
        foreign = crossed.curves[1 : len(crossed.spots)] if crossed else ()
        self._markets = [market, *(replace(market, discount=each) for each in foreign)]
        self._batches = [CreditBatch(each, warnings) for each in self._markets]
        self._currencies, self._engine, self._places = currencies, warnings.engine, dict[Loc, tuple[int, int]]()
        self._curves = cache(lambda currency: self._batches[currency].require(self._engine))

    def add(self, trades: Iterable[tuple[Loc, AnyTrade]]) -> None:
        """One netting set's."""
        market, by_name = self._markets[0], dict[str, int]()
        for loc, trade in trades:
            if (
                isinstance(trade, ProtectionTrade)
                and market.years((terms := cds_terms(trade, market, loc)).maturity) > 0
            ):
                try:
                    currency = self._currencies.number(trade.currency, *loc, "currency")
                except InputError as error:
                    raise trade.refusal(error.message, *error.loc) from None
                if name := trade.credit_curve.name:
                    currency = by_name.setdefault(name, currency)
                number = self._batches[currency].add(trade.credit_curve, (*loc, "credit_curve"), terms)
                self._places[loc] = currency, number

    def credits(self) -> dict[Loc, Credit]:
        """By their trades' places."""
        return {loc: self._curves(currency).credit(number) for loc, (currency, number) in self._places.items()}

    def bumped(self, spread: float) -> Callable[[Loc], Bumped]:
        """Likewise, after each of their quotes has risen by so much."""
        found = {
            currency: bumped_curves(self._curves(currency), spread, 0.0, self._markets[currency], self._engine)
            for currency in {currency for currency, _ in self._places.values()}
        }
        return lambda loc: found[self._places[loc][0]][self._places[loc][1]]
