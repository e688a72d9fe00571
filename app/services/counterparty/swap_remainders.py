"""What is left of a fixed-for-floating swap on each day that both its legs start a period."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...errors import InputError, Loc
from ...market.curves import Curve
from ...market.dates import DAYS_PER_YEAR
from ...schemas.counterparty.legs import LegsTrade, SwapLeg
from ...schemas.counterparty.trades import SwapTrade
from ...xva.book import CashFlows, Ladder
from ...xva.closed_forms import remainder
from ...xva.cross_asset.payments import Column, Payments
from .positions import PositionResolver
from .trades import TradeResolver, legs_of

_ADVICE = "use /v1/cva/price"
_NOT_IN_A_SWAPTION = "fixing_lag_days", "payment_lag_days", "exchange_notional", "notional_currency"


@dataclass(frozen=True)
class Remainders:
    """In the swap's own currency."""

    days: Ints
    flows: list[CashFlows]
    annuities: Floats
    strikes: Floats  # a floating spread counts as a lower strike
    direction: float  # 1 if we pay the fixed rate
    discount: Curve
    currency: int = 0


def _shared_days(fixed_starts: Ints, floating_starts: Ints, last_day: int, loc: Loc) -> Ints:
    days = np.intersect1d(fixed_starts, floating_starts)
    if not len(days := days[(days > 0) & (days <= last_day)]):
        raise InputError(f"has no date left on which both legs start a period; {_ADVICE}", *loc)
    return days


def _sums_from(days: Ints, starts: Ints, amounts: Floats) -> Floats:
    return np.array([amounts[starts >= day].sum() for day in days.tolist()])


def per_annuity(annuities: Floats) -> Floats:
    return 1 / np.maximum(annuities, 1e-100)


def one_curve_remainders(swap: SwapTrade, resolver: TradeResolver, loc: Loc) -> Remainders:
    book, discount = resolver.book(swap, loc), resolver.market.discount
    fixed, floating = (resolver.term(swap, loc).periods(leg) for leg in legs_of(swap))
    days = _shared_days(fixed.starts, floating.starts, book.last_day(less=1), loc)
    annuities, spreads = (
        _sums_from(days, leg.starts, rate * leg.notionals * leg.accruals * discount.factor(leg.ends / DAYS_PER_YEAR))
        for leg, rate in ((fixed, 1.0), (floating, swap.float_spread_bp / 1e4))
    )
    flows, direction = [remainder(book.flows, day) for day in days.tolist()], 1.0 if swap.pay == "fixed" else -1.0
    return Remainders(days, flows, annuities, swap.fixed_rate - spreads * per_annuity(annuities), direction, discount)


def _plain_fixed_leg(swap: LegsTrade, resolver: PositionResolver, loc: Loc) -> SwapLeg:
    """Refuses a trade whose exposure at a period's start is not a swaption."""

    def refusal(cause: str, *place: str | int) -> InputError:
        return swap.refusal(f"{cause} in a strip of swaptions; {_ADVICE}", *loc, "legs", *place)

    fixed = [leg for leg in swap.legs if leg.fixed_rate is not None]
    if (len(fixed), len(swap.legs)) != (1, 2):
        raise refusal("must be one fixed leg and one floating leg")
    for row, leg in enumerate(swap.legs):
        if field := next((each for each in _NOT_IN_A_SWAPTION if getattr(leg, each)), None):
            raise refusal("cannot be had", row, field)
    first, second = swap.legs
    if first.direction == second.direction:
        raise refusal("must be opposite to the first leg's", 1, "direction")
    if len({leg.currency or swap.currency or resolver.currencies.codes[0] for leg in swap.legs}) > 1:
        raise refusal("must be the first leg's", 1, "currency")
    for field in ("notional", "notionals"):
        if getattr(first, field) != getattr(second, field):
            raise refusal("must be the first leg's", 1, field)
    return fixed[0]


def _unit_coupons(swap: SwapTrade | LegsTrade, currency: int, resolver: PositionResolver, loc: Loc) -> Payments:
    """The fixed leg's, at a rate of one."""
    if isinstance(swap, SwapTrade):
        leg = resolver.term(swap, loc).periods(legs_of(swap)[0])
        return Payments.of(leg.notionals * leg.accruals, currency=currency, paid=leg.ends, accrues_from=leg.starts)
    (fixed,) = (leg for leg in swap.legs if leg.fixed_rate is not None)
    unit = fixed.model_copy(update={"fixed_rate": 1.0, "direction": "receive"})
    return resolver.book(swap.model_copy(update={"legs": [unit]}), loc).payments


def projected_remainders(swap: SwapTrade | LegsTrade, resolver: PositionResolver, loc: Loc) -> Remainders:
    """Of a swap in any currency and on any curve.

    The basis is deterministic, so until a floating coupon fixes, its growth is worth a known amount on its start date.
    """
    if isinstance(swap, LegsTrade):
        direction = 1.0 if _plain_fixed_leg(swap, resolver, loc).direction == "pay" else -1.0
    else:
        direction = 1.0 if swap.pay == "fixed" else -1.0
    payments, market = resolver.book(swap, loc).payments, resolver.rate_market
    currency, starts, floats = (
        int(payments[Column.CURRENCY].max(initial=0)),
        payments[Column.ACCRUES_FROM],
        payments.floats,
    )
    coupons = _unit_coupons(swap, currency, replace(resolver, warnings=resolver.warnings.attempt()), loc)
    days = _shared_days(coupons[Column.ACCRUES_FROM], starts[floats], payments.end_days.max(initial=0) - 1, loc)

    spot, discount, due = market.spots[currency], market.curves[currency], payments.as_bonds(market.dynamics)[0]
    amounts = payments.forward_values(market) / market.prices(payments[Column.CURRENCY], due)
    flows = [CashFlows(Ladder.of(due[starts >= day], amounts[starts >= day])) for day in days.tolist()]
    annuities = _sums_from(days, coupons[Column.ACCRUES_FROM], coupons.forward_values(market) / spot)
    # With no growth, only the fixed coupons and the spread are left.
    known = _sums_from(days, starts, payments.amounts * discount.factor(payments[Column.PAID] / DAYS_PER_YEAR))
    return Remainders(
        days, flows, annuities, -direction * known * per_annuity(annuities), direction, discount, currency
    )
