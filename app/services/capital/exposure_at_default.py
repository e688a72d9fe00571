"""Netting sets' exposure at default."""

from collections.abc import Hashable
from functools import partial

from ...capital import current_exposure, sa_ccr
from ...capital.sa_ccr import Position, Supervisory
from ...compute.engine import Engine
from ...errors import InputError, Loc
from ...schemas.base import label_of
from ...schemas.capital import exposure_at_default as given
from ...schemas.capital.exposure_at_default import Derivative, EadAnswer, EadRequest, RegulatorySet, SetExposure
from ..costs import Cost
from ..names import loosely, warn_of_ids, warn_of_near_matches, warn_of_repeats
from ..operation import Operation
from ..warnings import Warnings
from .dated_costs import dated_cost
from .dated_sets import dated_exposures
from .set_exposure import Cover, set_exposure

_HEDGING_SETS = {"electricity": "energy", "gold": "metals", "precious_metal": "metals"}
_COMMODITY_ADD_ONS = {"gold": "fx_and_gold", "precious_metal": "precious_metal"}
_OWN_GROUPS = {"electricity": "electricity", "gold": "gold"} | dict.fromkeys(
    ("silver", "platinum", "palladium"), "precious_metal"
)


def exposure_at_default(request: EadRequest, engine: Engine) -> EadAnswer:
    warnings = Warnings(engine)
    rows = dated_exposures(request, warnings) if request.dated_sets else _stated_exposures(request, warnings)
    return EadAnswer(ead=sum(row.ead for row in rows), netting_sets=rows, meta=warnings.meta())


def _stated_exposures(request: EadRequest, warnings: Warnings) -> list[SetExposure]:
    method, rows = _standardised if request.approach == "sa_ccr" else _current, []
    ids, outcome = [each.id for each in request.netting_sets], "they were taken as two sets, which do not net"
    warn_of_ids(warnings, ids, lambda row: ("netting_sets", row, "id"), "netting sets", outcome)
    for row, each in enumerate(request.netting_sets):
        assert isinstance(each, RegulatorySet)
        warnings.engine.monitor.check()
        _check_trade_ids(each, ("netting_sets", row), warnings)
        rows.append(method(each, ("netting_sets", row), warnings))
    return rows


def _maturity(group: RegulatorySet) -> float:
    return max(sum(t.notional * t.maturity for t in group.trades) / sum(t.notional for t in group.trades), 1.0)


def _check_trade_ids(group: RegulatorySet, loc: Loc, warnings: Warnings) -> None:
    ids = [trade.id for trade in group.trades]
    warn_of_repeats(warnings, ids, lambda row: (*loc, "trades", row, "id"), "both trades were counted")


def _check_spellings(group: RegulatorySet, loc: Loc, warnings: Warnings) -> None:
    """Under SA-CCR, trades offset fully only on one reference, and at all only on one basis, in an asset class."""
    for asset_class in dict.fromkeys(trade.asset_class for trade in group.trades):
        rows = [row for row, trade in enumerate(group.trades) if trade.asset_class == asset_class]
        for field, plural in (("reference", "references"), ("basis", "hedging sets")) if len(rows) > 1 else ():
            names = [vars(group.trades[row]).get(field) for row in rows]
            warn_of_near_matches(warnings, names, partial(_trade_field, loc, rows, field), plural)


def _trade_field(loc: Loc, rows: list[int], field: str, index: int) -> Loc:
    return *loc, "trades", rows[index], field


def _check_sold_protection(trade: Derivative, loc: Loc, warnings: Warnings) -> None:
    """Basel II, paragraph 707. The request has neither the close-out terms nor the premiums that the cap needs."""
    if isinstance(trade, given.CreditDerivative) and trade.side == "sell" and trade.add_on is None:
        message = (
            "is sold protection, and took the table's full add-on. Basel caps a CDS seller's add-on at the unpaid "
            "premiums, and has none unless the buyer's insolvency closes the trade out; give that as its add_on"
        )
        warnings.add("sold protection", loc, message)


def _check_group(trade: Derivative, groups: tuple[str, ...], loc: Loc, warnings: Warnings) -> None:
    """For the groups that the approach treats apart from the rest."""
    if isinstance(trade, given.CommodityDerivative):
        usual = _OWN_GROUPS.get(loosely(trade.reference))
        if usual in groups and trade.group != usual:
            warnings.add(
                "group", (*loc, "group"), f"is {trade.group}, but {trade.reference} has a factor of its own, as {usual}"
            )


def _current(group: RegulatorySet, loc: Loc, warnings: Warnings) -> SetExposure:
    add_ons = []
    for row, trade in enumerate(group.trades):
        _check_group(trade, ("gold", "precious_metal"), (*loc, "trades", row), warnings)
        _check_sold_protection(trade, (*loc, "trades", row), warnings)
        rate = (
            current_exposure.add_on_rate(_add_on_kind(trade), trade.maturity) if trade.add_on is None else trade.add_on
        )
        add_ons.append(rate * trade.notional)
    cost, add_on, ratio = current_exposure.netted([trade.value for trade in group.trades], add_ons)
    # Posted collateral is owed back to us, so it nets with what we owe on the trades.
    held = group.independent_collateral + group.variation_margin
    if held < 0:
        cost = max(sum(trade.value for trade in group.trades) - held, 0.0)
    ead = max(cost + add_on - max(held, 0.0), 0.0)
    return SetExposure(
        id=group.id, ead=ead, maturity=_maturity(group), replacement_cost=cost, add_on=add_on, net_to_gross=ratio
    )


def _add_on_kind(trade: Derivative) -> str:
    if isinstance(trade, given.CreditDerivative):
        return "qualifying_credit" if trade.rating.is_investment_grade else "other_credit"
    if isinstance(trade, given.CommodityDerivative):
        return _COMMODITY_ADD_ONS.get(trade.group, "other_commodity")
    return "fx_and_gold" if trade.asset_class == "fx" else trade.asset_class


def _standardised(group: RegulatorySet, loc: Loc, warnings: Warnings) -> SetExposure:
    positions, known = [], dict[Hashable, Hashable]()
    _check_spellings(group, loc, warnings)
    for row, trade in enumerate(group.trades):
        warnings.engine.monitor.check()
        _check_group(trade, ("electricity",), (*loc, "trades", row), warnings)
        if trade.add_on is not None:
            warnings.add(
                "add-on", (*loc, "trades", row, "add_on"), "is for the current exposure method, and was not used"
            )
        try:
            positions.append(_position(trade, known))
        except InputError as error:
            raise InputError(label_of("trade", trade.id) + error.message, *loc, "trades", row, *error.loc) from None

    cover = Cover(group.independent_collateral, group.variation_margin, group.margin)
    return set_exposure(group.id, positions, [trade.value for trade in group.trades], _maturity(group), cover)


def _position(trade: Derivative, known: dict[Hashable, Hashable]) -> Position:
    """`known` holds what the set's earlier trades said of each reference."""
    if trade.side is None:
        raise InputError("is required under sa_ccr", "side")
    hedging_set, member, figures = _place(trade)
    amount = trade.notional * (1 if trade.side == "buy" else -1)
    if isinstance(trade, given.FxDerivative):
        if known.setdefault(hedging_set, trade.pair.upper()) != trade.pair.upper():
            if trade.option:
                raise InputError(
                    "is the reverse of an earlier trade's, and an option's delta depends on the order", "pair"
                )
            amount = -amount
    elif not isinstance(trade, given.RatesDerivative):
        described = hedging_set, figures
        if known.setdefault((trade.asset_class, member), described) != described:
            raise InputError("has another rating, group or index flag in an earlier trade", "reference")

    if isinstance(trade, given.RatesDerivative | given.CreditDerivative):
        amount *= sa_ccr.supervisory_duration(trade.start, trade.end or trade.maturity)
    if option := trade.option:
        price, strike = option.underlying + option.shift, option.strike + option.shift
        amount *= sa_ccr.option_delta(price, strike, option.expiry, figures.volatility, call=option.right == "call")
    if isinstance(trade, given.CreditDerivative) and trade.tranche:
        amount *= sa_ccr.tranche_delta(trade.tranche.attachment, trade.tranche.detachment)
    scale = sa_ccr.BASIS_SCALE if trade.basis else sa_ccr.VOLATILITY_SCALE if trade.on_volatility else 1.0
    apart = hedging_set, trade.basis, trade.on_volatility
    return Position(
        trade.asset_class, apart, member, figures.correlation, amount * scale * figures.factor, trade.maturity
    )


def _place(trade: Derivative) -> tuple[Hashable, Hashable, Supervisory]:
    """Its hedging set, what it offsets fully within that, and its supervisory figures."""
    match trade:
        case given.RatesDerivative():
            if trade.currency is None:
                raise InputError("is required under sa_ccr", "currency")
            return trade.currency.upper(), sa_ccr.maturity_bucket(trade.end or trade.maturity), sa_ccr.RATES
        case given.FxDerivative():
            return frozenset(trade.pair.upper().split("/")), None, sa_ccr.FX
        case given.CreditDerivative():
            if given.is_grade(trade.rating) and not trade.index:
                raise InputError("must be a rating for a single name; a grade will do only for an index", "rating")
            return None, trade.reference, sa_ccr.credit_figures(trade.rating, index=trade.index)
        case given.EquityDerivative():
            return None, trade.reference, sa_ccr.EQUITY_INDEX if trade.index else sa_ccr.EQUITY
    figures = sa_ccr.ELECTRICITY if trade.group == "electricity" else sa_ccr.COMMODITY
    return _HEDGING_SETS.get(trade.group, trade.group), trade.reference, figures


def ead_cost(request: EadRequest) -> Cost:
    if request.dated_sets:
        return dated_cost(request)
    sets, trades = len(request.netting_sets), sum(len(each.trades) for each in request.netting_sets)
    return Cost(1e-3 + 5e-5 * sets + 2e-5 * trades, 1, figures=14 * sets + 6 * trades)


_LONG = {"notional": 10_000_000, "maturity": 5, "side": "buy"}
EXPOSURE_AT_DEFAULT = Operation(
    route="capital/exposure",
    run=exposure_at_default,
    cost=ead_cost,
    name="ead",
    tag="Capital",
    summary="Exposure at default",
    description="By SA-CCR or the current exposure method. SA-CCR also takes the trades and market of `/v1/cva/price`.",
    example={
        "approach": "sa_ccr",
        "netting_sets": [
            {
                "id": "BANK",
                "variation_margin": 50_000,
                "margin": {"minimum_transfer": 25_000},
                "trades": [
                    {"asset_class": "rates", "currency": "USD", "value": 90_000} | _LONG,
                    {"asset_class": "credit", "reference": "UTILITY", "rating": "A-", "value": -30_000} | _LONG,
                    {"asset_class": "fx", "pair": "EUR/USD", "value": 5_000} | _LONG,
                ],
            }
        ],
    },
)
