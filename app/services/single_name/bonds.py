"""Price one issuer's bonds, and set their asset swaps against its CDS."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ...cds.market import Market, Terms
from ...cds.segments import par_spreads
from ...compute.engine import Engine
from ...errors import InputError, Loc, matured
from ...issuer.bonds import Bond, dated_bond, textbook_bond
from ...issuer.jarrow_turnbull import implied_survival
from ...market.curves import Credit, Curve
from ...market.dates import period_ends
from ...schemas.base import RowError
from ...schemas.single_name.bonds import BondAnswer, BondRequest, BondTerms, PricedBond
from ..costs import Cost
from ..figures import nullable
from ..market.conventions import checked_terms, resolve_market
from ..market.credit import CreditBatch
from ..market.discount import discount_curve
from ..market.examples import MARKET
from ..operation import Operation
from ..warnings import Warnings
from .examples import ISSUER


def price_bonds(request: BondRequest, engine: Engine) -> BondAnswer:
    warnings, today = Warnings(engine), request.valuation_date
    market = resolve_market(request, warnings)
    pricer = _BondPricer(
        request,
        market,
        discount_curve(request.riskless_curve, today, warnings, "riskless_curve") if request.riskless_curve else None,
        discount_curve(request.issuer_curve, today, warnings, "issuer_curve") if request.issuer_curve else None,
        warnings,
    )
    terms = [checked_terms(bond.maturity, None, market, ("bonds", row)) for row, bond in enumerate(request.bonds)]
    running = {row: its for row, its in enumerate(terms) if market.years(its.maturity) > 0}
    credits, failures = {}, {row: matured(its.maturity) for row, its in enumerate(terms) if row not in running}
    if request.credit_curve:
        batch = CreditBatch(market, warnings)
        numbers = {row: batch.share(request.credit_curve, ("credit_curve",), its) for row, its in running.items()}
        batch.warn_of_standard_quotes()
        curves = batch.solve(engine)
        # A flat spread is solved at each bond's maturity, so it can fail for some bonds alone.
        failures |= {row: curves.failures[number] for row, number in numbers.items() if number in curves.failures}
        credits = {row: curves.credit(number) for row, number in numbers.items() if row not in failures}
        if numbers and not credits:
            raise batch.refusal(curves)

    rows = []
    for row, bond in enumerate(request.bonds):
        engine.monitor.check()
        if row not in failures:
            rows.append(pricer.price(bond, running[row], credits.get(row), ("bonds", row)))
        else:
            rows.append(PricedBond(id=bond.id, error=RowError.of(failures[row])))
    return BondAnswer(bonds=rows, meta=warnings.meta())


@dataclass(frozen=True)
class _BondPricer:
    """A figure whose curves are missing is NaN here, and null in the answer."""

    request: BondRequest
    market: Market
    riskless: Curve | None
    issuer: Curve | None
    warnings: Warnings

    def price(self, given: BondTerms, terms: Terms, credit: Credit | None, loc: Loc) -> PricedBond:
        self.warnings.check_rate(given.coupon, (*loc, "coupon"))
        bond, discount = self._flows(given), self.market.discount
        swap_value, annuity = bond.value(discount), bond.floating_annuity(discount)
        government = bond.value(self.riskless) if self.riskless else np.nan
        model = bond.value(self.issuer) if self.issuer else self._on_credit(bond, terms, credit) if credit else np.nan
        dirty = model if given.price is None else self.warnings.from_price(given.price, (*loc, "price")) + bond.accrued
        margin, government_margin = (swap_value - dirty) / annuity, (swap_value - government) / annuity
        cds_spread = self._cds_spread(terms, credit or self._implied_credit(terms, loc))
        figures = {
            "price": given.price or 100 * (dirty - bond.accrued),
            "accrued": 100 * bond.accrued,
            "dirty_price": 100 * dirty,
            "value": given.notional * dirty,
            "model_price": 100 * (model - bond.accrued),
            "swap_price": 100 * (swap_value - bond.accrued),
            "government_price": 100 * (government - bond.accrued),
            "z_spread_bp": 1e4 * bond.z_spread(discount, dirty),
            "floating_annuity": annuity,
            "asset_swap_margin_bp": 1e4 * margin,
            "margin_payment": given.notional * margin / self.request.payments_per_year,
            "government_margin_bp": 1e4 * government_margin,
            "cds_spread_bp": 1e4 * cds_spread,
            "basis_bp": 1e4 * (cds_spread - margin),
            "theoretical_basis_bp": -1e4 * government_margin,
        }
        return PricedBond(id=given.id, **dict(zip(figures, nullable(list(figures.values())), strict=True)))

    def _flows(self, given: BondTerms) -> Bond:
        if isinstance(given.maturity, date):
            terms = given.maturity, given.coupon, given.coupons_per_year, given.day_count
            return dated_bond(self.market.today, *terms, self.market.calendar)
        return textbook_bond(given.maturity, given.coupon, given.coupons_per_year, self.request.payments_per_year)

    def _legs(self, terms: Terms, credit: Credit) -> tuple[float, float]:
        """The value of 1 paid on default, and the annuity."""
        on_default, annuity = self.market.cut(terms, credit.survival.ends_years).legs(np.array([credit.survival.rates]))
        return on_default[0], annuity[0]

    def _on_credit(self, bond: Bond, terms: Terms, credit: Credit) -> float:
        discount = self.market.discount
        surviving = bond.surviving_value(discount, credit)
        claim = self._legs(terms, credit)[0] if self.request.recovery_of == "face" else bond.value(discount) - surviving
        return surviving + credit.recovery * claim

    def _implied_credit(self, terms: Terms, loc: Loc) -> Credit | None:
        if self.riskless and self.issuer:
            ends = period_ends(0.0, self.market.years(terms.maturity), self.request.payments_per_year)
            try:
                return Credit(
                    implied_survival(self.riskless, self.issuer, self.request.recovery, ends), self.request.recovery
                )
            except InputError as error:
                self.warnings.add("no cds", loc, f"has no CDS spread, because issuer_curve {error.message}")
        return None

    def _cds_spread(self, terms: Terms, credit: Credit | None) -> float:
        if credit is None:
            return np.nan
        on_default, annuity = self._legs(terms, credit)
        return float(par_spreads(np.array((1 - credit.recovery) * on_default), np.array(annuity)))


def bonds_cost(request: BondRequest) -> Cost:
    return Cost(1e-3 * (2 + len(request.bonds)), 2, figures=15 * len(request.bonds))


PRICE_BONDS = Operation(
    route="bonds/price",
    run=price_bonds,
    cost=bonds_cost,
    name="bonds",
    tag="Bonds",
    summary="Price bonds and their asset swaps",
    description="Risky prices, par-par margins, the CDS basis and the theoretical basis, for one issuer.",
    example=MARKET | ISSUER | {"bonds": [{"id": "4% 2030", "maturity": "2030-11-15", "coupon": 0.04}]},
)
