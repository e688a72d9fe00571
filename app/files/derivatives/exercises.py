"""When an option on a swap may be exercised, and by whom."""

import re
from datetime import date
from typing import Any

import numpy as np

from ...market.dates import add_months
from ...schemas.counterparty.trades import MAX_EXERCISE_DATES
from ..cells import dates
from ..fields import RowError
from .products import Product
from .terms import Terms

_STYLES = {"european": "european euro e", "bermudan": "bermudan bermuda berm b"}
_PARTIES = {"us": "us we bank self own ours", "counterparty": "counterparty cpty them they client customer"}
SETTLEMENTS = {"physical": "physical delivery deliverable swap p", "cash": "cash c"}


def _listed(trade: Terms) -> list[date]:
    if not (text := trade.text("exercise_dates")):
        return []
    pieces = [each.strip() for each in re.split("[;|]", text) if each.strip()]
    if len(pieces) == 1 and not dates(text[:200]):
        pieces = re.findall(r"[^\s,]+", text)
    if len(pieces) > MAX_EXERCISE_DATES:
        raise trade.fault("exercise_dates", f"has over {MAX_EXERCISE_DATES} dates, which is the limit")
    found = [trade.table.date_in(trade.row, each[:60]) for each in pieces]
    if None in found:
        raise trade.fault("exercise_dates", "is not a list of dates between semicolons")
    return [each for each in found if each]


def _rolled(first: date, months: int, maturity: date, period_months: int) -> list[date]:
    """The last is the one that still leaves a whole period to enter, give or take a move off a holiday."""
    last = add_months(maturity, -period_months) + 7
    days = add_months(first, months * np.arange(1, MAX_EXERCISE_DATES + 1))  # one too many is refused with its trade
    return [first, *days[days <= last].tolist()]


def exercise_dates(trade: Terms, product: Product, maturity: date, period_months: int) -> list[date]:
    """Listed, or at a frequency from the first. `period_months` is the longer of the two legs'."""
    firsts = {trade.day("first_exercise"), trade.day("expiry") if product.kind == "swaption" else None}
    first, months, found = min(filter(None, firsts), default=None), trade.months("exercise_frequency"), _listed(trade)
    if len(firsts - {None}) > 1 or (found and first not in (None, found[0], found[-1])):
        raise RowError("its expiry and its exercise dates disagree")
    if months and not found:
        found = _rolled(trade.needed(first, "first_exercise"), months, maturity, period_months)
    styles = {trade.choice("style", _STYLES), *(product.says & _STYLES.keys())}
    if not found and ("bermudan" in styles or (trade.peek("first_exercise") and "european" not in styles)):
        raise RowError("it has several exercise dates, and needs them all, or the first and their frequency")
    if "european" in styles and found[1:]:
        raise RowError("it is a European option with several exercise dates")
    return found or [first] if first else found


def cancellation_of(trade: Terms, product: Product, maturity: date, period_months: int) -> dict[str, Any] | None:
    days = exercise_dates(trade, product, maturity, period_months)
    if not days and "cancellable" not in product.says:
        return None
    return {
        "dates": trade.needed(days or None, "exercise_dates"),
        "by": trade.needed(trade.choice("cancelled_by", _PARTIES), "cancelled_by"),
    }
