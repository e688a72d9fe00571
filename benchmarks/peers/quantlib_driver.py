"""W3, W5 and W7 in QuantLib, arranged to suit it: helpers are reused, and each maturity has one schedule."""

from collections import defaultdict
from functools import cached_property, partial
from typing import Any

import QuantLib as ql

from benchmarks.peers.lines import answer_lines

_CALENDAR, _RULE = ql.WeekendsOnly(), ql.DateGeneration.CDS2015
_DAY_COUNTS = ql.Actual360(), ql.Actual360(True)  # the last period counts its maturity too
_RECOVERY = 0.4


class _Curve:
    """Calibrated again whenever its quotes are set."""

    def __init__(self, tenors: list[str], today: Any, discount: Any) -> None:
        self._quotes = quotes = {each: ql.SimpleQuote(0.01) for each in tenors}
        conventions = 1, _CALENDAR, ql.Quarterly, ql.Following, _RULE, _DAY_COUNTS[0], _RECOVERY, discount, True, True
        model = ql.Date(), _DAY_COUNTS[1], True, ql.CreditDefaultSwap.ISDA, today
        helpers = [ql.SpreadCdsHelper(ql.QuoteHandle(q), ql.Period(t), *conventions, *model) for t, q in quotes.items()]
        self.credit = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
        self.engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(self.credit), _RECOVERY, discount)

    def requote(self, curve: dict[str, Any], factor: float = 1.0) -> None:
        for each in curve["quotes"]:
            self._quotes[each["tenor"]].setValue(factor * each["spread_bp"] / 1e4)


class Desk:
    """For a request whose named curves share their tenors and have the default recovery."""

    def __init__(self, request: dict[str, Any]) -> None:
        self._request, self._schedules = request, dict[str, Any]()
        self._today = today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(request["valuation_date"])
        rate, tenors = (
            request["discount_curve"]["flat_rate"],
            [each["tenor"] for each in request["curves"][0]["quotes"]],
        )
        discount = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        self._new_curve = partial(_Curve, tenors, today, discount)
        self._shared = self._new_curve()
        self._terms = (
            ql.Following,
            _DAY_COUNTS[0],
            True,
            True,
            today + 1,
            ql.FaceValueClaim(),
            _DAY_COUNTS[1],
            True,
            today,
        )

    def survivals(self, to: str) -> list[float]:
        found, day = [], ql.DateParser.parseISO(to)
        for curve in self._request["curves"]:
            self._shared.requote(curve)
            found.append(self._shared.credit.survivalProbability(day))
        return found

    def _rows_by_curve(self) -> dict[str, list[int]]:
        rows = defaultdict(list)
        for row, trade in enumerate(self._request["trades"]):
            rows[trade["credit_curve"]].append(row)
        return rows

    def _contract(self, row: int, curve: _Curve) -> Any:
        trade, today = self._request["trades"][row], self._today
        if (tenor := trade["maturity"]) not in self._schedules:
            end, rules = ql.cdsMaturity(today, ql.Period(tenor), _RULE), (ql.Following, ql.Unadjusted, _RULE, False)
            self._schedules[tenor] = ql.Schedule(today, end, ql.Period(ql.Quarterly), _CALENDAR, *rules)
        side = ql.Protection.Buyer if trade["side"] == "buy" else ql.Protection.Seller
        contract = ql.CreditDefaultSwap(
            side, trade["notional"], trade["coupon_bp"] / 1e4, self._schedules[tenor], *self._terms
        )
        contract.setPricingEngine(curve.engine)
        return contract

    def clean_values(self) -> list[float]:
        values, rows = [0.0] * len(self._request["trades"]), self._rows_by_curve()
        for curve in self._request["curves"]:
            self._shared.requote(curve)
            for row in rows[curve["name"]]:
                values[row] = self._contract(row, self._shared).NPV()
        return values

    @cached_property
    def _book(self) -> list[tuple[_Curve, list[Any]]]:
        """Each name has its own curve, so that a quote tells only its own trades, and a solve starts from the last."""
        rows, curves = self._rows_by_curve(), [(self._new_curve(), each["name"]) for each in self._request["curves"]]
        return [(curve, [self._contract(row, curve) for row in rows[name]]) for curve, name in curves]

    def book_value(self, factors: list[float]) -> float:
        """Clean, with each curve's spreads multiplied by its factor."""
        total = 0.0
        for (curve, contracts), given, factor in zip(self._book, self._request["curves"], factors, strict=True):
            curve.requote(given, factor)
            total += sum(each.NPV() for each in contracts)
        return total


if __name__ == "__main__":
    answer_lines(Desk)
