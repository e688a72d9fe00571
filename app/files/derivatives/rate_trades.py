"""Swaps of any legs, cancellable swaps and swaptions, as the trades of a netting set."""

from typing import Any

from ..cells import tenor_months
from ..fields import RowError
from .directions import position_of
from .exercises import SETTLEMENTS, cancellation_of, exercise_dates
from .legs import Leg, dated_fixings, read_legs
from .products import Product
from .resets import calendar_of, resets_of
from .schedules import Schedule
from .terms import Terms

Fields = dict[str, Any]


def _require_as_named(legs: list[Leg], product: Product) -> None:
    has_two = len({each.currency for each in legs}) > 1
    for word, holds, what in (
        ("cross", has_two, "two currencies"),
        ("currency", has_two, "two currencies"),
        ("basis", not any(each.is_fixed for each in legs), "only floating legs"),
        ("both fixed", all(each.is_fixed for each in legs), "only fixed legs"),
        ("overnight", any(each.is_overnight for each in legs), "an overnight leg"),
    ):
        if word in product.says and not holds:
            raise RowError(f"its product has {what}, and its columns do not")


def _dates(schedule: Schedule) -> Fields:
    return schedule._asdict() | {"calendars": list(schedule.calendars)}


def _as_legs(legs: list[tuple[Leg, Schedule]]) -> list[Fields]:
    """Legs on different dates are trades of their own, which net to the same exposure."""
    trades: dict[Schedule, Fields] = {}
    for leg, schedule in legs:
        trade = trades.setdefault(schedule, {"type": "legs", **_dates(schedule), "legs": []})
        if not leg.is_fixed:
            leg.fields["fixings"] = dated_fixings(leg, trade, "fixing")
        if leg.fields["notional_currency"]:
            leg.fields["fx_fixings"] = dated_fixings(leg, trade, "fx_fixing")
        trade["legs"].append({name: each for name, each in leg.fields.items() if each is not None})
    if len(trades) > 1:
        cause = "has legs that differ in their dates or holidays, so each is a trade and counts in the gross notional"
        legs[0][0].terms.warn("split", cause)
    return list(trades.values())


def _has_plain_periods(leg: Leg, schedule: Schedule) -> bool:
    """Whether its stub and its end-of-month rule change nothing."""
    if leg.fields["stub"] == "short_first" and not schedule.end_of_month:
        return True
    dates, calendar = _dates(schedule._replace(business_day="unadjusted")), calendar_of((), ())
    plain = resets_of(dates | {"end_of_month": False}, leg.fields | {"stub": "short_first"}, calendar)
    return plain == resets_of(dates, leg.fields, calendar)


def _as_swap(legs: list[tuple[Leg, Schedule]], what: str) -> tuple[Fields, Leg]:
    """With its floating leg. This form has fewer terms than legs have. `what` names the trade that needs it."""
    if sorted(leg.is_fixed for leg, _ in legs) != [False, True]:
        raise RowError(f"{what} must have one fixed leg and one floating")
    (fixed, dates), (floating, other) = sorted(legs, key=lambda each: not each[0].is_fixed)
    both = fixed.fields, floating.fields
    for is_beyond, term in (
        (fixed.currency != floating.currency, "two currencies"),
        (both[0]["notional"] != both[1]["notional"], "two notionals"),
        (dates[:3] != other[:3], "legs that differ in their dates"),
        (dates.business_day not in ("modified_following", "unadjusted"), f"the rule {dates.business_day}"),
        (any(each["exchange_notional"] for each in both), "an exchange of notionals"),
        (any(each["frequency"] == "once" for each in both), "a single period"),
        (not all(_has_plain_periods(*each) for each in legs), "its stub or its end-of-month rule"),
    ):
        if is_beyond:
            raise RowError(f"{what} cannot be priced with {term}")
    lost = {
        "fixing lag": floating.fields.get("fixing_lag_days"),
        "payment lag": any(each["payment_lag_days"] for each in both),
        "own holidays": dates.calendars or other.calendars,
    }
    if named := " or ".join(name for name, its in lost.items() if its):
        fixed.terms.warn(f"without {named}", f"is {what}, which is priced without its {named}")
    fields = {"pay": "fixed" if fixed.fields["direction"] == "pay" else "floating", "currency": fixed.currency}
    fields |= {name: fixed.fields[name] for name in ("notional", "fixed_rate")}
    fields |= {name: getattr(dates, name) for name in ("start", "maturity", "business_day")}
    for leg, its in zip(("fixed", "float"), both, strict=True):
        fields |= {f"{leg}_{name}": its[name] for name in ("frequency", "day_count")}
    return fields | {"index": floating.fields["index"], "float_spread_bp": floating.fields["spread_bp"]}, floating


def _swaption(trade: Terms, legs: list[tuple[Leg, Schedule]], product: Product, period_months: int) -> Fields:
    fields, floating = _as_swap(legs, "a swaption")
    days = trade.needed(exercise_dates(trade, product, fields["maturity"], period_months) or None, "expiry")
    if floating.is_overnight:
        trade.warn("term swaption", "is a swaption on an overnight rate, whose periods are taken to fix as they start")
    if (side := position_of(trade)) == "sell" and not (trade.peek("right") or product.says & {"payer", "receiver"}):
        trade.warn("holder", "is a swaption that was sold, and the direction of its swap was read as the holder's")
    fields |= {"exercise_dates": days} if days[1:] or days[0] > fields["start"] else {"expiry": days[0]}
    return fields | {
        "type": "swaption",
        "side": side,
        "settlement": trade.choice("settlement", SETTLEMENTS) or "physical",
    }


def rate_trades(rows: list[Terms], product: Product) -> list[Fields]:
    trade, legs = rows[0], read_legs(rows, product)
    _require_as_named([leg for leg, _ in legs], product)
    period_months = max(tenor_months(leg.fields["frequency"]) or 0 for leg, _ in legs)
    if product.kind == "swaption":
        return [_swaption(trade, legs, product, period_months)]
    cancellation = cancellation_of(trade, product, legs[0][1].maturity, period_months)
    if not cancellation and all(leg.is_fixed or leg.index or leg.is_overnight for leg, _ in legs):
        return _as_legs(legs)
    what = "a cancellable swap" if cancellation else "a swap with no index"
    fields, floating = _as_swap(legs, what)
    if floating.is_overnight:
        raise RowError(f"{what} cannot be priced with an overnight leg")
    if floating.index and floating.fields["fixing_lag_days"] != floating.index.fixing_lag_days:
        raise RowError(f"{what} cannot be priced with a fixing lag other than its index's")
    floating.fields["fixing_lag_days"] = 0
    fixings = dated_fixings(floating, fields, "fixing") or []
    return [fields | {"type": "swap", "fixings": fixings, "cancellation": cancellation}]
