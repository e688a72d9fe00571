"""W5 in QuantLib, arranged to suit it: one set of helpers requoted for each curve, and one schedule per maturity."""

from collections import defaultdict
from typing import Any

import QuantLib as ql

_CALENDAR, _RULE = ql.WeekendsOnly(), ql.DateGeneration.CDS2015
_DAY_COUNTS = ql.Actual360(), ql.Actual360(True)  # the last period counts its maturity too


def clean_values(request: dict[str, Any]) -> list[float]:
    """For a request whose named curves share their tenors and have the default recovery."""
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(request["valuation_date"])
    rate, recovery = request["discount_curve"]["flat_rate"], 0.4
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
    quotes = {each["tenor"]: ql.SimpleQuote(0.01) for each in request["curves"][0]["quotes"]}
    conventions = 1, _CALENDAR, ql.Quarterly, ql.Following, _RULE, _DAY_COUNTS[0], recovery, discount, True, True
    model = ql.Date(), _DAY_COUNTS[1], True, ql.CreditDefaultSwap.ISDA, today
    helpers = [ql.SpreadCdsHelper(ql.QuoteHandle(q), ql.Period(t), *conventions, *model) for t, q in quotes.items()]
    credit = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
    engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(credit), recovery, discount)

    schedules, by_curve = {}, defaultdict(list)
    for row, trade in enumerate(request["trades"]):
        by_curve[trade["credit_curve"]].append((row, trade))
        if (tenor := trade["maturity"]) not in schedules:
            end, rules = ql.cdsMaturity(today, ql.Period(tenor), _RULE), (ql.Following, ql.Unadjusted, _RULE, False)
            schedules[tenor] = ql.Schedule(today, end, ql.Period(ql.Quarterly), _CALENDAR, *rules)

    terms = ql.Following, _DAY_COUNTS[0], True, True, today + 1, ql.FaceValueClaim(), _DAY_COUNTS[1], True, today
    values = [0.0] * len(request["trades"])
    for curve in request["curves"]:
        for each in curve["quotes"]:
            quotes[each["tenor"]].setValue(each["spread_bp"] / 1e4)
        for row, trade in by_curve[curve["name"]]:
            side = ql.Protection.Buyer if trade["side"] == "buy" else ql.Protection.Seller
            coupon, schedule = trade["coupon_bp"] / 1e4, schedules[trade["maturity"]]
            contract = ql.CreditDefaultSwap(side, trade["notional"], coupon, schedule, *terms)
            contract.setPricingEngine(engine)
            values[row] = contract.NPV()
    return values
