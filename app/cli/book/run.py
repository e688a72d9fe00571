"""The morning run: reads the files, and asks for the book's value, risk, scenarios and explain."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ...tables.flat import Record
from ..exits import BAD_INPUT, fail
from ..flags import flag_of, options_of
from ..keyed_flags import file_options
from ..market_files import leave_out_matured_quotes, refuse_unused, valuation_date
from .currencies import Currencies
from .dated_book import DatedBook
from .explain import explained
from .holdings import Holdings
from .indices import Indices
from .inputs import Inputs
from .moves import Moves


@dataclass(frozen=True)
class Results:
    """The answers are of the book's posted trades."""

    book: DatedBook
    prices: Record
    stresses: Record
    history: Record | None
    explain: Record | None


@dataclass(frozen=True)
class _Files:
    day: str
    blotter: Record
    constituents: list[Record]
    holdings: Holdings


def _iso_date(flag: str, given: str | None) -> str | None:
    try:
        return given and str(date.fromisoformat(given))
    except ValueError:
        fail(f"{flag}: {given!r} is not a date such as 2026-04-15", BAD_INPUT)


def _constituents(inputs: Inputs, role: str, file: Path) -> list[Record]:
    options = file_options("--constituents-option", inputs.flags.indices.constituents_option, inputs.of_every_file)
    answer = inputs.read(role, "constituents", file, options)
    for row in (each for each in answer["skipped"] if not each["by_option"]):
        cure = "an index that lacks a name would be mispriced, so correct the row or remove it"
        fail(f"{file}: line {row['line']} cannot be read: {row['reason']}; {cure}", BAD_INPUT)
    return answer["indices"]


def _todays_files(inputs: Inputs) -> _Files:
    flags, listed = inputs.flags, inputs.flags.indices.constituents
    asked = _iso_date("--valuation-date", flags.market.valuation_date) or _iso_date("--date", flags.reading.date)
    spreads = inputs.read("spreads", "spreads", flags.spreads, options_of(flags.reading), asked)
    blotter = inputs.blotter("blotter", flags.blotter, asked or spreads["date"], "--valuation-date")
    dates = {file: its["date"] for file, its in ((flags.blotter, blotter), (flags.spreads, spreads)) if its["date"]}
    day = valuation_date(inputs.caller, asked, dates)
    leave_out_matured_quotes(inputs.caller, flags.spreads, spreads["curves"], day)
    indices = _constituents(inputs, "constituents", listed) if listed else []
    return _Files(day, blotter, indices, Holdings(inputs, blotter, spreads, indices, flags.spreads))


def _previous_files(inputs: Inputs, file: Path, today: _Files) -> _Files:
    previous, asked = inputs.flags.previous, _iso_date("--previous-date", inputs.flags.previous.previous_date)
    options = options_of(inputs.flags.reading) | {"date": (None, "--previous-date")}
    spreads = inputs.read("previous spreads", "spreads", file, options, asked)
    dates = {file: spreads["date"]} if spreads["date"] else {}
    if previous.previous_blotter:
        blotter = inputs.blotter("previous blotter", previous.previous_blotter, asked, "--previous-date")
        dates |= {previous.previous_blotter: blotter["date"]} if blotter["date"] else {}
        for its_file, its in ((previous.previous_blotter, blotter), (inputs.flags.blotter, today.blotter)):
            for line in (line for line, each in zip(its["lines"], its["trades"], strict=True) if not each["id"]):
                fail(f"{its_file}: line {line} has no id, and the two blotters are matched by their ids", BAD_INPUT)
    day = valuation_date(inputs.caller, asked, dates, "--previous-date")
    if day > today.day:
        fail(f"--previous-spreads: is of {day}, which is after the valuation date, {today.day}", BAD_INPUT)
    if not previous.previous_blotter:
        blotter = _held_since(today.blotter, day)
        also = "with today's bond prices and volatilities; --previous-blotter gives that day's"
        inputs.warn(f"the explain takes today's trades to have been held on {day}, {also}")
    leave_out_matured_quotes(inputs.caller, file, spreads["curves"], day)
    listed = previous.previous_constituents
    indices = _constituents(inputs, "previous constituents", listed) if listed else today.constituents
    return _Files(day, blotter, indices, Holdings(inputs, blotter, spreads, indices, file))


def _held_since(blotter: Record, day: str) -> Record:
    rows = [row for row, each in enumerate(blotter["trades"]) if each.get("trade_date", day) <= day]
    return blotter | {field: [blotter[field][row] for row in rows] for field in ("trades", "lines")}


def _refuse_unused_flags(inputs: Inputs) -> None:
    previous, indices = inputs.flags.previous, inputs.flags.indices
    if not previous.previous_spreads:
        given = {name: (its, flag_of(name)) for name, its in vars(previous).items()}
        refuse_unused(given, "there is no --previous-spreads")
    if not (indices.constituents or previous.previous_constituents):
        refuse_unused({"": (indices.constituents_option, "--constituents-option")}, "there is no --constituents file")


def morning_run(inputs: Inputs) -> Results:
    _refuse_unused_flags(inputs)
    flags, earlier = inputs.flags, inputs.flags.previous.previous_spreads
    currencies, indices, today = Currencies(inputs), Indices(inputs), _todays_files(inputs)
    before = _previous_files(inputs, earlier, today) if earlier else None
    days, moves = [each.holdings for each in (today, before) if each], Moves(inputs)
    if not any(each.traded_on for each in days) and not any(each.skipped_rows for each in days):
        refuse_unused({"": (flags.indices.constituents, "--constituents")}, "no trade is on an index")
    currencies.settle({each.trade.get("currency") for day in days for each in day.all}, today.day)
    indices.settle(*days)
    today.holdings.warn_of_other_currencies(currencies.own)

    market = currencies.market(today.day)
    book = DatedBook(inputs, today.holdings, market | {"indices": indices.of(today.holdings, market)}, flags.blotter)
    prices = book.priced(flags.risk)
    stresses, history, explain = moves.stressed(book), moves.at_risk(book), None
    if before:
        market = currencies.previous_market(market, before.day)
        market |= {"indices": indices.of(before.holdings, market, is_previous=True)}
        start = DatedBook(inputs, before.holdings, market, flags.previous.previous_blotter or flags.blotter)
        explain = explained(inputs, start, book)
    return Results(book, prices, stresses, history, explain)
