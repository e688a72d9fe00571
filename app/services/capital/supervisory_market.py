"""The market that dated trades are read against, and the terms that every kind of them builds on."""

from dataclasses import dataclass, field
from functools import cached_property

from ...capital import sa_ccr
from ...capital.dated_terms import RemainingLife, Term, YearCount
from ...cds.market import Market
from ...errors import InputError
from ...market.curves import Curve
from ...market.dates import Calendar
from ...schemas.capital.dated_sets import DatedMarket, RatedReference
from ...xva.cross_asset.legs import Leg
from ...xva.cross_asset.market import CrossAssetMarket
from ...xva.rate_market import RateMarket
from ..counterparty.currencies import Currencies
from ..counterparty.netting_sets import ResolvedSets
from ..warnings import Warnings


@dataclass(frozen=True)
class SupervisoryMarket:
    """The trades have been valued on it, so it has every currency and curve that they name."""

    currencies: Currencies
    market: Market
    rate_market: RateMarket
    references: dict[str, RatedReference]
    shifts: dict[int, float]  # by currency
    warnings: Warnings
    calendars: dict[tuple[object, ...], Calendar] = field(default_factory=dict)  # those of trades that have their own

    @classmethod
    def of(
        cls, given: DatedMarket, currencies: Currencies, resolved: ResolvedSets, warnings: Warnings
    ) -> "SupervisoryMarket":
        shifts, references = {}, {each.name: each for each in given.references}
        for row, each in enumerate(given.option_shifts):
            shifts[currencies.number(each.currency, "option_shifts", row, "currency")] = each.shift
            warnings.check_rate(each.shift, ("option_shifts", row, "shift"))
        return cls(currencies, resolved.market, resolved.rate_market, references, shifts, warnings)

    @cached_property
    def years(self) -> YearCount:
        return YearCount.since(self.market.today)

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        return self.rate_market.curves if isinstance(self.rate_market, CrossAssetMarket) else (self.market.discount,)

    @cached_property
    def spots(self) -> tuple[float, ...]:
        return self.rate_market.spots if isinstance(self.rate_market, CrossAssetMarket) else (1.0,)

    def code(self, currency: int) -> str:
        return self.currencies.codes[currency] or "the reporting currency"

    def rate_term(self, currency: int, life: RemainingLife, delta: float, basis: str | None = None) -> Term:
        period, notional = (
            (self.years.of(life.start), self.years.of(life.end)),
            life.mean_notional * self.spots[currency],
        )
        name = self.code(currency) + (f": {basis}" if basis else "")
        return Term("rates", name, sa_ccr.RATES, notional, delta, self.years.of(life.last_paid), period, bool(basis))

    def rate_delta(self, currency: int, forward: float, strike: float, expiry_day: int, *, call: bool) -> float:
        """CRE52.40, with the shift of its second FAQ."""
        shift = self.shifts.get(currency, 0.0)
        if (least := min(forward, strike)) + shift <= 0:
            cause = f"its forward rate is {forward:.4g} and its strike {strike:.4g}, so it has no supervisory delta"
            raise InputError(f"{cause}: give {self.code(currency)} a shift of over {abs(least):.4g} in option_shifts")
        expiry_years = self.years.of(expiry_day)
        return sa_ccr.option_delta(forward + shift, strike + shift, expiry_years, sa_ccr.RATES.volatility, call=call)

    def pair(self, one: int, other: int) -> tuple[int, int]:
        """In the one order that all its trades use: the reporting currency last, and otherwise by code."""
        first, second = sorted((one, other), key=lambda each: (each == 0, self.code(each)))
        return first, second

    def fx_term(self, amounts: dict[int, float], delta: float, last_day: int) -> Term:
        """CRE52.35: the foreign leg, or the larger if both are. `amounts` are by leg, in the reporting currency."""
        notional = max(amount for currency, amount in amounts.items() if currency)
        name = "/".join(map(self.code, self.pair(*amounts)))
        return Term("fx", name, sa_ccr.FX, notional, delta, self.years.of(last_day))


def life_of(leg: Leg, first_day: int | None = None) -> RemainingLife | None:
    """Of all its unpaid periods, or of those that start on or after that day."""
    periods = leg.periods
    rows = slice(None if first_day is None else int(periods.starts.searchsorted(first_day)), None)
    return RemainingLife.of(periods.starts[rows], periods.ends[rows], periods.paid[rows], leg.notionals[rows])


def joint_life(lives: list[RemainingLife], notional: float) -> RemainingLife:
    starts, ends, paid, _, peaks = zip(*lives, strict=True)
    return RemainingLife(min(starts), max(ends), max(paid), notional, max(peaks))
