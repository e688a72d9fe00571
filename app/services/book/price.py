"""Value a book, and net its risk."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpu_kernels.arrays import Floats

from ...book.moves import TENOR_MONTHS
from ...compute.engine import Engine
from ...schemas.base import RowError
from ...schemas.book.prices import (
    BookNameRisk,
    BookPriceAnswer,
    BookPriceRequest,
    BookTenorRisk,
    CurrencyRisk,
    NameTagRisk,
    NettedRisk,
    PricedBookTrade,
    TagRisk,
)
from ...schemas.book.trades import BookBasket, BookTrade
from ..figures import nullable
from ..operation import Operation
from ..single_name.cds_rows import Columns, as_rows
from ..warnings import Warnings
from .costs import price_cost
from .examples import BOOK
from .resolved import ResolvedBook
from .resolving import resolve_book
from .risk import FIGURES, BookRisk, RiskMeasurer
from .valuing import failures_by_row, labels_of, membership, values_today

_TENORS = [*TENOR_MONTHS]


def price_book(request: BookPriceRequest, engine: Engine) -> BookPriceAnswer:
    warnings = Warnings(engine)
    book = resolve_book(request, warnings)
    labels, label_of = labels_of([each.tags for each in request.trades], None, ("trades",))
    local, by_name = values_today(book), request.risk in ("by_name", "bucketed")
    figures, measurer = {"value": local * book.fx_spots[book.currency_of]}, RiskMeasurer(book, local)
    if request.risk != "none":
        measurer.of_market(by_name=by_name)
        figures |= dict(zip(FIGURES, measurer.risk.by_trade, strict=True))
    if by_name:
        measurer.look_through(bucketed=request.risk == "bucketed")
    risk, is_priced = measurer.risk, ~np.isnan(local)
    jumps = risk.jump_table() if risk.jumps else None
    _warn_of_gaps(book, figures, jumps)

    def netted(group_of: Any, groups: int) -> list[dict[str, Any]]:
        return _netted(book, membership(np.atleast_2d(group_of), groups), figures, jumps)

    by_currency = zip(netted(book.currency_of, len(book.markets)), request.currencies, book.fx_spots, strict=True)
    name_labels = _name_labels(book, risk) if by_name else []
    return BookPriceAnswer(
        currency=request.currency,
        trades=_trade_rows(book, figures | {"local_value": local, "jump_to_default": _worst(jumps, len(local))[0]}),
        total=NettedRisk(**netted(0 * book.currency_of, 1)[0]),
        priced=None if is_priced.all() else NettedRisk(**netted(1 * is_priced, 2)[1]),
        names=_name_rows(book, risk, request.risk == "bucketed") if by_name else [],
        tenors=_tenor_rows(risk, risk.by_tenor) if by_name else [],
        currencies=[
            CurrencyRisk(**its, currency=code, fx_spot=spot) for its, code, spot in by_currency if its["trades"]
        ],
        tags=[
            TagRisk(**its, tag=tag, label=label)
            for its, (tag, label) in zip(netted(label_of, len(labels)), labels, strict=True)
        ],
        name_tags=name_labels,
        meta=warnings.meta(),
    )


def _warn_of_gaps(book: ResolvedBook, figures: dict[str, Floats], jumps: csr_array | None) -> None:
    is_priced, warnings = ~np.isnan(figures["value"]), book.warnings
    if not is_priced.all():
        counts = f"{np.count_nonzero(~is_priced):,} of {len(is_priced):,} have no value"
        warnings.add("unpriced", ("trades",), f"{counts}, so the total is null; `priced` has the total of the rest")
    for name, column in figures.items():
        for row in np.flatnonzero(is_priced & np.isnan(column)).tolist():
            warnings.add(name, ("trades", row), f"its {name} is null, because it has no value after that move")
    used = {vars(each).get("index") for each in book.request.trades} if jumps is not None else set()
    for row, index in enumerate(book.request.indices):
        if index.name in used and not index.constituents:
            message = "has none, so its risk is not looked through to names, and its jump to default is null"
            warnings.add("no constituents", ("indices", row, "constituents"), message)


def _worst(jumps: csr_array | None, rows: int) -> tuple[Floats, Any]:
    """Each row's least gain and its name. NaN for a row with no name, or with any NaN."""
    least, names = np.full(rows, np.nan), np.zeros(rows, np.int64)
    if jumps is not None and jumps.nnz:
        sizes, gains = np.diff(jumps.indptr), jumps.data.real
        least[sizes > 0] = np.minimum.reduceat(gains, jumps.indptr[:-1][sizes > 0])
        row_of = np.arange(rows).repeat(sizes)
        at = np.flatnonzero(gains == least[row_of])[::-1]
        names[row_of[at]] = jumps.indices[at]
    return least, names


def _netted(
    book: ResolvedBook, members: csr_array, figures: dict[str, Floats], jumps: csr_array | None
) -> list[dict[str, Any]]:
    sums, unpriced = {name: members @ each for name, each in figures.items()}, members @ np.isnan(figures["value"])
    least, names = _worst(None if jumps is None else members @ jumps, members.shape[0])
    sums["jump_to_default"] = least = np.where(unpriced > 0, np.nan, least)
    columns = {name: [None] * len(least) for name in FIGURES} | {name: nullable(each) for name, each in sums.items()}
    columns["worst_name"] = [
        None if np.isnan(gain) else book.names[name] for gain, name in zip(least, names, strict=True)
    ]
    columns |= {"trades": np.diff(members.indptr).tolist(), "unpriced_trades": unpriced.astype(int).tolist()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _reference(trade: BookTrade) -> str:
    return (
        ", ".join(trade.names)
        if isinstance(trade, BookBasket)
        else vars(trade).get("credit_curve") or vars(trade)["index"]
    )


def _trade_rows(book: ResolvedBook, figures: dict[str, Floats]) -> list[PricedBookTrade]:
    trades, codes, failures = book.request.trades, book.request.currencies, failures_by_row(book)
    columns: Columns = {name: nullable(each) for name, each in figures.items()} | {
        "id": [each.id for each in trades],
        "type": [each.type for each in trades],
        "reference": [_reference(each) for each in trades],
        "currency": [codes[each] for each in book.currency_of.tolist()],
        "maturity": [each.maturity for each in book.terms],
        "error": [RowError.of(failures[row]) if row in failures else None for row in range(len(trades))],
    }
    return list(book.warnings.engine.monitor.checked(as_rows(PricedBookTrade, columns)))


def _tenor_rows(risk: BookRisk, by_tenor: Floats) -> list[BookTenorRisk]:
    return list(map(BookTenorRisk, [_TENORS[each] for each in risk.tenors], nullable(by_tenor[risk.tenors])))


def _name_rows(book: ResolvedBook, risk: BookRisk, bucketed: bool) -> list[BookNameRisk]:
    held = np.flatnonzero(risk.is_held)
    rows = zip(held.tolist(), nullable(risk.by_name[:3, held].T), strict=True)
    return [
        BookNameRisk(
            book.names[name], cs01, jump, recovery, _tenor_rows(risk, risk.by_name[3:, name]) if bucketed else None
        )
        for name, (cs01, jump, recovery) in book.warnings.engine.monitor.checked(rows)
    ]


def _name_labels(book: ResolvedBook, risk: BookRisk) -> list[NameTagRisk]:
    held, curves = np.flatnonzero(risk.is_held), book.request.curves
    tagged = [getattr(curves[each], "tags", None) if each < len(curves) else None for each in held.tolist()]
    labels, label_of = labels_of(tagged, None, ("curves",))
    sums = nullable(membership(label_of, len(labels)) @ risk.by_name[:3, held].T)
    return [
        NameTagRisk(tag=tag, label=label, cs01=cs01, jump_to_default=jump, recovery_risk=recovery)
        for (tag, label), (cs01, jump, recovery) in zip(labels, sums, strict=True)
    ]


PRICE_BOOK = Operation(
    route="book/price",
    run=price_book,
    cost=price_cost,
    name="book",
    tag="Books",
    summary="Value a book, and net its risk",
    description=(
        "CDS, indices, tranches, baskets, options and bonds on one market, in several currencies. "
        "Risk is netted by name, tenor, currency and tag, with indices and tranches looked through to their names."
    ),
    example=BOOK,
)
