"""What a request will take, judged from its sizes before any of it is run.

The rates were fitted to one `native` thread. They order the queue and guard memory; no price depends on them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import inf

from app.files.workbooks import is_workbook, unpacked_bytes
from app.portfolio.monte_carlo import check_work
from app.schemas import models
from app.schemas.base import Period, Request
from app.schemas.baskets import BasketRequest
from app.schemas.bonds import BondRequest
from app.schemas.calibration import CalibrateRequest
from app.schemas.cds_trades import CdsConvertRequest, CdsPriceRequest
from app.schemas.curves import Pool
from app.schemas.cva import MAX_GRID_DATES, CvaRequest, NettingSet
from app.schemas.distribution import LossRequest
from app.schemas.files import DeskFile
from app.schemas.index import IndexRequest
from app.schemas.intensity_fit import IntensityRequest
from app.schemas.market import MarketRequest
from app.schemas.pools import ModelRequest, TrancheMonteCarlo
from app.schemas.rate_options import OptionsRequest, RateFitRequest
from app.schemas.rate_paths import PathsRequest
from app.schemas.rated_notes import BinomialRequest
from app.schemas.rated_pools import DefaultRatesRequest
from app.schemas.structural import BlackCoxRequest
from app.schemas.tranche_fit import FitRequest
from app.schemas.tranche_risk import RiskRequest
from app.schemas.tranches import CdoSquaredRequest, TrancheRequest
from app.schemas.xva_trades import Trade
from app.services import cva_limits
from app.services.cds import MAX_CASH_FLOWS

NUMPY_SLOWER = 12  # at simulating
# Recursions of the Gaussian copula's size in one price, and prices in one fit.
_RECURSIONS = {"student": 30, "double_t": 20, "ordinal_sum": 3, "affine_intensity": 40, "local_correlation": 3}
_SECTOR_RECURSIONS = 20
_FIT_PRICES = {"base": 5, "base_correlation": 5, "compound": 60, "gaussian": 25, "student": 25, "implied": 100}


@dataclass(frozen=True)
class Cost:
    seconds: float = 0.0  # on this machine, whatever runs the scenarios
    megabytes: float = 0.0
    simulation_seconds: float = 0.0  # what a cluster could take

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.seconds + other.seconds,
            self.megabytes + other.megabytes,
            self.simulation_seconds + other.simulation_seconds,
        )


def reading_cost(body: bytes) -> Cost:
    """Of a body's objects, and of answering each of its rows simply. A large one is judged by a sample."""
    stride = 101 if len(body) > 2**18 else 1
    objects, fields, values = (stride * body[::stride].count(each) for each in b"{:,")
    seconds = 1e-8 * len(body) + 6e-6 * fields + 3e-7 * values
    return Cost(seconds, 1e-6 * (2 * len(body) + 1000 * objects + 700 * fields + 100 * values))


def cost_of(request: Request) -> Cost:
    """Beyond its reading. One that is plainly past a limit on scenarios is refused here, before it can queue."""
    match request:
        case ModelRequest():
            return _pool(request)
        case FitRequest():
            return _fit(request)
        case CvaRequest():
            return _exposure(request)
        case CdsPriceRequest() | CdsConvertRequest():
            return _book(request)
        case DefaultRatesRequest():
            return Cost(0.01, 50, 1e-9 * request.method.scenarios * (3 * len(request.assets) + 200))
        case PathsRequest():
            steps = len(request.times) + 24 * request.times[-1] * (request.short_rate.type == "cir")
            return Cost(2e-7 * request.scenarios * steps, 0.2 * len(request.times))
        case IntensityRequest():
            return Cost(0.2 + 1.2e-6 * request.scenarios * (request.horizon or 10), 10)
        case OptionsRequest():
            return Cost(3e-3 * len(request.instruments), 0.1 * len(request.instruments))
        case RateFitRequest():
            return Cost((0.2 + 0.04 * len(request.instruments)) * (1 if request.fit == "hull_white" else 12), 50)
        case CalibrateRequest():
            lasts = {each.quotes[-1].get("maturity"): len(each.quotes) for each in request.curves if each.quotes}
            return Cost(1e-3 * sum(lasts.values()))
        case IndexRequest():
            return Cost(len(request.contracts) * (0.01 + 1e-4 * len(request.pool.names)))
        case DeskFile():
            size = unpacked_bytes(request.content) if is_workbook(request.content) else 5 * len(request.content)
            return Cost(5e-7 * size, 2e-5 * size)
        case BondRequest():
            return Cost(1e-3 * len(request.bonds))
        case BlackCoxRequest():
            horizons = sum(len(firm.horizons or ()) for firm in request.firms)
            return Cost(1e-4 * len(request.firms) + 3e-6 * horizons, 6e-4 * horizons)
        case BinomialRequest():
            return Cost(5e-5 * len(request.notes) * (len(request.default_timing) + request.diversity_score / 20))
    return Cost()


def _years(maturity: Period | date | float | None, today: date | None) -> float:
    if isinstance(maturity, Period):
        return maturity.months / 12
    if isinstance(maturity, date):
        return min(max((maturity - today).days / 365.25, 0), 60) if today else 0
    return maturity or 0


def _dates(request: MarketRequest, maturity: Period | date | float | None, today: date | None) -> int:
    """Never more than there are: a tenor can end a quarter early."""
    return max(int(min(_years(maturity, today), 30) * request.payments_per_year) - isinstance(maturity, Period), 1)


def _recursion(pool: Pool | None, dates: int, recursions: float) -> Cost:
    rows, names = (len(pool.names), sum(each.count for each in pool.names)) if pool else (0, 0)
    return Cost(recursions * (1e-3 + dates * (5e-5 + 3e-6 * (rows + names * (rows > 1)) / 2)), 1e-4 * rows * dates)


def _regimes(model: models.AnyModel) -> int:
    if isinstance(model, models.Mixture):
        return sum(_regimes(each.model) for each in model.components)
    return len(model.multipliers) if isinstance(model, models.Implied) else 1


def _recursions(model: models.AnyModel) -> float:
    if isinstance(model, models.Mixture):
        return sum(_recursions(each.model) for each in model.components)
    if isinstance(model, models.BaseCorrelation):
        return len(model.points)
    more = _SECTOR_RECURSIONS if getattr(model, "sectors", None) else 1
    return _RECURSIONS.get(model.type, 1) * more * (4 if getattr(model, "stochastic_recovery", None) else 1)


def _pool(request: ModelRequest) -> Cost:
    model, method, rows = request.model, request.method, len(request.pool.names)
    names = sum(each.count for each in request.pool.names)
    dates = 1 if isinstance(request, LossRequest) else _dates(request, request.maturity, request.valuation_date)
    contracts = len(request.tranches) if isinstance(request, TrancheRequest) else 1
    by_name = isinstance(request, RiskRequest) and request.by_name
    unlike = isinstance(request, BasketRequest) and len({each.recovery for each in request.pool.names}) > 1
    cost = Cost(2e-5 * contracts * dates, 2e-3 * contracts * dates + 1e-4 * by_name * rows * contracts * (dates + 5))
    plain = getattr(model, "correlation", None) is not None and not getattr(model, "stochastic_recovery", None)
    prices: float = 3 if isinstance(request, RiskRequest) else 1
    if method is None and not isinstance(request, RiskRequest) and model.type != "base_correlation":
        method = TrancheMonteCarlo()
    if not isinstance(method, TrancheMonteCarlo):
        repriced = getattr(model, "sectors", None) or getattr(model, "stochastic_recovery", None)
        prices += by_name * (2 * rows if repriced or (method and method.type == "large_pool") else 3)
        prices *= max(20, names) if unlike else 20 if isinstance(request, LossRequest) else 1 + contracts / 10
        cost += Cost(0, unlike * 5e-3 * names**2)
        return cost + _recursion(request.pool, dates, prices * _recursions(model))

    if not request.defaulted:
        check_work(float(method.scenarios) * names * dates)
    steps = names * (1 if plain and model.type != "double_t" else 3) + (50 + 10 * names) * unlike
    steps += names**2 // 16 if getattr(model, "matrix", None) else 0
    steps += (
        2 * sum(len(each.names) for each in request.children) * names // rows
        if isinstance(request, CdoSquaredRequest)
        else 0
    )
    steps += 1000 if isinstance(request, LossRequest) or model.type == "affine_intensity" else 0
    seconds = 1e-9 * method.scenarios * (steps + 4 * contracts + 10) * (1 + dates / 20) * (prices + 2 * rows * by_name)
    cells = _regimes(model) * names * dates
    return cost + Cost(1e-3 + 1e-7 * cells, 10 + 3e-5 * cells, seconds)


def _fit(request: FitRequest) -> Cost:
    prices = _FIT_PRICES.get(request.fit, 100) * _RECURSIONS.get(request.fit, 1)
    prices *= (_SECTOR_RECURSIONS if request.sectors else 1) * (30 if request.hold.get("dof") and prices < 100 else 1)
    days = [(day.pool, day.maturity, day.valuation_date) for day in request.history or []] or [(None, None, None)]
    costs = [
        _recursion(
            pool or request.pool, _dates(request, maturity or request.maturity, today or request.valuation_date), prices
        )
        for pool, maturity, today in days
    ]
    regimes = 50 if request.fit == "implied" else 1
    return Cost(sum(each.seconds for each in costs), regimes * max(each.megabytes for each in costs))


def _book(request: CdsPriceRequest | CdsConvertRequest) -> Cost:
    trades, curve = len(request.trades), request.discount_curve
    maturities = {trade.maturity for trade in request.trades}
    years = max(_years(each, request.valuation_date) for each in maturities)
    steps = 4 * years + (52 * years if curve.zero_rates else len(curve.dates or curve.quotes or ()))
    valuations = {"none": 1, "parallel": 5, "bucketed": 13}[request.risk]
    rows = min(4 * years * trades, MAX_CASH_FLOWS) * request.cash_flows + 8 * trades * (request.risk == "bucketed")
    return Cost(valuations * (3e-4 * len(maturities) + 3e-8 * trades * steps) + 3e-6 * rows, 5e-4 * rows)


def _exposure(request: CvaRequest) -> Cost:
    step, today, scenarios = request.grid.step, request.valuation_date, request.method.scenarios
    step_years = (step.months / 12 or step.days / 365.25) if step else 0
    lives = [_life([*each.trades, *each.new_trades], today) for each in request.netting_sets]
    listed = sum(day > today for day in request.grid.dates or [])
    surely = int(max(_life(each.trades, today) for each in request.netting_sets) / step_years) if step else listed
    dates = int(max(lives) / step_years) if step else listed
    # Other trades, and a break, can end well before their maturity.
    if surely < MAX_GRID_DATES and (not step or all(map(_runs_to_maturity, request.netting_sets))):
        cva_limits.check_rows(len(lives) * surely, scenarios)
    cost, largest = Cost(3e-5 * len(lives) * dates, 3e-3 * len(lives) * dates), 0.0
    runs = 1 + bool(request.stressed_model) + 2 * (request.sensitivities == "all")
    for each, years in zip(request.netting_sets, lives, strict=True):
        trades, its_dates = len(each.trades) + len(each.new_trades), min(years / step_years, dates) if step else dates
        if each.collateral:
            call = each.collateral.call_frequency
            daily = each.collateral.minimum_transfer and years * 365 / (call.days or 30 * call.months)
            its_dates += max(its_dates, daily)
        by_trade = request.allocation or not each.netting
        valuations = its_dates * (1 + trades / 3 if by_trade else 1 + min(trades, 100) / 100)
        its_runs = (runs + bool(each.new_trades)) * (1 + 2 * bool(each.wrong_way))
        its_runs *= 1 + 8 * bool(each.wrong_way and request.sensitivities != "none")
        slower = 1 if request.model.type in ("hull_white", "vasicek") else 2.5
        options = sum(trade.type in ("swaption", "cap", "floor", "cds") for trade in (*each.trades, *each.new_trades))
        valuations += its_dates * options / 3
        valuations += years * 365 / getattr(request.model, "max_step_days", inf) / 2
        set_up = 0.01 + 1e-4 * trades + 3e-5 * valuations + 1e-4 * options * its_dates
        cost += Cost(its_runs * set_up, 0, 1.2e-8 * scenarios * valuations * its_runs * slower)
        largest = max(largest, min(valuations, cva_limits.MAX_VALUATIONS))
    return replace(cost, megabytes=cost.megabytes + 50 + 0.03 * dates + 0.01 * largest)


def _life(trades: Sequence[Trade], today: date) -> float:
    """In years, or a little less, since a last date can roll back."""
    return max(max(_years(each.maturity, today) for each in trades) - 0.02, 0)


def _runs_to_maturity(given: NettingSet) -> bool:
    return not given.break_date and all(
        each.type in ("swap", "bond") and not each.break_date and not getattr(each, "notionals", None)
        for each in given.trades
    )
