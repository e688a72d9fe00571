"""What valuing a book will take, judged from its sizes."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from ...schemas.book.explain import BookExplainRequest
from ...schemas.book.market import Book, BookIndex
from ...schemas.book.prices import BookPriceRequest
from ...schemas.book.scenarios import BookScenariosRequest
from ...schemas.book.trades import BookBasket, BookBond, BookCds, BookOption, BookTranche
from ...schemas.market.curves import CreditCurve
from ...schemas.market.named_curves import FailedCurve
from ...schemas.market.pools import Pool, PoolName
from ..correlation.pool_costs import recursion_seconds
from ..costs import Cost, years_to

MAX_TRADE_FIGURES = 2_000_000
_Recoveries = Mapping[str | None, float]
_STRETCH_SECONDS = 5e-9
_SIDE_BY_SIDE = 0.5  # of a price's recursion, when scenarios share their launches
_OWN_DATES_SECONDS = 4e-3  # the legs and dates of a pool that has moved far
_RISK_SCENARIOS, _TENORS, _EXPLAIN_STEPS = 7, 8, 7


def _pool(weights: Mapping[str, float], recoveries: _Recoveries) -> Pool:
    names = [
        PoolName.model_construct(notional=each, recovery=recoveries.get(name, 0.4)) for name, each in weights.items()
    ]
    return Pool.model_construct(names=names)


def tranche_seconds(
    index: BookIndex, strikes: Sequence[tuple[float, float]], recoveries: _Recoveries, years: float
) -> float:
    """Of one scenario, for tranches of one maturity."""
    assert index.model is not None
    top = max((edge for pair in strikes for edge in pair if edge < 0.7), default=0.0)
    return _SIDE_BY_SIDE * recursion_seconds(index.model, _pool(index.weights, recoveries), top, years)


def basket_seconds(basket: BookBasket, recoveries: _Recoveries, today: date) -> float:
    """Of one scenario. Where recoveries differ, the order of defaults is followed on many more dates."""
    pool, years = _pool(dict.fromkeys(basket.names, 1.0), {}), years_to(basket.maturity, today)
    is_uneven = len({recoveries.get(each) for each in basket.names}) > 1
    return recursion_seconds(basket.model, pool, 1.0, 12 * years if is_uneven else years)


@dataclass
class _Work:
    """In seconds."""

    set_up: float = 0.0
    each: float = 0.0  # of a scenario
    new_rates: float = 0.0  # more, for each scenario that has rates of its own
    far: float = 0.0  # more, for each that moves pools far
    by_name: float = 0.0  # of one scenario for each name of each pool
    looked_through: float = 0.0  # pairs of a trade and a name, which are not seconds


def _stretches(curve: CreditCurve | FailedCurve, today: date) -> float:
    """That one calibration takes."""
    if isinstance(curve, FailedCurve):
        return 0
    ends = [years_to(each.get("tenor") or each.get("maturity"), today) for each in curve.quotes or ()]
    ends += [years_to(each.date, today) for each in curve.pillars or ()]
    flat = sum(
        7 * end * ("coupon_bp" in each) * (2 - ("quoted_spread_bp" in each))
        for each, end in zip(curve.quotes or (), ends, strict=False)
    )
    return 4 * (sum(ends) + flat + 6 * max(ends, default=5)) + len(ends) ** 2 / 2


def _work(book: Book) -> _Work:
    today, work = book.valuation_date, _Work()
    curves, indices = {each.name: each for each in book.curves}, {each.name: each for each in book.indices}
    recoveries = {name: each.recovery for name, each in curves.items()}
    discounts = [book.discount_curve, *(each.discount_curve for each in book.foreign)]
    knots = max(
        14 if each.zero_rates else 1 + len(each.dates or each.quotes or each.times or ()) / 30 for each in discounts
    )
    sample = book.curves[:: len(book.curves) // 50 + 1]
    calibration = _STRETCH_SECONDS * knots * sum(_stretches(each, today) for each in sample) / max(len(sample), 1)

    held, pools, options = Counter[object](), defaultdict[object, float](float), Counter[tuple[object, ...]]()
    strikes, sizes = defaultdict(set), dict[object, int]()
    for trade in book.trades:
        if isinstance(trade, BookCds | BookBond):
            held[trade.credit_curve, trade.maturity, trade.currency, trade.type == "bond" and trade.coupon] += 1
        elif isinstance(trade, BookOption):
            options[trade.index, trade.expiry, trade.maturity] += 1
        elif isinstance(trade, BookBasket):
            if (key := (*trade.names, trade.maturity)) not in sizes:
                pools[key], sizes[key] = basket_seconds(trade, recoveries, today), len(trade.names)
        elif isinstance(trade, BookTranche):
            strikes[trade.index, trade.maturity].add((trade.attachment, trade.detachment))
        if name := vars(trade).get("index"):
            pools[name] += 5e-8
            sizes[name] = len(indices[name].constituents)
            work.looked_through += sizes[name]
    for (name, maturity), its in strikes.items():
        pools[name] += tranche_seconds(indices[name], [*its], recoveries, years_to(maturity, today))
    for (index, *_), count in options.items():
        if index:
            pools[index] += 1e-4 + 1.2e-5 * count
        work.each += 0 if index else count * (2e-6 + calibration)
    for pool, size in sizes.items():
        pools[pool] += size * calibration * (4 if pool in indices and indices[str(pool)].quotes else 1)

    contracts = Counter(key[1:] for key in held if isinstance(key, tuple))
    quarters = sum((4 * years_to(maturity, today) + 2) * count for (maturity, *_), count in contracts.items())
    names, priced_pools = (
        len({key[::2] for key in held if isinstance(key, tuple)}),
        len(strikes) + sum(each not in indices for each in sizes),
    )
    work.each += (
        names * calibration + _STRETCH_SECONDS * (knots * quarters + 2 * len(book.trades)) + sum(pools.values())
    )
    work.set_up = 0.01 + 1.5e-5 * len(book.trades) + 4e-4 * len(contracts) + 0.02 * (priced_pools + len(sizes))
    work.set_up += 3e-3 * len(options) + 20 * work.each
    work.new_rates = (
        2e-3 * priced_pools
        + 3e-3 * len(options)
        + sum(6e-4 * len(each.quotes or each.par_yields or ()) for each in discounts)
    )
    work.far = _OWN_DATES_SECONDS * priced_pools
    work.by_name = sum(seconds * sizes[pool] for pool, seconds in pools.items())
    return work


def _memory_mb(book: Book) -> float:
    return 12 + 8e-4 * len(book.trades) + 3e-3 * len(book.curves)


def price_cost(request: BookPriceRequest) -> Cost:
    work, trades, level = (
        _work(request),
        len(request.trades),
        ("none", "parallel", "by_name", "bucketed").index(request.risk),
    )
    scenarios = (1, _RISK_SCENARIOS, *[_RISK_SCENARIOS + _TENORS + 1] * 2)[level]
    passes = (0, 0, 4, 4 + _TENORS)[level]  # a name's default shares no launch with another's
    seconds = work.each * scenarios + work.new_rates * bool(level) + work.by_name * passes
    buckets = _TENORS * len(request.curves) * (level == 3)
    megabytes = _memory_mb(request) + 1e-4 * work.looked_through * (level > 1)
    return Cost(work.set_up, megabytes, seconds, 14 * trades + 5 * len(request.curves) + 2 * buckets, buckets)


def scenarios_cost(request: BookScenariosRequest) -> Cost:
    work, history, trades = _work(request), request.history, len(request.trades)
    stresses = request.scenarios or []
    count = history.scenarios if history else len(stresses)
    rates = {*(history.rate_shifts_bp or ())} if history else {(s.rate_shift_bp, str(s.currencies)) for s in stresses}
    tail = (1 - request.level) * count * request.contributions + 1
    seconds = (count + tail) * work.each + len(rates) * work.new_rates + (count / 10 if history else count) * work.far
    cells = len(stresses) * len(request.curves) * any(each.names for each in stresses)
    if history:
        cells = count * (len(history.names or ()) or _TENORS * max(len(each.curves) for each in history.days or ()))
    inner = min(count * (trades * request.by_trade + 10 * len(request.by_tags)), MAX_TRADE_FIGURES)
    figures = 6 * count + 2 * inner + 4 * trades * request.contributions
    return Cost(work.set_up + 2e-7 * cells, _memory_mb(request) + 4e-5 * cells, seconds, figures, inner)


def explain_cost(request: BookExplainRequest) -> Cost:
    work, trades = _work(request.start), len(request.start.trades) + len(request.end.trades or ())
    growth = max(len(request.end.trades or ()) / len(request.start.trades), 1)
    seconds = growth * _EXPLAIN_STEPS * work.set_up + 5e-5 * trades
    return Cost(seconds, 2 * growth * _memory_mb(request.start), figures=19 * trades)
