"""Index options of ours, as the files that ORE reads: one flat euro curve, one flat hazard rate and one volatility."""

from pathlib import Path
from typing import Any

from benchmarks.peers.ore_inputs import DEFAULT, flat_market, named, write_documents

_INDEX = "IG"


def _trade(number: int, option: dict[str, Any], today: str) -> dict[str, Any]:
    rules = {"StartDate": option["expiry"], "EndDate": option["maturity"], "Tenor": "3M", "Calendar": "WeekendsOnly"}
    leg = {
        "LegType": "Fixed",
        "Payer": str(option["right"] == "payer").lower(),
        "Currency": "EUR",
        "Notionals": {"Notional": option["notional"]},
        "DayCounter": "A360",
        "PaymentConvention": "F",
        "ScheduleData": {"Rules": rules | {"Convention": "F", "TermConvention": "U", "Rule": "CDS2015"}},
        "FixedLegData": {"Rates": {"Rate": option["coupon_bp"] / 1e4}},
    }
    exercise = {"LongShort": "Long", "Style": "European", "Settlement": "Physical", "PayOffAtExpiry": "false"}
    terms = {
        "IndexTerm": "5Y",
        "OptionData": exercise | {"ExerciseDates": {"ExerciseDate": option["expiry"]}},
        "IndexCreditDefaultSwapData": {"CreditCurveId": _INDEX, "SettlesAccrual": "Y", "LegData": leg},
        "Strike": option["strike_bp"] / 1e4,
        "StrikeType": "Spread",
        "TradeDate": today,
        "FrontEndProtectionStartDate": today,
    }
    return {
        "@id": f"T{number}",
        "TradeType": "IndexCreditDefaultSwapOption",
        "Envelope": {"CounterParty": "THEM", "NettingSetId": "SET"},
        "IndexCreditDefaultSwapOptionData": terms,
    }


def _product(kind: str, model: str, engine: str) -> dict[str, Any]:
    """On the index's own curve, which is quicker than on its constituents'."""
    settings = named({"Curve": "Index", "FepCurve": "Index", "SensitivityDecomposition": "Underlying"})
    return {"@type": kind, "Model": model, "ModelParameters": "", "Engine": engine, "EngineParameters": settings}


def write_option_inputs(folder: Path, request: dict[str, Any]) -> Path:
    """Gives the master file."""
    today, options, (curve,) = request["valuation_date"], request["options"], request["curves"]
    (volatility,) = {each["volatility"] for each in options}
    quotes, documents = flat_market(request, dict.fromkeys((_INDEX, f"{_INDEX}_5Y"), curve["hazard_rate"]))
    # A quote for each expiry, since a "Constant" volatility gives much higher values at short expiries.
    names = [
        f"INDEX_CDS_OPTION/RATE_LNVOL/{_INDEX}/{expiry}" for expiry in sorted({each["expiry"] for each in options})
    ]
    quotes += "".join(f"{today} {name} {volatility}\n" for name in names)
    by_expiry = {"Quotes": {"Quote": names}, "Interpolation": "Linear", "Extrapolation": "Flat"}
    surface = {"CurveId": _INDEX, "CurveDescription": "", "Curve": by_expiry}
    surface |= {"DayCounter": "A365", "Calendar": "NullCalendar", "StrikeType": "Spread"}
    documents["CurveConfiguration"]["CDSVolatilities"] = {"CDSVolatility": surface}
    documents["TodaysMarket"]["CDSVolatilities"] = DEFAULT | {
        "CDSVolatility": {"@name": _INDEX, "#": f"CDSVolatility/{_INDEX}"}
    }
    products = [
        _product("IndexCreditDefaultSwapOption", "LognormalAdjustedIndexSpread", "NumericalIntegrationEngine"),
        _product("IndexCreditDefaultSwap", "DiscountedCashflows", "MidPointIndexCdsEngine"),
    ]
    index = {"IndexFamily": "CDX", "Underlying": {"Name": _INDEX, "Weight": 1}}
    documents["ReferenceData"] = {
        "ReferenceDatum": {"@id": _INDEX, "Type": "CreditIndex", "CreditIndexReferenceData": index}
    }
    documents["PricingEngines"] = {"Product": products}
    documents["Portfolio"] = {"Trade": [_trade(*each, today) for each in enumerate(options)]}
    return write_documents(folder, today, quotes, documents, {})
