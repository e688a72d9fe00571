"""A request's options as arrays on calibrated curves, with their volatilities and the rows that have no price."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from operator import attrgetter
from typing import Any, cast

import numpy as np

from gpu_kernels.arrays import Floats, Ints

from ...cds.families import Curves
from ...cds.forward import ForwardContract, market_on
from ...cds.market import Market, Terms
from ...cds.options import LEAST_TIME_VALUE, MAX_VOLATILITY, Options, Underlyings, implied_volatilities
from ...errors import InputError, Loc, RowFailure
from ...schemas.market.named_curves import FailedCurve
from ...schemas.single_name.options import CdsOptionTerms, OptionMarket
from ..costs import Cost, years_to
from ..market.conventions import contract_terms
from ..market.credit import CreditBatch
from ..market.dates import business_days
from ..market.discount import discount_curve
from ..names import warn_of_near_matches
from ..warnings import DOUBTFUL_BELOW_BP, Warnings

MAX_CONTRACTS = 500
_FAR_UPFRONT = 0.2
_LOWEST_SPREAD_VOLATILITY, _HIGHEST_PRICE_VOLATILITY = 0.15, 0.25  # of a price-struck index; past them it is doubtful


@dataclass(frozen=True)
class OptionBatch:
    """Arrays leave out the options that failed before they had a curve; `rows` has each one's place in the request."""

    given: list[CdsOptionTerms]
    rows: Ints
    notionals: Floats
    underlyings: Underlyings
    curves: Curves
    market: Market
    maturities: list[date]  # by place in the request
    failures: dict[int, RowFailure]  # likewise; a row keeps its first

    def fail(self, at: int | np.integer, failure: RowFailure) -> None:
        self.failures.setdefault(int(self.rows[at]), failure)

    def column(self, field: str) -> Floats:
        return _column(self.given, field)


def _column(options: Sequence[CdsOptionTerms], field: str) -> Floats:
    """NaN where it was not given."""
    found = list(map(attrgetter(field), options))
    return np.full(len(found), np.nan) if found.count(None) == len(found) else np.array(found, float)


def option_batch(
    request: OptionMarket,
    options: Sequence[CdsOptionTerms],
    field: str,
    warnings: Warnings,
    market: Market | None = None,
) -> OptionBatch:
    """`market` is the request's own, if that has been resolved already."""
    today, engine = request.valuation_date, warnings.engine
    if market is None:
        discount = discount_curve(request.discount_curve, today, warnings)
        market = Market(today, discount, business_days(request, today, (), warnings), monitor=engine.monitor)
    credits, named = CreditBatch(market, warnings), {each.name: row for row, each in enumerate(request.curves)}
    warn_of_near_matches(warnings, list(named), lambda row: ("curves", row, "name"), "curves")
    known: dict[object, Terms] = {}
    maturities, failures, sources = list[date](), dict[int, RowFailure](), dict[int, int]()
    for row, option in enumerate(engine.monitor.checked(options)):
        if (terms := known.get(option.maturity)) is None:
            terms = known[option.maturity] = contract_terms(option.maturity, None, market, (field, row))
        maturities.append(cast(date, terms.maturity))
        its = option.credit_curve
        curve = request.curves[named[its]] if isinstance(its, str) else its
        loc: Loc = ("curves", named[its]) if isinstance(its, str) else (field, row, "credit_curve")
        if not today < option.expiry < maturities[-1]:
            failures[row] = _out_of_time(option.expiry, maturities[-1], today)
        elif isinstance(curve, FailedCurve):
            failures[row] = curve.failure
        else:
            sources[row] = credits.share(curve, loc, terms)
            _check_units(option, field, row, warnings)
    curves = credits.solve(engine)
    failures |= {row: curves.failures[source] for row, source in sources.items() if source in curves.failures}

    rows = [row for row in sources if row not in failures]
    given, numbers = [options[row] for row in rows], dict[tuple[date, date, bool], int]()
    keys = ((options[row].expiry, maturities[row], options[row].underlying == "index") for row in rows)
    contract_of = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    if (count := len({key[:2] for key in numbers})) > MAX_CONTRACTS:
        raise InputError(f"have {count:,} pairs of expiry and maturity, and the limit is {MAX_CONTRACTS}", field)
    at_expiry = cache(lambda expiry: market_on(expiry, market))
    contracts = [ForwardContract(at_expiry(expiry), maturity, is_index) for expiry, maturity, is_index in numbers]
    arrays = _arrays(given, contract_of, np.array([sources[row] for row in rows], np.int64))
    underlyings = Underlyings.of(arrays, contracts, curves, market)
    batch = OptionBatch(
        given, np.array(rows, np.int64), _column(given, "notional"), underlyings, curves, market, maturities, failures
    )
    _fail_unreachable(batch)
    _warn_of_mistaken_strikes(batch, field, warnings)
    return batch


def _out_of_time(expiry: date, maturity: date, today: date) -> RowFailure:
    cause = "after the valuation date" if expiry <= today else f"before its maturity, {maturity}"
    return RowFailure("matured_trade", f"its expiry, {expiry}, is not {cause}")


def _check_units(option: CdsOptionTerms, field: str, row: int, warnings: Warnings) -> None:
    given = vars(option)
    for name in ("strike_bp", "coupon_bp", "forward_spread_bp"):
        if (value_bp := given[name]) is not None and value_bp < DOUBTFUL_BELOW_BP:
            warnings.from_bp(value_bp, (field, row, name))
    for name in ("forward_upfront", "exercise_upfront"):
        if (upfront := given[name]) is not None:
            warnings.check_upfront(upfront, (field, row, name))
    if option.strike_price is not None:
        warnings.from_price(option.strike_price, (field, row, "strike_price"))
    if (volatility := option.volatility) is None:
        return
    if option.volatility_of == "price" and volatility > _HIGHEST_PRICE_VOLATILITY:
        message = f"{volatility:g} looks like a spread's volatility, but was read as the price's; see volatility_of"
        warnings.add("price volatility", (field, row, "volatility"), message)
    elif option.volatility_of == "spread" and option.strike_price and volatility < _LOWEST_SPREAD_VOLATILITY:
        message = f"{volatility:g} looks like a price's volatility, but was read as the spread's; see volatility_of"
        warnings.add("spread volatility", (field, row, "volatility"), message)


def _arrays(given: list[CdsOptionTerms], contract_of: Ints, sources: Ints) -> Options:
    def flags(field: str, meaning: Any) -> Any:
        return np.array([each == meaning for each in map(attrgetter(field), given)], bool)

    is_index, strikes = flags("underlying", "index"), _column(given, "strike_bp") / 1e4
    traded = _column(given, "factor_at_trade")
    factors, losses = traded.copy(), np.zeros_like(traded)
    for at, option in enumerate(given):
        if option.defaults_since_trade:
            factors[at], losses[at] = option.factor, option.realised_loss
    return Options(
        contract_of=contract_of,
        sources=sources,
        is_index=is_index,
        is_payer=flags("right", "payer"),
        knocks_out=flags("knock_out", True),
        on_price=flags("volatility_of", "price"),
        coupons=np.where(is_index, _column(given, "coupon_bp") / 1e4, strikes),
        strike_spreads=strikes,
        exercise_upfronts=np.where(
            np.isnan(strikes), 1 - _column(given, "strike_price") / 100, _column(given, "exercise_upfront")
        ),
        traded_factors=traded,
        factors=factors,
        realised_losses=losses,
        given_forwards=np.where(is_index, _column(given, "forward_upfront"), _column(given, "forward_spread_bp") / 1e4),
    )


def _warn_of_mistaken_strikes(batch: OptionBatch, field: str, warnings: Warnings) -> None:
    """High yield is struck near 100 in price and investment grade near 100 in spread, so they are easily confused."""
    options, legs, payoffs = batch.underlyings.options, batch.underlyings.legs, batch.underlyings.payoffs
    spreads, in_price = options.strike_spreads, np.isnan(options.strike_spreads)
    far_prices = in_price & (np.abs(options.exercise_upfronts - payoffs.forwards) > _FAR_UPFRONT)
    like_prices = options.is_index & (np.abs(spreads - 0.01) <= 0.002) & (legs.par_spreads > 2 * spreads)
    for row in batch.rows[far_prices].tolist():
        message = f"is over {100 * _FAR_UPFRONT:g} points from the forward price; a spread goes in strike_bp"
        warnings.add("far price", (field, row, "strike_price"), message)
    for row in batch.rows[like_prices].tolist():
        message = "looks like a price, and is under half the forward spread; a price goes in strike_price"
        warnings.add("like a price", (field, row, "strike_bp"), message)


def _fail_unreachable(batch: OptionBatch) -> None:
    """Forwards and strikes that the model has no place for, at any volatility."""
    payoffs = batch.underlyings.payoffs
    on_spread, (least, most) = payoffs.is_index & ~payoffs.on_price, payoffs.converters.bounds()
    for at in np.flatnonzero(np.isnan(batch.underlyings.legs.par_spreads) & ~payoffs.is_index):
        batch.fail(at, RowFailure("no_root", "the contract after expiry earns no premium, so it has no forward spread"))
    for at in np.flatnonzero(np.isnan(payoffs.strikes)):
        batch.fail(at, RowFailure("unreachable_quote", "no flat hazard rate on the expiry date gives its strike_bp"))
    for at in np.flatnonzero(on_spread & ~((payoffs.forwards > least) & (payoffs.forwards < most))):
        message = (
            f"no lognormal spread gives its forward upfront of {payoffs.forwards[at]:.6g}: at this coupon and "
            f"recovery it must be above {least[at]:.6g} and below {most[at]:.6g}"
        )
        batch.fail(at, RowFailure("no_root", message))
    for at in np.flatnonzero(payoffs.on_price & (payoffs.forwards >= 1)):
        batch.fail(at, RowFailure("no_root", "its forward price is not positive, so it cannot be lognormal"))
    for at in np.flatnonzero(on_spread & np.isnan(payoffs.strike_levels)):
        message = "its strike is so near the whole loss given default that no one spread gives it"
        batch.fail(at, RowFailure("no_root", message))


def volatilities_of(batch: OptionBatch) -> Floats:
    """As given, or implied by the premiums. A premium that implies none fails its row."""
    volatilities, premiums = batch.column("volatility"), batch.column("premium")
    if not len(quoted := np.flatnonzero(~np.isnan(premiums))):
        return volatilities
    payoffs, notionals = batch.underlyings.payoffs[quoted], batch.notionals[quoted]
    found, highest = implied_volatilities(payoffs, premiums[quoted] / notionals, batch.market.monitor)
    volatilities[quoted], lowest = found, payoffs.intrinsic_values
    for at in np.flatnonzero(np.isnan(found)):
        premium, notional = premiums[quoted[at]], notionals[at]
        batch.fail(quoted[at], _no_volatility(premium, notional * lowest[at], notional * highest[at], notional))
    return volatilities


def _no_volatility(premium: float, lowest: float, highest: float, notional: float) -> RowFailure:
    start = f"its premium of {premium:,.10g}"
    if (premium - lowest) / notional < 2 * LEAST_TIME_VALUE:
        return RowFailure("unreachable_quote", f"{start} is not above {lowest:,.10g}, its value with no volatility")
    if premium > highest:
        message = f"{start} is above {highest:,.10g}, its value at the highest volatility, {MAX_VOLATILITY:g}"
        return RowFailure("unreachable_quote", message)
    return RowFailure("not_converged", f"the search for the volatility that gives {start} did not converge")


def fail_unconverged(batch: OptionBatch, values: Floats) -> None:
    for at in np.flatnonzero(np.isnan(values)):
        batch.fail(at, RowFailure("not_converged", "the search for the mean of its lognormal spread did not converge"))


def batch_cost(request: OptionMarket, options: Sequence[CdsOptionTerms], valuations: int, smile_checks: int) -> Cost:
    """An index option's nodes grow with its deviation, and a premium's search starts from the highest volatility."""
    nodes, roots = 0.0, {day: years_to(day, request.valuation_date) ** 0.5 for day in {each.expiry for each in options}}
    for each in options:
        if each.underlying == "index" and each.volatility_of == "spread":
            root = roots[each.expiry]
            nodes += (valuations + smile_checks) * max(1, 3 * (each.volatility or 0.6) * root)
            nodes += (each.premium is not None) * (6 + 30 * root)
    contracts = min(len({(each.expiry, each.maturity) for each in options}), MAX_CONTRACTS)
    inline = sum(not isinstance(each.credit_curve, str) for each in options)
    per_contract = (2e-3 + 4e-4 * valuations) * (4 if request.discount_curve.zero_rates else 1)
    seconds = 3e-3 * valuations + contracts * per_contract + 6e-6 * nodes + 1e-5 * (len(options) + valuations * inline)
    return Cost(seconds, 3 + 0.14 * contracts + 1e-3 * len(options), figures=24 * len(options))
