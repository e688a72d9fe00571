"""A swap book's CVA request of ours, as the files that ORE reads: one flat euro curve, and two flat hazard rates."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

INDEX, OVERNIGHT, CURVE = "EUR-EURIBOR-6M", "EUR-ESTER", "Yield/EUR/ONE"
_ENDS = "1Y", "60Y"
# The AMC engine's CVA of W4 is 12% low on pseudo-random training paths in the unshifted measure. Scrambled Sobol paths,
# with the numeraire's horizon at the book's last maturity, did best of the sequences and orders that were tried.
_TRAINING = {"Sequence": "Burley2020SobolBrownianBridge", "Seed": 1, "Samples": 10_000, "BasisFunctionOrder": 4}
_AMC_SHIFT_HORIZON_YEARS = 20
DEFAULT = {"@id": "default"}


def _fill(element: Element, content: Any) -> Element:
    """A dict gives children, attributes (@) and text (#); a list repeats its tag."""
    for key, given in content.items() if isinstance(content, dict) else [("#", content)]:
        if key == "#":
            element.text = str(given)
        elif key.startswith("@"):
            element.set(key[1:], given)
        else:
            for each in given if isinstance(given, list) else [given]:
                _fill(SubElement(element, key), each)
    return element


def named(values: dict[str, Any]) -> dict[str, Any]:
    return {"Parameter": [{"@name": name, "#": value} for name, value in values.items()]}


def flat_market(request: dict[str, Any], hazards: dict[str, float]) -> tuple[str, dict[str, Any]]:
    zeros = [f"ZERO/RATE/EUR/ONE/A365/{end}" for end in _ENDS]
    quotes, credit_curves = dict.fromkeys(zeros, request["discount_curve"]["flat_rate"]), []
    for name, hazard in hazards.items():
        rates, recovery = (
            [f"HAZARD_RATE/RATE/{name}/SR/EUR/{end}" for end in _ENDS],
            f"RECOVERY_RATE/RATE/{name}/SR/EUR",
        )
        quotes |= dict.fromkeys(rates, hazard) | {recovery: 0.4}
        curve = {"CurveId": name, "CurveDescription": "", "Currency": "EUR", "Type": "HazardRate", "DiscountCurve": ""}
        credit_curves.append(
            curve | {"DayCounter": "A365", "RecoveryRate": recovery, "Quotes": {"Quote": rates}, "Conventions": "CDS"}
        )
    # ORE builds a swaption surface even where it calibrates nothing.
    quotes |= {
        f"SWAPTION/RATE_NVOL/EUR/{expiry}/{tenor}/ATM": 0.01 for expiry in ("1Y", "5Y") for tenor in ("1Y", "5Y")
    }
    surface = {"CurveId": "UNUSED", "CurveDescription": "", "Dimension": "ATM", "VolatilityType": "Normal"}
    surface |= {"Extrapolation": "Flat", "DayCounter": "A365", "Calendar": "TARGET", "BusinessDayConvention": "F"}
    surface |= dict.fromkeys(("OptionTenors", "SwapTenors"), "1Y,5Y")
    surface |= dict.fromkeys(("ShortSwapIndexBase", "SwapIndexBase"), "EUR-CMS-1Y")
    zero_curve: dict[str, Any] = {"CurveId": "ONE", "CurveDescription": "", "Currency": "EUR", "DiscountCurve": ""}
    zero_curve["Segments"] = {"Direct": {"Type": "Zero", "Quotes": {"Quote": zeros}, "Conventions": "ZERO"}}
    zero_curve |= {
        "InterpolationVariable": "Discount",
        "InterpolationMethod": "LogLinear",
        "YieldCurveDayCounter": "A365",
    }

    zero = {
        "Id": "ZERO",
        "TenorBased": "true",
        "DayCounter": "A365",
        "Compounding": "Continuous",
        "TenorCalendar": "TARGET",
    }
    swap = {"Id": "SWAP", "FixedCalendar": "TARGET", "FixedFrequency": "Annual", "FixedConvention": "MF"}
    cds = {"Id": "CDS", "SettlementDays": 0, "Calendar": "TARGET", "Frequency": "Quarterly", "PaymentConvention": "F"}
    return "".join(f"{request['valuation_date']} {name} {value}\n" for name, value in quotes.items()), {
        "CurveConfiguration": {
            "YieldCurves": {"YieldCurve": zero_curve},
            "DefaultCurves": {"DefaultCurve": credit_curves},
            "SwaptionVolatilities": {"SwaptionVolatility": surface},
        },
        "Conventions": {
            "Zero": zero | {"SpotLag": 0},
            "Swap": swap | {"FixedDayCounter": "30/360", "Index": INDEX},
            "SwapIndex": {"Id": "EUR-CMS-1Y", "Conventions": "SWAP"},
            "CDS": cds
            | {"Rule": "CDS2015", "DayCounter": "A360", "SettlesAccrual": "true", "PaysAtDefaultTime": "true"},
        },
        "TodaysMarket": {
            "Configuration": DEFAULT,
            "DiscountingCurves": DEFAULT | {"DiscountingCurve": {"@currency": "EUR", "#": CURVE}},
            "IndexForwardingCurves": DEFAULT | {"Index": [{"@name": name, "#": CURVE} for name in (INDEX, OVERNIGHT)]},
            "SwapIndexCurves": DEFAULT | {"SwapIndex": {"@name": "EUR-CMS-1Y", "Discounting": OVERNIGHT}},
            "SwaptionVolatilities": DEFAULT
            | {"SwaptionVolatility": {"@currency": "EUR", "#": "SwaptionVolatility/EUR/UNUSED"}},
            "DefaultCurves": DEFAULT
            | {"DefaultCurve": [{"@name": name, "#": f"Default/EUR/{name}"} for name in hazards]},
        },
    }


def _trade(number: int, swap: dict[str, Any]) -> dict[str, Any]:
    def leg(kind: str, tenor: str, day_count: str, details: dict[str, Any]) -> dict[str, Any]:
        rules = {"StartDate": swap["start"], "EndDate": swap["maturity"], "Tenor": tenor, "Calendar": "TARGET"}
        return {
            "LegType": kind,
            "Payer": str(swap["pay"] == kind.lower()).lower(),
            "Currency": "EUR",
            "Notionals": {"Notional": swap["notional"]},
            "DayCounter": day_count,
            "PaymentConvention": "MF",
            "ScheduleData": {"Rules": rules | {"Convention": "MF", "TermConvention": "MF", "Rule": "Backward"}},
            f"{kind}LegData": details,
        }

    legs = [
        leg("Fixed", "1Y", "30/360", {"Rates": {"Rate": swap["fixed_rate"]}}),
        leg("Floating", "6M", "A360", {"Index": INDEX, "FixingDays": 0}),
    ]
    envelope = {"CounterParty": "THEM", "NettingSetId": "SET"}
    return {"@id": f"T{number}", "TradeType": "Swap", "Envelope": envelope, "SwapData": {"LegData": legs}}


def _simulation(model: dict[str, Any], grid: str, paths: int, shift_horizon_years: int) -> dict[str, Any]:
    def held(kind: str, value: float) -> dict[str, Any]:
        return {
            "Calibrate": "N",
            f"{kind}Type": "HullWhite",
            "ParamType": "Constant",
            "TimeGrid": "",
            "InitialValue": value,
        }

    shift = {"ShiftHorizon": shift_horizon_years, "Scaling": 1}
    rates = {"@ccy": "EUR", "CalibrationType": "None", "ParameterTransformation": shift}
    rates |= {
        "Volatility": held("Volatility", model["volatility"]),
        "Reversion": held("Reversion", model["mean_reversion"]),
    }
    euro, indices = {"Currency": "EUR"}, {"Index": [INDEX, OVERNIGHT]}
    curves = {"Tenors": "3M,6M,1Y,2Y,3Y,4Y,5Y,7Y,10Y,15Y,20Y", "Interpolation": "LogLinear", "Extrapolation": "Y"}
    draws = {"Sequence": "SobolBrownianBridge", "Seed": 1, "Samples": paths, "Scenario": "Simple"}
    return {
        "Parameters": draws | {"Grid": grid, "Calendar": "TARGET", "DayCounter": "A365"},
        "CrossAssetModel": {
            "Discretization": "Exact",
            "DomesticCcy": "EUR",
            "Currencies": euro,
            "BootstrapTolerance": 1e-4,
            "InterestRateModels": {"LGM": rates},
            "ForeignExchangeModels": "",
            "InstantaneousCorrelations": "",
        },
        "Market": {
            "BaseCurrency": "EUR",
            "Currencies": euro,
            "YieldCurves": {"Configuration": curves},
            "Indices": indices,
            "AggregationScenarioDataCurrencies": euro,
            "AggregationScenarioDataIndices": indices,
        },
    }


def _engines(model: str, engine: str, settings: dict[str, Any]) -> dict[str, Any]:
    product = {"@type": "Swap", "Model": model, "ModelParameters": "", "Engine": engine}
    return {"Product": product | {"EngineParameters": named(settings)}}


def write_inputs(folder: Path, request: dict[str, Any], grid: str, paths: int, regressed: bool) -> Path:
    """Gives the master file. `regressed` chooses the AMC engine over the classic one."""
    (book,) = request["netting_sets"]
    quotes, documents = flat_market(request, {"THEM": book["counterparty"]["hazard_rate"], "US": 0.01})
    regression = {f"Training.{name}": value for name, value in _TRAINING.items()} | {
        "Training.BasisFunction": "Monomial"
    }
    regression |= {
        "Pricing.Sequence": "SobolBrownianBridge",
        "Pricing.Seed": 2,
        "Pricing.Samples": 0,
        "MinObsDate": "true",
    }
    regression |= {
        "BrownianBridgeOrdering": "Steps",
        "SobolDirectionIntegers": "JoeKuoD7",
        "RegressionOnExerciseOnly": "false",
    }
    simulation = {
        "simulationConfigFile": "Simulation",
        "pricingEnginesFile": "PricingEngines",
        "observationModel": "Disable",
    }
    simulation |= (
        {"amc": "Y", "amcTradeTypes": "Swap", "amcPricingEnginesFile": "PricingEngines.amc"} if regressed else {}
    )
    xva = {
        "csaFile": "NettingSetDefinitions",
        "exposureProfiles": "Y",
        "exposureProfilesByTrade": "N",
        "quantile": 0.95,
    }
    documents |= {
        "Portfolio": {"Trade": [_trade(*each) for each in enumerate(book["trades"])]},
        "NettingSetDefinitions": {"NettingSet": {"NettingSetId": "SET", "ActiveCSAFlag": "false"}},
        "Simulation": _simulation(request["model"], grid, paths, _AMC_SHIFT_HORIZON_YEARS if regressed else 0),
        "PricingEngines": _engines("DiscountedCashflows", "DiscountingSwapEngine", {}),
        "PricingEngines.amc": _engines("CrossAssetModel", "AMC", regression),
    }
    analytics = {"simulation": simulation, "xva": xva | {"cva": "Y", "dva": "Y", "dvaName": "US"}}
    return write_documents(folder, request["valuation_date"], quotes, documents, analytics)


def write_documents(folder: Path, today: str, quotes: str, documents: dict[str, Any], more: dict[str, Any]) -> Path:
    """Gives the master file. `more` are the analytics to run after the trades' values."""
    analytics = {"npv": {"outputFileName": "npv"}} | more
    setup = {"asofDate": today, "inputPath": folder, "outputPath": folder / "out", "nThreads": 1}
    setup |= {
        "logFile": "log",
        "logMask": 3,
        "baseCurrency": "EUR",
        "observationModel": "Disable",
        "implyTodaysFixings": "Y",
    }
    setup |= {"marketDataFile": "quotes", "fixingDataFile": "fixings", "curveConfigFile": "CurveConfiguration"}
    setup |= {"conventionsFile": "Conventions", "marketConfigFile": "TodaysMarket", "portfolioFile": "Portfolio"}
    setup |= {"referenceDataFile": "ReferenceData"} if "ReferenceData" in documents else {}
    documents = documents | {
        "ORE": {
            "Setup": named(setup | {"pricingEnginesFile": "PricingEngines"}),
            "Markets": named(dict.fromkeys(("lgmcalibration", "fxcalibration", "pricing", "simulation"), "default")),
            "Analytics": {
                "Analytic": [
                    {"@type": kind} | named({"active": "Y", "baseCurrency": "EUR", **its})
                    for kind, its in analytics.items()
                ]
            },
        },
    }
    for name, content in documents.items():
        (folder / name).write_bytes(tostring(_fill(Element(name.split(".")[0]), content)))
    (folder / "quotes").write_text(quotes)
    (folder / "fixings").write_text("")
    return folder / "ORE"
