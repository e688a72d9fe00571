"""A CVA request of ours in euros and other currencies, as the files that ORE reads. Its dates must be unadjusted."""

from datetime import date
from math import log
from pathlib import Path
from typing import Any

from benchmarks.peers import ore_inputs as ore
from benchmarks.peers.ore_inputs import DEFAULT

Json = dict[str, Any]
_ENGINES = "Swap", "CrossCurrencySwap", "FxForward"
_CURVE_TENORS = "2W,3M,6M,9M,1Y,18M," + ",".join(f"{years}Y" for years in range(2, 11))


def _index(name: str) -> str:
    """ORE would give a name that it knows that index's own conventions."""
    return name.replace("-", "-PLAIN-")


def _years(request: Json, day: str) -> float:
    return (date.fromisoformat(day) - date.fromisoformat(request["valuation_date"])).days / 365


def _market(request: Json, hazard: float) -> tuple[str, Json]:
    quotes, foreign = dict[str, float](), [each["currency"] for each in request["foreign"]]
    given = {each["currency"]: each["discount_curve"] for each in (request, *request["foreign"])}
    codes, projected = [*given], {each["name"]: each["curve"] for each in request["projection_curves"]}
    floating = {name[:3]: _index(name) for name in projected}

    def zero_curve(name: str, curve: Json) -> Json:
        points = zip(curve["dates"], curve["discount_factors"], strict=True)
        return ore.zero_curve(name, name[:3], {day: -log(each) / _years(request, day) for day, each in points}, quotes)

    for each in request["foreign"]:
        quotes[f"FX/RATE/{each['currency']}/EUR"] = each["fx_spot"]
        quotes |= {f"FX_OPTION/RATE_LNVOL/{each['currency']}/EUR/{expiry}/ATM": 0.1 for expiry in ("1Y", "10Y")}
    unused = {"CurveDescription": "", "Dimension": "ATM", "Expiries": "1Y,10Y"}
    curves = {
        "YieldCurves": {"YieldCurve": [zero_curve(*each) for each in (given | projected).items()]},
        "DefaultCurves": {"DefaultCurve": ore.credit_curve("THEM", hazard, quotes)},
        "SwaptionVolatilities": {"SwaptionVolatility": [ore.unused_surface(each, each, quotes) for each in codes]},
        "FXVolatilities": {"FXVolatility": [unused | {"CurveId": x, "FXSpotID": f"FX/{x}/EUR"} for x in foreign]},
    }
    no_lag = {"FixingCalendar": "NullCalendar", "DayCounter": "A360", "SettlementDays": 0}
    no_lag |= {"BusinessDayConvention": "U", "EndOfMonth": "false"}
    no_spot = {"SpotDays": 0, "TargetCurrency": "EUR", "PointsFactor": 1, "AdvanceCalendar": "NullCalendar"}
    conventions = {"IborIndex": [no_lag | {"Id": _index(name)} for name in projected]}
    conventions |= ore.conventions(floating, by_tenor=False)
    conventions["FX"] = [no_spot | {"Id": f"{each}-EUR-FX", "SourceCurrency": each} for each in foreign]

    def listed(tag: str, key: str, entries: dict[str, str], under: str = "#") -> Json:
        return DEFAULT | {tag: [{f"@{key}": name, under: source} for name, source in entries.items()]}

    todays = {
        "Configuration": DEFAULT,
        "DiscountingCurves": listed("DiscountingCurve", "currency", {x: f"Yield/{x}/{x}" for x in codes}),
        "IndexForwardingCurves": listed("Index", "name", {_index(x): f"Yield/{x[:3]}/{x}" for x in projected}),
        "SwapIndexCurves": listed("SwapIndex", "name", {f"{x}-CMS-1Y": floating[x] for x in codes}, "Discounting"),
        "SwaptionVolatilities": listed(
            "SwaptionVolatility", "currency", {x: f"SwaptionVolatility/{x}/{x}" for x in codes}
        ),
        "FxSpots": listed("FxSpot", "pair", {f"{x}EUR": f"FX/{x}/EUR" for x in foreign}),
        "FxVolatilities": listed("FxVolatility", "pair", {f"{x}EUR": f"FXVolatility/{x}/EUR/{x}" for x in foreign}),
        "DefaultCurves": listed("DefaultCurve", "name", {"THEM": "Default/EUR/THEM"}),
    }
    documents = {"CurveConfiguration": curves, "Conventions": conventions, "TodaysMarket": todays}
    return ore.quote_lines(request["valuation_date"], quotes), documents


def _leg(trade: Json, leg: Json) -> Json:
    rules = {"StartDate": trade["start"], "EndDate": trade["maturity"], "Tenor": leg["frequency"], "Rule": "Backward"}
    exchanges = {"NotionalFinalExchange": str(leg.get("exchange_notional", False)).lower()}
    found = {
        "Payer": str(leg["direction"] == "pay").lower(),
        "Currency": leg["currency"],
        "Notionals": {"Notional": leg["notional"], "Exchanges": exchanges},
        "DayCounter": leg["day_count"],
        "PaymentConvention": "U",
        "ScheduleData": {"Rules": rules | {"Calendar": "NullCalendar", "Convention": "U", "TermConvention": "U"}},
    }
    if "index" in leg:
        return found | {"LegType": "Floating", "FloatingLegData": {"Index": _index(leg["index"]), "FixingDays": 0}}
    return found | {"LegType": "Fixed", "FixedLegData": {"Rates": {"Rate": leg["fixed_rate"]}}}


def _trade(number: int, trade: Json) -> Json:
    found = {"@id": f"T{number}", "Envelope": {"CounterParty": "THEM", "NettingSetId": "SET"}}
    if trade["type"] == "legs":
        return found | {"TradeType": "Swap", "SwapData": {"LegData": [_leg(trade, each) for each in trade["legs"]]}}
    sides = {"Bought": trade["buy"], "Sold": trade["sell"]}
    terms = {f"{word}{field.title()}": value for word, side in sides.items() for field, value in side.items()}
    return found | {"TradeType": "FxForward", "FxForwardData": terms | {"ValueDate": trade["maturity"]}}


def _model(request: Json) -> Json:
    def held(given: Any, value: float | None = None) -> Json:
        """On the dates of `given`."""
        until, values = (given["until"], given["values"]) if isinstance(given, dict) else ([], [given])
        return {
            "Calibrate": "N",
            "ParamType": "Piecewise" if until else "Constant",
            "TimeGrid": ",".join(str(_years(request, day)) for day in until),
            "InitialValue": ",".join(str(value or each) for each in values),
        }

    def rates(given: Json) -> Json:
        volatility, reversion = given["model"]["volatility"], given["model"]["mean_reversion"]
        return {
            "@ccy": given["currency"],
            "CalibrationType": "None",
            "ParameterTransformation": {"ShiftHorizon": 0, "Scaling": 1},
            "Volatility": held(volatility) | {"VolatilityType": "HullWhite"},
            "Reversion": held(volatility, reversion) | {"ReversionType": "HullWhite"},
        }

    def factor(name: str) -> str:
        return name.replace("rate:", "IR:") if name.startswith("rate") else f"FX:{name[3:]}EUR"

    unfitted = {
        "DomesticCcy": "EUR",
        "CalibrationType": "None",
        "CalibrationOptions": {"Expiries": "1Y", "Strikes": ""},
    }
    exchange = [
        unfitted | {"@foreignCcy": x["currency"], "Sigma": held(x["fx_volatility"])} for x in request["foreign"]
    ]
    pairs = [(*map(factor, each["between"]), each["correlation"]) for each in request["correlations"]]
    return {
        "Discretization": "Exact",
        "DomesticCcy": "EUR",
        "BootstrapTolerance": 1e-4,
        "InterestRateModels": {"LGM": [rates(each) for each in (request, *request["foreign"])]},
        "ForeignExchangeModels": {"CrossCcyLGM": exchange},
        "InstantaneousCorrelations": {"Correlation": [{"@factor1": a, "@factor2": b, "#": x} for a, b, x in pairs]},
    }


def _simulation(request: Json, parameters: Json) -> Json:
    codes = {"Currency": [each["currency"] for each in (request, *request["foreign"])]}
    indices = {"Index": [_index(each["name"]) for each in request["projection_curves"]]}
    draws = {"Sequence": "SobolBrownianBridge", "Seed": 1, "Scenario": "Simple"}
    market = {"BaseCurrency": "EUR", "Currencies": codes, "Indices": indices}
    market |= {"AggregationScenarioDataCurrencies": codes, "AggregationScenarioDataIndices": indices}
    curves = {"Tenors": _CURVE_TENORS, "Interpolation": "LogLinear", "Extrapolation": "Y"}
    return {
        "Parameters": draws | parameters | {"Calendar": "NullCalendar", "DayCounter": "A365"},
        "CrossAssetModel": _model(request) | {"Currencies": codes},
        "Market": market | {"YieldCurves": {"Configuration": curves}},
    }


def _agreement(request: Json, period: str) -> Json:
    """Two-way and in euros, with no threshold and no minimum."""
    zeros = [f"{term}{side}" for term in ("Threshold", "MinimumTransferAmount") for side in ("Pay", "Receive")]
    return dict.fromkeys(zeros, 0) | {
        "Bilateral": "Bilateral",
        "CSACurrency": "EUR",
        "Index": _index(request["projection_curves"][0]["name"]),
        "IndependentAmount": {"IndependentAmountHeld": 0, "IndependentAmountType": "FIXED"},
        "MarginingFrequency": {"CallFrequency": "1D", "PostFrequency": "1D"},
        "MarginPeriodOfRisk": period,
        "CollateralCompoundingSpreadReceive": 0,
        "CollateralCompoundingSpreadPay": 0,
        "EligibleCollaterals": {"Currencies": {"Currency": "EUR"}},
    }


def write_currency_inputs(folder: Path, request: Json, grid: str, paths: int, regressed: bool) -> Path:
    """As `write_inputs`. Collateral is called on the grid's dates, and each is closed out a margin period later."""
    (book,) = request["netting_sets"]
    quotes, documents = _market(request, book["counterparty"]["hazard_rate"])
    parameters, terms, xva = {"Grid": grid, "Samples": paths}, dict[str, Any](ActiveCSAFlag="false"), {}
    if "collateral" in book:
        period = f"{book['collateral']['margin_period_days']}D"
        parameters |= {"CloseOutLag": period, "MporMode": "ActualDate", "Sequence": "MersenneTwister"}
        terms, xva = {"ActiveCSAFlag": "true", "CSADetails": _agreement(request, period)}, {"calculationType": "NoLag"}
    settings = ore.regression(Sequence="SobolBrownianBridge", Samples=paths)
    documents |= {
        "Portfolio": {"Trade": [_trade(*each) for each in enumerate(book["trades"])]},
        "NettingSetDefinitions": {"NettingSet": {"NettingSetId": "SET"} | terms},
        "Simulation": _simulation(request, parameters),
        "PricingEngines": {
            "Product": [ore.engine(each, "DiscountedCashflows", f"Discounting{each}Engine", {}) for each in _ENGINES]
        },
        "PricingEngines.amc": {"Product": [ore.engine(each, "CrossAssetModel", "AMC", settings) for each in _ENGINES]},
    }
    analytics = ore.exposure_analytics("Swap,FxForward" * regressed, **xva)
    return ore.write_documents(folder, request["valuation_date"], quotes, documents, analytics)
