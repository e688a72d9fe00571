"""Brings trades up to the valuation date: gives them their past fixings, and drops exercise dates that have gone by."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path

from ...errors import InputError
from ...files.derivatives.indices import CURRENCY_CALENDARS, rate_index
from ...files.derivatives.resets import Reset, calendar_of, resets_of, trade_calendar
from ...files.fixings import LAYOUT, Fixings, read_fixings
from ...files.table import Table
from ...market.dates import Calendar, as_date, as_days
from ...schemas.files import DeskFile, FileOptions
from ...services.problems import parsed
from ...tables.flat import Record
from ..caller import Caller
from ..exits import BAD_INPUT, fail
from ..failures import in_flags, reported
from ..market_files import Options
from .needs import Needs


def fixings_in(caller: Caller, file: Path, options: Options) -> Fixings:
    """A row that cannot be read is only told of, since a trade that needs it is refused."""
    flags, content = {name: flag for name, (_, flag) in options.items()}, caller.content_of(file)
    query = {name: str(given) for name, (given, _) in options.items() if given is not None}
    warnings = dict[str, str]()
    with reported(str(file), flags):
        request = DeskFile.model_construct(**dict(parsed(FileOptions, query)), content=content)
        found = read_fixings(table := Table(request, LAYOUT, warnings.setdefault, lambda: None))  # type: ignore[arg-type]
    for each in [each for each in table.skipped if not each.by_option][:1]:
        warnings["skipped"] = f"line {each.line} was skipped: {each.reason}"
    caller.warnings += [f"{file}: {in_flags(each, flags)}" for each in warnings.values()]
    return found


@lru_cache(maxsize=1024)
def _compounded_days(calendar: Calendar, start: date, end: date) -> list[date]:
    days = as_days([start + timedelta(each) for each in range((end - start).days)])
    return sorted(set(calendar.moved(days, "preceding").tolist()))


def _published(index_name: str, start: date, lag_days: int | None, otherwise: Calendar) -> date:
    """When the rate of a period that starts then was fixed. That goes by the index's holidays, and not the trade's."""
    index = rate_index(index_name)
    centre = "london" if index.family == "LIBOR" else CURRENCY_CALENDARS.get(index.currency)
    calendar = calendar_of((centre,), ()) if centre else otherwise
    return as_date(calendar.offset(as_days(start), -((index.fixing_lag_days or 0) if lag_days is None else lag_days)))


class Past:
    def __init__(self, today: date, calendar: Calendar, file: Path | None, known: Fixings) -> None:
        """`calendar` is the request's."""
        self._today, self._calendar, self._file, self._known = today, calendar, file, known
        self.warnings: dict[str, str] = {}

    def apply(self, needs: Needs) -> None:
        for trade in needs.trades:
            self._drop_past_exercises(trade)
            try:
                for leg, field, name, days in self._wanted(trade):
                    if missing := self._fill(trade, leg, field, name, days):
                        more = f", and {len(missing) - 1} later days" * bool(missing[1:])
                        cure = f"add it to {self._file}" if self._file else "give --fixings FILE"
                        needs.lack(trade["id"], f"the {name} fixing of {missing[0]}{more}", cure)
            except InputError as fault:
                fail(f"trade {trade['id']}: {fault.message}", BAD_INPUT)

    def _drop_past_exercises(self, trade: Record) -> None:
        owner, field = (trade["cancellation"], "dates") if "cancellation" in trade else (trade, "exercise_dates")
        days = owner.get(field, [])
        if (left := [each for each in days if each > str(self._today)]) == days or not (left or field == "dates"):
            return
        message = f"trade {trade['id']} has exercise dates that have passed, which were taken to have gone unused"
        self.warnings.setdefault("exercises", message)
        owner[field] = left
        if not left:
            del trade["cancellation"]

    def _running(self, trade: Record, leg: Record) -> list[Reset]:
        resets = resets_of(trade, leg, trade_calendar(trade, self._calendar))
        return [each for each in resets if each.fixed <= self._today < each.paid]

    def _wanted(self, trade: Record) -> Iterator[tuple[Record, str, str, dict[date, date]]]:
        """For each leg: its field, the series, and the day in that series of each date that the pricer asks for."""
        if trade["type"] == "swap" and (name := trade.get("index")):
            running = self._running(trade, {"frequency": trade["float_frequency"]})
            yield (
                trade,
                "fixings",
                name,
                {each.start: _published(name, each.start, None, self._calendar) for each in running},
            )
        for leg in trade.get("legs", ()):
            running, calendar = self._running(trade, leg), trade_calendar(trade, self._calendar)
            if name := leg.get("index"):
                lag_days = leg.get("fixing_lag_days")
                days = {each.fixed: _published(name, each.start, lag_days, calendar) for each in running}
                if leg["overnight"]:
                    ends = ((each.start, min(each.end, self._today)) for each in running)
                    days = {day: day for each in ends for day in _compounded_days(calendar, *each)}
                yield leg, "fixings", name, days
            if held_in := leg.get("notional_currency"):
                starts = {each.start: each.start for each in running if each.start <= self._today}
                yield leg, "fx_fixings", held_in + leg["currency"], starts

    def _value(self, name: str, day: date) -> float | None:
        if (found := self._known.get(name, {}).get(day)) is not None or "-" in name:
            return found
        return 1 / turned if (turned := self._known.get(name[3:] + name[:3], {}).get(day)) else None

    def _fill(self, trade: Record, leg: Record, field: str, name: str, days: dict[date, date]) -> list[date]:
        """Gives back the days that are missing. Today's fixing may not be out yet."""
        given, missing = {each["date"]: each["rate"] for each in leg.get(field, ())}, []
        for asked, day in days.items():
            value, own = self._value(name, day), given.get(str(asked))
            if own is not None and value is not None and abs(own - value) > 1e-9:
                message = f"trade {trade['id']} has its own fixing of {own:g}, which was used, and {name} was {value:g}"
                self.warnings.setdefault("own fixing", message)
            elif own is None and value is not None:
                given[str(asked)] = value
                if field == "fx_fixings":
                    message = f"the notional of trade {trade['id']} was reset at {name} of {day}, when its period began"
                    self.warnings.setdefault("fx fixing", message)
            elif own is None and asked < self._today:
                missing.append(day)
        if given:
            leg[field] = [{"date": day, "rate": rate} for day, rate in sorted(given.items())]
        return missing
