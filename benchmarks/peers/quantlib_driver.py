"""W3 and W5 in QuantLib, arranged to suit it: one set of helpers for all curves, and one schedule per maturity."""

from collections import defaultdict
from typing import Any

import QuantLib as ql

from benchmarks.peers.lines import answer_lines

_CALENDAR, _RULE = ql.WeekendsOnly(), ql.DateGeneration.CDS2015
_DAY_COUNTS = ql.Actual360(), ql.Actual360(True)  # the last period counts its maturity too
_RECOVERY = 0.4


class Desk:
    """For a request whose named curves share their tenors and have the default recovery."""

    def __init__(self, request: dict[str, Any]) -> None:
        self._request = request
        self._today = today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(request["valuation_date"])
        rate = request["discount_curve"]["flat_rate"]
        discount = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        self._quotes = quotes = {each["tenor"]: ql.SimpleQuote(0.01) for each in request["curves"][0]["quotes"]}
        conventions = 1, _CALENDAR, ql.Quarterly, ql.Following, _RULE, _DAY_COUNTS[0], _RECOVERY, discount, True, True
        model = ql.Date(), _DAY_COUNTS[1], True, ql.CreditDefaultSwap.ISDA, today
        helpers = [ql.SpreadCdsHelper(ql.QuoteHandle(q), ql.Period(t), *conventions, *model) for t, q in quotes.items()]
        self._credit = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
        self._engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(self._credit), _RECOVERY, discount)

    def _requote(self, curve: dict[str, Any]) -> None:
        for each in curve["quotes"]:
            self._quotes[each["tenor"]].setValue(each["spread_bp"] / 1e4)

    def survivals(self, to: str) -> list[float]:
        found, day = [], ql.DateParser.parseISO(to)
        for curve in self._request["curves"]:
            self._requote(curve)
            found.append(self._credit.survivalProbability(day))
        return found

    def clean_values(self) -> list[float]:
        today, schedules, by_curve = self._today, {}, defaultdict(list)
        for row, trade in enumerate(self._request["trades"]):
            by_curve[trade["credit_curve"]].append((row, trade))
            if (tenor := trade["maturity"]) not in schedules:
                end, rules = ql.cdsMaturity(today, ql.Period(tenor), _RULE), (ql.Following, ql.Unadjusted, _RULE, False)
                schedules[tenor] = ql.Schedule(today, end, ql.Period(ql.Quarterly), _CALENDAR, *rules)

        terms = ql.Following, _DAY_COUNTS[0], True, True, today + 1, ql.FaceValueClaim(), _DAY_COUNTS[1], True, today
        values = [0.0] * len(self._request["trades"])
        for curve in self._request["curves"]:
            self._requote(curve)
            for row, trade in by_curve[curve["name"]]:
                side = ql.Protection.Buyer if trade["side"] == "buy" else ql.Protection.Seller
                coupon, schedule = trade["coupon_bp"] / 1e4, schedules[trade["maturity"]]
                contract = ql.CreditDefaultSwap(side, trade["notional"], coupon, schedule, *terms)
                contract.setPricingEngine(self._engine)
                values[row] = contract.NPV()
        return values


if __name__ == "__main__":
    answer_lines(Desk)
