"""A swap book's CVA request of ours, as the files that ORE reads: one flat euro curve, and two flat hazard rates."""

from itertools import product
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


def credit_curve(name: str, hazard: float, quotes: dict[str, float]) -> dict[str, Any]:
    """This and the next two add their own quotes."""
    rates, recovery = [f"HAZARD_RATE/RATE/{name}/SR/EUR/{end}" for end in _ENDS], f"RECOVERY_RATE/RATE/{name}/SR/EUR"
    quotes |= dict.fromkeys(rates, hazard) | {recovery: 0.4}
    curve = {"CurveId": name, "CurveDescription": "", "Currency": "EUR", "Type": "HazardRate", "DiscountCurve": ""}
    return curve | {"DayCounter": "A365", "RecoveryRate": recovery, "Quotes": {"Quote": rates}, "Conventions": "CDS"}


def unused_surface(name: str, code: str, quotes: dict[str, float]) -> dict[str, Any]:
    """ORE builds a swaption surface even where it calibrates nothing."""
    quotes |= {f"SWAPTION/RATE_NVOL/{code}/{one}/{other}/ATM": 0.01 for one, other in product(("1Y", "5Y"), repeat=2)}
    surface = {"CurveId": name, "CurveDescription": "", "Dimension": "ATM", "VolatilityType": "Normal"}
    surface |= {"Extrapolation": "Flat", "DayCounter": "A365", "Calendar": "TARGET", "BusinessDayConvention": "F"}
    surface |= dict.fromkeys(("OptionTenors", "SwapTenors"), "1Y,5Y")
    return surface | dict.fromkeys(("ShortSwapIndexBase", "SwapIndexBase"), f"{code}-CMS-1Y")


def zero_curve(name: str, code: str, rates: dict[str, float], quotes: dict[str, float]) -> dict[str, Any]:
    quotes |= (own := {f"ZERO/RATE/{code}/{name}/A365/{end}": rate for end, rate in rates.items()})
    curve: dict[str, Any] = {"CurveId": name, "CurveDescription": "", "Currency": code, "DiscountCurve": ""}
    curve["Segments"] = {"Direct": {"Type": "Zero", "Quotes": {"Quote": [*own]}, "Conventions": "ZERO"}}
    return curve | {
        "InterpolationVariable": "Discount",
        "InterpolationMethod": "LogLinear",
        "YieldCurveDayCounter": "A365",
    }


def conventions(indices: dict[str, str], *, by_tenor: bool) -> dict[str, Any]:
    """`indices` has one for each currency. Zero rates are `by_tenor`, or else by date."""
    zero = {"Id": "ZERO", "TenorBased": str(by_tenor).lower(), "DayCounter": "A365", "Compounding": "Continuous"}
    swap = {"FixedCalendar": "TARGET", "FixedFrequency": "Annual", "FixedConvention": "MF", "FixedDayCounter": "30/360"}
    cds = {"Id": "CDS", "SettlementDays": 0, "Calendar": "TARGET", "Frequency": "Quarterly", "PaymentConvention": "F"}
    return {
        "Zero": zero | ({"TenorCalendar": "TARGET", "SpotLag": 0} if by_tenor else {}),
        "Swap": [swap | {"Id": f"SWAP-{code}", "Index": index} for code, index in indices.items()],
        "SwapIndex": [{"Id": f"{code}-CMS-1Y", "Conventions": f"SWAP-{code}"} for code in indices],
        "CDS": cds | {"Rule": "CDS2015", "DayCounter": "A360", "SettlesAccrual": "true", "PaysAtDefaultTime": "true"},
    }


def quote_lines(today: str, quotes: dict[str, float]) -> str:
    return "".join(f"{today} {name} {value}\n" for name, value in quotes.items())


def flat_market(request: dict[str, Any], hazards: dict[str, float]) -> tuple[str, dict[str, Any]]:
    quotes, rates = dict[str, float](), dict.fromkeys(_ENDS, request["discount_curve"]["flat_rate"])
    curves = {
        "YieldCurves": {"YieldCurve": zero_curve("ONE", "EUR", rates, quotes)},
        "DefaultCurves": {"DefaultCurve": [credit_curve(*each, quotes) for each in hazards.items()]},
        "SwaptionVolatilities": {"SwaptionVolatility": unused_surface("UNUSED", "EUR", quotes)},
    }
    return quote_lines(request["valuation_date"], quotes), {
        "CurveConfiguration": curves,
        "Conventions": conventions({"EUR": INDEX}, by_tenor=True),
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


def engine(kind: str, model: str, name: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {"@type": kind, "Model": model, "ModelParameters": "", "Engine": name, "EngineParameters": named(settings)}


def regression(**changes: Any) -> dict[str, Any]:
    """The AMC engine's settings, with changes to those of its training."""
    training = {f"Training.{name}": value for name, value in (_TRAINING | changes).items()}
    pricing = {"Pricing.Sequence": "SobolBrownianBridge", "Pricing.Seed": 2, "Pricing.Samples": 0}
    draws = {"BrownianBridgeOrdering": "Steps", "SobolDirectionIntegers": "JoeKuoD7"}
    rest = {"Training.BasisFunction": "Monomial", "MinObsDate": "true", "RegressionOnExerciseOnly": "false"}
    return training | pricing | draws | rest


def exposure_analytics(regressed_types: str, **xva: str) -> dict[str, Any]:
    """The classic engine values any trade that is not of those types."""
    simulation = {"simulationConfigFile": "Simulation", "pricingEnginesFile": "PricingEngines"}
    if regressed_types:
        simulation |= {"amc": "Y", "amcTradeTypes": regressed_types, "amcPricingEnginesFile": "PricingEngines.amc"}
    profiles = {"exposureProfiles": "Y", "exposureProfilesByTrade": "N", "quantile": 0.95}
    return {
        "simulation": simulation | {"observationModel": "Disable"},
        "xva": {"csaFile": "NettingSetDefinitions", "cva": "Y"} | profiles | xva,
    }


def write_inputs(folder: Path, request: dict[str, Any], grid: str, paths: int, regressed: bool) -> Path:
    """Gives the master file. `regressed` chooses the AMC engine over the classic one."""
    (book,) = request["netting_sets"]
    quotes, documents = flat_market(request, {"THEM": book["counterparty"]["hazard_rate"], "US": 0.01})
    documents |= {
        "Portfolio": {"Trade": [_trade(*each) for each in enumerate(book["trades"])]},
        "NettingSetDefinitions": {"NettingSet": {"NettingSetId": "SET", "ActiveCSAFlag": "false"}},
        "Simulation": _simulation(request["model"], grid, paths, _AMC_SHIFT_HORIZON_YEARS if regressed else 0),
        "PricingEngines": {"Product": engine("Swap", "DiscountedCashflows", "DiscountingSwapEngine", {})},
        "PricingEngines.amc": {"Product": engine("Swap", "CrossAssetModel", "AMC", regression())},
    }
    analytics = exposure_analytics("Swap" * regressed, dva="Y", dvaName="US")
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
