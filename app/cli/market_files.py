"""What every command settles about its market's files: their date, and a discount curve in either form."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from ..cds.schedule import zero_tenor_has_matured
from ..services.json_body import decode
from .caller import Caller
from .exits import BAD_INPUT, fail
from .failures import reported
from .flags import OneDateReading, options_of

Options = dict[str, tuple[Any, str]]  # a reader's, each with its value and its flag


def refuse_unused(options: Options, why: str) -> None:
    for flag in (flag for given, flag in options.values() if given is not None):
        fail(f"{flag}: has no effect, as {why}", BAD_INPUT)


def of_every_file(reading: OneDateReading) -> Options:
    return {name: each for name, each in options_of(reading).items() if name in ("decimal", "date_order", "encoding")}


def valuation_date(caller: Caller, stated: str | None, dates: dict[Path, str], flag: str = "--valuation-date") -> str:
    """`dates` are those of the files that have one."""
    days = set(dates.values())
    if not stated and len(days) != 1:
        fail(f"give {flag}: the files have {' and '.join(sorted(days)) or 'no date'}", BAD_INPUT)
    day = stated or days.pop()
    caller.warnings += [f"{file} is of {its}, not {day}" for file, its in dates.items() if its != day]
    return day


def leave_out_matured_quotes(caller: Caller, file: Path, curves: list[dict[str, Any]], day: str) -> None:
    """In place, as a request may hold these lists. The reader does the same where it knows the file's date."""
    with suppress(ValueError):  # the service says what is wrong with a date
        if zero_tenor_has_matured(date.fromisoformat(day)):
            matured = [each["quotes"] for each in curves if each["quotes"][1:] and each["quotes"][0]["tenor"] == "0M"]
            for quotes in matured:
                del quotes[0]
            if matured:
                caller.warnings.append(f"{file}: 0M has matured by {day}, so its spreads were not used")


def is_json(caller: Caller, file: Path) -> bool:
    """A pipe can be read only once, and has always been taken for JSON."""
    if str(file) == "-" or file.suffix.lower() == ".json" or not file.is_file():
        return True
    return caller.content_of(file)[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{")


def read_rates(caller: Caller, file: Path, options: Options, reading: OneDateReading, day: str) -> dict[str, Any]:
    """The reader's answer; or for JSON, only its `discount_curve`."""
    if is_json(caller, file):
        refuse_unused(options, f"{file} is JSON")
        with reported(str(file)):
            return {"discount_curve": decode(caller.content_of(file))}
    answer = caller.read("rates", file, of_every_file(reading) | options | {"date": (None, "--valuation-date")}, day)
    if answer["date"] not in (None, day):
        caller.warnings.append(f"{file} is of {answer['date']}, not {day}")
    return answer


def rates_in(
    caller: Caller, file: Path, code: str | None, options: Options, reading: OneDateReading, day: str
) -> dict[str, Any]:
    """The same, for a curve that must be in that currency. The answer has the `currency` that the file names."""
    if code and not is_json(caller, file):
        refuse_unused({"currency": options["currency"]}, f"{file} is given with its currency")
        options = options | {"currency": (code, f"--rates {code}")}
    answer = read_rates(caller, file, options, reading, day)
    if not isinstance(curve := answer["discount_curve"], dict):
        fail(f"{file}: must be a discount curve, as a JSON object", BAD_INPUT)
    named = str(answer.get("currency") or curve.get("currency") or "").upper() or None
    if code and named not in (None, code):
        fail(f"{file} is in {named}, and cannot discount {code}", BAD_INPUT)
    if code:  # the flag has said what the reader warns of
        said = f"{file}: the file names no currency, so all"
        caller.warnings[:] = (each for each in caller.warnings if not each.startswith(said))
    return answer | {"currency": named}
